// The pane under the map: the selected group's participants, or its messages.

import { byId, el, fill, part, setText, status, tabs } from './dom.js';
import { Grid } from './grid.js';
import { ladder } from './ladder.js';
import { on, state } from './state.js';
import { kindNames, matcher, nameOf, number, sentence, sipResult } from './words.js';

/** @import {Kind, Participant} from './types.js' */
/** @typedef {{id: string, system: string, alias?: string, parts: Participant[]}} Person A user, with their part in each kind. */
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
  'at-console': ['off', 'No radio'],
};

/** @type {Record<string, string>} */
const reasons = {
  criteria: 'Meets the criteria',
  initiator: 'Started it',
  listed: 'Named in a list',
  'stay-in': 'Added to stay in',
  'in-communication': 'Moved out, still in the call',
  'manually-removed': 'Removed, and kept out',
};

/**
 * @param {string} word
 * @returns {Standing}
 */
export const stateOf = (word) => states[word] ?? ['off', sentence(word)];

/**
 * Returns a live group's participants as they are shown. A dispatcher who started it and has no radio is not missing from it.
 * @param {Participant[]} participants
 * @returns {Participant[]}
 */
export const asShown = (participants) => participants.map((p) => {
  const user = p.reason === 'initiator' ? state.users.get(p.id) : undefined;
  if (!user || user.registered || !user.permissions?.includes('dispatch')) return p;
  return { ...p, state: p.state === 'unreached' ? 'at-console' : p.state, status: undefined };
});

/** @param {Participant[]} participants */
function byPerson(participants) {
  const persons = /** @type {Map<string, Person>} */ (new Map());
  for (const p of participants) {
    const known = persons.get(p.id);
    persons.set(p.id, { id: p.id, system: p.system, alias: known?.alias ?? p.alias, parts: [...(known?.parts ?? []), p] });
  }
  return [...persons.values()];
}

/**
 * Only a user's own system knows which terms they meet.
 * @param {Participant} p
 */
function why({ reason, terms, system }) {
  if (reason !== 'criteria') return reasons[reason] ?? reason;
  if (!terms) return system === state.system.domain ? reasons.criteria : `Matched by ${system}`;
  // The map shows a shape better than its coordinates do.
  const inWords = terms.replace(/(!?)(circle|polygon|corridor):[^,]*/gi, (_, not, shape) => `${not ? 'outside' : 'in'} the ${shape}`);
  return inWords.replace(/^(outside|in) /, sentence);
}

/**
 * @param {Kind} kind
 * @returns {import('./grid.js').Column<Person>}
 */
function stateColumn(kind) {
  const partOf = (/** @type {Person} */ person) => person.parts.find((p) => p.kind === kind);
  return {
    heading: kindNames[kind], share: 17, unused: () => !state.detail?.participants.some((p) => p.kind === kind),
    text: (person) => {
      const p = partOf(person);
      return p ? `${stateOf(p.state)[1]} ${sipResult(p.status, p.warning)}`.trim() : '';
    },
    cell: (person) => {
      const p = partOf(person);
      return p && el('span', {}, status(...stateOf(p.state)), el('span', { class: 'hint' }, ` ${sipResult(p.status, p.warning)}`));
    },
  };
}

/** @type {import('./grid.js').Column<Person>[]} */
const columns = [
  {
    heading: 'Participant', share: 14, text: (p) => (p.alias ? `${nameOf(p.id)} ${nameOf(p.alias)}` : nameOf(p.id)),
    cell: (p) => el('span', {}, nameOf(p.id), p.alias && el('span', { class: 'hint' }, ` ${nameOf(p.alias)}`)),
  },
  { heading: 'System', share: 18, text: (p) => p.system },
  stateColumn('alert'),
  stateColumn('call'),
  stateColumn('data'),
  { heading: 'Why', share: 34, text: (p) => [...new Set(p.parts.map(why))].reverse().join(' · ') },
];

function startTable() {
  const grid = new Grid(byId('participants'), columns);
  const filter = part('participant-filter', HTMLInputElement);
  const show = () => {
    const all = byPerson(asShown(state.detail?.participants ?? []));
    const wanted = matcher(filter.value);
    const rows = all.filter((p) => wanted(() => grid.texts(p)));
    const count = rows.length === all.length ? number(all.length) : `${number(rows.length)} of ${number(all.length)}`;
    setText(byId('participant-count'), all.length > 0 ? count : '');
    const none = state.selected ? 'No participant is known.' : 'No group is selected.';
    grid.show(rows, all.length > 0 ? 'Nobody fits the filter.' : none);
  };
  on(['detail'], show);
  on(['users'], () => {
    if (state.users.get(state.detail?.initiator ?? '')?.permissions?.includes('dispatch')) show();
  });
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

export function startParticipants() {
  tabs(['participants', 'ladder'], (chosen) => {
    byId('participant-filter').hidden = chosen !== 'participants';
    showLadder();
  });
  const enlarge = byId('enlarge');
  const setEnlarged = (/** @type {boolean | undefined} */ wanted) =>
    enlarge.setAttribute('aria-pressed', String(byId('incidents').classList.toggle('enlarged', wanted)));
  enlarge.addEventListener('click', () => setEnlarged(undefined));
  byId('new').addEventListener('click', () => setEnlarged(false), { capture: true });
  on(['ladder', 'system'], showLadder);
  startTable();
}
