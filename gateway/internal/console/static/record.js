// The pane under the map: the selected group's participants, or its messages.

import { byId, el, fill, part, setText, status } from './dom.js';
import { Grid } from './grid.js';
import { ladder } from './ladder.js';
import { on, state } from './state.js';
import { kindNames, matcher, nameOf, number, sentence, sipResult } from './words.js';

/** @import {Participant} from './types.js' */
/** @typedef {[tone: 'good' | 'wait' | 'bad' | 'off', text: string]} Standing */

/** @type {Record<string, Standing>} */
const states = {
  alerted: ['good', 'Alerted'],
  joined: ['good', 'Joined'],
  matched: ['good', 'Matches'],
  invited: ['wait', 'Invited'],
  waiting: ['wait', 'Waiting for a place'],
  unacknowledged: ['wait', 'Not acknowledged'],
  unanswered: ['bad', 'No answer'],
  unreached: ['bad', 'Not reached'],
  failed: ['bad', 'Failed'],
};

/** @type {Record<string, string>} */
const reasons = {
  criteria: 'Meets the criteria',
  initiator: 'Started it',
  listed: 'Named in a list',
  'stay-in': 'Added to stay in',
  'in-communication': 'Moved out, still in the call',
  'manually-removed': 'Removed by hand',
};

/**
 * @param {string} word
 * @returns {Standing}
 */
export const stateOf = (word) => states[word] ?? ['off', sentence(word)];

/** @type {import('./grid.js').Column<Participant>[]} */
const columns = [
  {
    heading: 'Participant', share: 20, text: (p) => (p.alias ? `${nameOf(p.id)} ${nameOf(p.alias)}` : nameOf(p.id)),
    cell: (p) => el('span', {}, nameOf(p.id), p.alias && el('span', { class: 'hint' }, ` ${nameOf(p.alias)}`)),
  },
  { heading: 'System', share: 21, text: (p) => p.system },
  { heading: 'In', share: 13, text: (p) => kindNames[p.kind] },
  {
    heading: 'State', share: 24, text: (p) => `${stateOf(p.state)[1]} ${sipResult(p.status, p.warning)}`.trim(),
    cell: (p) => el('span', {}, status(...stateOf(p.state)), el('span', { class: 'hint' }, ` ${sipResult(p.status, p.warning)}`)),
  },
  { heading: 'Why', share: 22, text: (p) => reasons[p.reason] ?? p.reason },
];

function startParticipants() {
  const grid = new Grid(byId('participants'), columns);
  const filter = part('participant-filter', HTMLInputElement);
  const show = () => {
    const all = state.detail?.participants ?? [];
    const wanted = matcher(filter.value);
    const rows = all.filter((p) => wanted(() => grid.texts(p)));
    const count = rows.length === all.length ? number(all.length) : `${number(rows.length)} of ${number(all.length)}`;
    setText(byId('participant-count'), all.length > 0 ? count : '');
    const none = state.selected ? 'No participant is known.' : 'No group is selected.';
    grid.show(rows, all.length > 0 ? 'Nobody fits the filter.' : none);
  };
  on(['detail'], show);
  filter.addEventListener('input', show);
  show();
}

function showLadder() {
  const pane = byId('ladder');
  if (pane.hidden) return;
  const following = pane.scrollTop > 0 && pane.scrollTop + pane.clientHeight >= pane.scrollHeight - 2;
  fill(pane, ladder());
  if (following) pane.scrollTop = pane.scrollHeight;
}

export function startRecord() {
  const names = ['participants', 'ladder'];
  const choose = (/** @type {string} */ chosen) => {
    for (const name of names) {
      byId(name).hidden = name !== chosen;
      byId(`${name}-tab`).setAttribute('aria-selected', String(name === chosen));
      byId(`${name}-tab`).tabIndex = name === chosen ? 0 : -1;
    }
    byId('participant-filter').hidden = chosen !== 'participants';
    showLadder();
  };
  names.forEach((name, i) => {
    byId(`${name}-tab`).addEventListener('click', () => choose(name));
    byId(`${name}-tab`).addEventListener('keydown', ({ key }) => {
      if (key !== 'ArrowLeft' && key !== 'ArrowRight') return;
      choose(names[1 - i]);
      byId(`${names[1 - i]}-tab`).focus();
    });
  });
  choose('participants');
  const enlarge = byId('enlarge');
  const setEnlarged = (/** @type {boolean | undefined} */ wanted) =>
    enlarge.setAttribute('aria-pressed', String(byId('incidents').classList.toggle('enlarged', wanted)));
  enlarge.addEventListener('click', () => setEnlarged(undefined));
  byId('new').addEventListener('click', () => setEnlarged(false), { capture: true });
  on(['ladder', 'system'], showLadder);
  startParticipants();
}
