// The description of the selected group, and the way to end it.

import { call, groupPath } from './api.js';
import { suggestActors } from './composer.js';
import { byId, el, empty, facts, fill, part, setText, status } from './dom.js';
import { badges } from './groups.js';
import { traceLink } from './ladder.js';
import { stateOf } from './record.js';
import { on, state } from './state.js';
import { kindNames, messageOf, moment, nameOf, number, sentence, sipResult, userName } from './words.js';

/** @import {GroupDetail, Kind} from './types.js' */

/** @type {Record<Kind, string>} */
const endings = { alert: 'Cancel alert', call: 'End call', data: 'End data session' };

const parts = {
  primary: 'This system',
  partner: 'Only this system’s users are shown.',
  border: 'It was seen at the border, which does not know its participants.',
};

/** @param {GroupDetail} group */
function description(group) {
  const { domain, role } = state.system;
  const mayAct = role === 'operator' && group.part === 'primary' && group.state === 'live';
  const button = (/** @type {string} */ key, /** @type {string} */ text) => el('button', { 'data-key': key }, text);
  return [
    badges(group),
    el('h2', {}, group.alert?.info || (group.kinds.map((kind) => kindNames[kind]).join(' and ') || 'Group')),
    facts([
      ['Started', moment(group.created)],
      ['By', group.initiator && userName(group.initiator, domain)],
      ['Primary', group.part === 'primary' ? parts.primary : group.primary],
      ['Criteria', group.criteria && el('code', {}, group.criteria)],
      ['Members', group.part !== 'border' && group.state !== 'ended' && number(group.members)],
      ['Talking', group.talker && userName(group.talker, domain)],
      ['Group', el('code', { title: group.id }, nameOf(group.id))],
      ['Node', state.nodes.length > 1 && group.node],
      ['Trace', group.trace_id && traceLink(group.trace_id, true, 'set-up')],
    ]),
    group.part !== 'primary' && el('p', { class: 'hint' }, parts[group.part]),
    mayAct && el('div', { class: 'buttons' }, button('modify', 'Modify criteria'), ...group.kinds.map((kind) => button(kind, endings[kind]))),
    ...leftOut(group),
    ...partners(group),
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

/** @param {GroupDetail} group */
function leftOut({ left_out: rows = [] }) {
  if (rows.length === 0) return [];
  return [el('h3', {}, 'Left out'), el('ul', { class: 'tally' }, ...rows.map(({ domain, cause, users }) => (
    el('li', {}, domain, status(cause === 'no-position' ? 'wait' : 'bad', `${number(users)} ${causes[cause] ?? cause}`))
  )))];
}

/** @param {GroupDetail} group */
function partners({ results = [] }) {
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
  for (const p of group.participants) {
    if (p.kind === kind) counts.set(p.state, (counts.get(p.state) ?? 0) + 1);
  }
  if (counts.size === 0) return [];
  const rows = [...counts].sort().map(([word, n]) => el('li', {}, status(...stateOf(word)), el('span', {}, number(n))));
  return [el('h3', {}, kindNames[kind]), el('ul', { class: 'tally' }, ...rows)];
}

function placeholder() {
  if (state.detail === null) return 'This group has ended, or was never here.';
  if (state.selected) return 'Loading…';
  return state.system.built_in ? 'Select a group, or draw on the map to see who would be reached.' : 'Select a group.';
}

/**
 * @param {GroupDetail} group
 * @param {Kind} kind
 */
function askToEnd(group, kind) {
  const dialog = part('ending', HTMLDialogElement);
  const actor = part('ending-actor', HTMLInputElement);
  const confirm = part('ending-confirm', HTMLButtonElement);
  setText(byId('ending-title'), `${endings[kind]}?`);
  setText(byId('ending-error'), '');
  setText(confirm, endings[kind]);
  suggestActors(kind === 'alert' ? 'cancel-any' : 'modify');
  actor.value = userName((kind === 'alert' && group.alert?.initiator) || group.initiator || '', state.system.domain);
  byId('ending-keep').onclick = () => dialog.close();
  byId('ending-form').onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await call('POST', `${groupPath(group.id)}/end`, { user: actor.value, kind });
      dialog.close();
    } catch (error) {
      setText(byId('ending-error'), messageOf(error));
    }
    confirm.disabled = false;
  };
  dialog.showModal();
}

/** @param {(group: GroupDetail) => void} modify */
export function startDetail(modify) {
  const pane = byId('detail');
  on(['detail', 'system'], () => fill(pane, state.detail ? description(state.detail) : [empty(placeholder())]));
  pane.addEventListener('click', ({ target }) => {
    if (!(target instanceof HTMLButtonElement) || !state.detail) return;
    const kind = state.detail.kinds.find((k) => k === target.dataset.key);
    if (kind) askToEnd(state.detail, kind);
    else modify(state.detail);
  });
}
