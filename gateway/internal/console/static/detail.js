// The description of the selected group, with a button for each action on it.

import { actionButton, actionsOn, ask } from './actions.js';
import { byId, el, empty, facts, fill, status } from './dom.js';
import { badges, badgesOf, groupLink } from './groups.js';
import { traceLink } from './ladder.js';
import { asShown, stateOf } from './participants.js';
import { on, state } from './state.js';
import { kindName, moment, nameOf, number, sentence, sipResult, userName } from './words.js';

/** @import {GroupDetail, Kind, LeftOut, Result} from './types.js' */

const parts = {
  primary: 'This system',
  partner: 'Only this system’s users are shown.',
  border: 'It was seen at the border, which does not know its participants.',
};

/** @param {GroupDetail} group */
function description(group) {
  const { domain } = state.system;
  const actions = actionsOn(group);
  const modify = { key: 'modify', name: 'Modify', needs: 'modify' };
  return [
    badges(badgesOf(group)),
    el('h2', {}, group.alert?.info || (group.kinds.map((kind) => kindName(kind, group.form)).join(' and ') || 'Group')),
    facts([
      ['Started', moment(group.created)],
      ['By', group.initiator && userName(group.initiator, domain)],
      ['Primary', group.part === 'primary' ? parts.primary : group.primary],
      ['Criteria', group.criteria && el('code', {}, group.criteria)],
      [group.part === 'primary' ? 'People' : 'People here', group.part !== 'border' && group.state !== 'ended' && number(group.members)],
      ['Talking', group.talker && userName(group.talker, domain)],
      ['Group', el('code', { title: group.id }, nameOf(group.id))],
      ['Node', state.nodes.length > 1 && group.node],
      ['Trace', group.trace_id && traceLink(group.trace_id, true, 'set-up')],
      ['Record', el('a', { href: groupLink(group.id, 'history'), 'data-key': 'record' }, 'Timeline and export')],
    ]),
    group.part !== 'primary' && el('p', { class: 'hint' }, parts[group.part]),
    actions.length > 0 && el('div', { class: 'buttons' }, ...[modify, ...actions].map((action) => actionButton(group, action))),
    ...shortfall(group),
    ...group.kinds.flatMap((kind) => tally(group, kind)),
  ];
}

/** @type {Record<string, string>} */
const causes = {
  limit: 'waiting for a place',
  agreement: 'not agreed',
  unreached: 'not reached',
  'no-position': 'not located',
};

/**
 * Says who is missing from a group or an incident, and what each partner answered.
 * @param {{left_out?: LeftOut[], results?: Result[]}} group
 */
export const shortfall = (group) => [...leftOut(group.left_out ?? []), ...partners(group.results ?? [])];

/** @param {LeftOut[]} rows */
function leftOut(rows) {
  if (rows.length === 0) return [];
  return [el('h3', {}, 'Left out'), el('ul', { class: 'tally' }, ...rows.map(({ domain, cause, users }) => (
    el('li', {}, domain, status(cause === 'no-position' ? 'wait' : 'bad', `${number(users)} ${causes[cause] ?? cause}`))
  )))];
}

/** @param {Result[]} results */
function partners(results) {
  if (results.length === 0) return [];
  return [el('h3', {}, 'Partners'), el('ul', { class: 'tally' }, ...results.map(({ domain, outcome, warning }) => {
    const answer = outcome === 'ok' ? status('good', 'Answered') : status(outcome === 'pending' ? 'wait' : 'bad', sentence(outcome.replace('-', ' ')));
    return el('li', {}, domain, el('span', {}, answer, warning ? `, ${sipResult(0, warning)}` : ''));
  }))];
}

/**
 * @param {GroupDetail} group
 * @param {Kind} kind
 */
function tally(group, kind) {
  const counts = /** @type {Map<string, number>} */ (new Map());
  for (const p of asShown(group.participants)) {
    if (p.kind === kind) counts.set(p.state, (counts.get(p.state) ?? 0) + 1);
  }
  if (counts.size === 0) return [];
  const rows = [...counts].sort().map(([word, n]) => el('li', {}, status(...stateOf(word)), el('span', {}, number(n))));
  return [el('h3', {}, kindName(kind, group.form)), el('ul', { class: 'tally' }, ...rows)];
}

function placeholder() {
  if (state.detail === null) return 'This group has ended, or was never here.';
  if (state.selected) return 'Loading…';
  return state.system.built_in ? 'Select a group, or draw on the map to see who would be reached.' : 'Select a group.';
}

/** @param {(group: GroupDetail) => void} modify */
export function startDetail(modify) {
  const pane = byId('detail');
  on(['detail', 'system', 'users'], () => fill(pane, state.detail ? description(state.detail) : [empty(placeholder())]));
  pane.addEventListener('click', ({ target }) => {
    if (!(target instanceof HTMLButtonElement) || !state.detail) return;
    const action = actionsOn(state.detail).find(({ key }) => key === target.dataset.key);
    if (action) ask(state.detail, action);
    else modify(state.detail);
  });
}
