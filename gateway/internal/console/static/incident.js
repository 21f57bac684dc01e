// The record of one incident: its facts, its timeline, what became of each person, and its exports.

import { apiURL, download, token } from './api.js';
import { shortfall } from './detail.js';
import { byId, el, empty, facts, fill, part, setText, status, table, tabs } from './dom.js';
import { Grid } from './grid.js';
import { badges, failedOutcomes, groupLink } from './groups.js';
import { traceLink } from './ladder.js';
import { stateOf } from './participants.js';
import { changed, state } from './state.js';
import { clock, kindBadges, kindName, matcher, messageOf, moment, nameOf, number, people, place, plural, sentence, timeSpan, userName } from './words.js';

/** @import {IncidentDetail, IncidentEntry, Involvement} from './types.js' */

const entriesAtOnce = 300;
const mostNamed = 12;
const formats = { json: 'JSON', csv: 'CSV', html: 'Printable page' };

const filter = part('incident-filter', HTMLInputElement);

let shown = /** @type {IncidentDetail | undefined} */ (undefined);
let mostEntries = entriesAtOnce;

/**
 * @param {string} id
 * @param {string} serial The incident's number, or '' for the latest.
 * @param {string} format
 */
export const incidentPath = (id, serial, format) =>
  `incidents/${encodeURIComponent(id)}?${new URLSearchParams({ ...(serial && { number: serial }), format })}`;

/** @param {string} id */
const named = (id) => userName(id, state.system.domain);

/** @param {string} cause It may have IDs in it. */
const withNames = (cause) => cause.replace(/sips?:\S+@[\w.-]+/g, named);

/**
 * @param {IncidentDetail} incident
 * @param {string} format
 */
const fileName = ({ id }, format) => `${nameOf(id)}.${format}`;

/** @param {IncidentDetail} incident */
function description(incident) {
  const { id, began, ended } = incident;
  return [
    badges(kindBadges(incident)),
    el('h2', {}, incident.text || incident.kinds.map((kind) => kindName(kind, incident.form)).join(' and ')),
    facts([
      ['Began', moment(began)],
      ['Ended', ended ? `${moment(ended)}, after ${timeSpan(Date.parse(ended) - Date.parse(began))}` : el('a', { href: groupLink(id) }, 'It goes on')],
      ['By', incident.initiator && named(incident.initiator)],
      ['From', incident.position && place(incident.position)],
      ['Primary', incident.part === 'primary' ? 'This system' : incident.primary],
      ['Criteria', incident.criteria && el('code', {}, incident.criteria)],
      ['Reached', `${number(incident.reached)} of ${people(incident.people)}`],
      ['Group', el('code', { title: id }, nameOf(id))],
    ]),
    incident.part !== 'primary' && el('p', { class: 'hint' }, 'This is what this system was told. The primary has the whole record.'),
    incident.incomplete && el('p', { class: 'hint trouble' }, 'Some entries were lost. The timeline says where and why.'),
    el('h3', {}, 'Export'),
    el('div', { class: 'exports' }, ...Object.entries(formats).map(([format, name]) => el('a', {
      href: apiURL(incidentPath(id, `${incident.number}`, format)), 'data-key': format,
      ...(format === 'html' ? { target: '_blank' } : { download: fileName(incident, format) }),
    }, name))),
    ...shortfall(incident),
  ];
}

/**
 * @param {IncidentEntry} entry
 * @param {IncidentEntry | undefined} before
 */
function timelineRow({ time, what, says = '', by, by_token: byToken, users = [], why, trace_id: trace, state: standing, text = '' }, before) {
  const names = users.slice(0, mostNamed).map(named).join(', ') + (users.length > mostNamed ? ` and ${number(users.length - mostNamed)} more` : '');
  const missed = what === 'lost' || what === 'left-out' || (what === 'answer' && failedOutcomes.includes(text));
  const atConsole = standing === 'unreached' && users.every((user) => user === by);
  const tone = standing && !atConsole ? stateOf(standing)[0] : missed ? 'bad' : 'off';
  const sameDay = before && new Date(before.time).toDateString() === new Date(time).toDateString();
  return [
    el('time', { class: 'hint', title: time }, sameDay ? clock(time) : moment(time)),
    el('span', { class: `entry ${what}` }, status(tone, says), why && el('span', { class: 'hint' }, withNames(why))),
    names,
    by && el('span', {}, named(by), byToken && el('span', { class: 'hint', title: 'Done in this user’s name, with the operator’s token' }, ' (token)')),
    trace && trace !== before?.trace_id && traceLink(trace, true, trace + time),
  ];
}

/** @type {import('./grid.js').Column<Involvement>[]} */
const columns = [
  { heading: 'Person', share: 23, text: (p) => named(p.id) },
  { heading: 'In', share: 8, text: (p) => kindName(p.kind, shown?.form) },
  { heading: 'Last state', share: 14, text: (p) => stateOf(p.state)[1], cell: (p) => status(...stateOf(p.state)) },
  { heading: 'Reached', share: 11, text: (p) => moment(p.reached) || 'Never', cell: (p) => moment(p.reached) || status(p.reason === 'initiator' ? 'off' : 'bad', 'Never') },
  { heading: 'Left', share: 11, text: (p) => moment(p.left) },
  { heading: 'Why', share: 21, text: (p) => sentence(withNames(p.why ?? '')) },
  { heading: 'Talked', share: 12, text: (p) => (p.talks ? `${p.talks} ×, ${timeSpan(1000 * (p.talk_seconds ?? 0))}` : '') },
];

const grid = new Grid(byId('involved'), columns);

function showLists() {
  const wanted = matcher(filter.value);
  const entries = (shown?.timeline ?? []).filter((e) => wanted(() => [e.says, e.why, ...[e.by ?? [], e.users ?? []].flat().map(named)]));
  const rest = entries.length - mostEntries;
  fill(byId('timeline'), entries.length === 0 ? [empty('Nothing fits the filter.')] : [
    table(['Time', 'What', 'Who', 'By', 'Trace'], entries.slice(0, mostEntries).map((entry, i) => timelineRow(entry, entries[i - 1]))),
    rest > 0 && el('p', { class: 'empty' }, el('button', { 'data-key': 'more' }, `Show more (${plural(rest, 'line')} left)`)),
  ]);
  grid.show((shown?.participants ?? []).filter((p) => wanted(() => grid.texts(p))), 'Nobody fits the filter.');
}

/**
 * @param {IncidentDetail | undefined | null} incident
 * @param {string} ifNone
 */
export function showIncident(incident, ifNone) {
  byId('incident-lists').hidden = byId('incident-facts').hidden = !incident;
  byId('no-incident').hidden = Boolean(incident);
  setText(byId('no-incident'), ifNone);
  if (!incident) mostEntries = entriesAtOnce;
  if (!incident || incident === shown) return;
  shown = incident;
  fill(byId('incident-facts'), description(incident));
  setText(byId('involved-count'), number(incident.people));
  showLists();
}

export function startIncident() {
  tabs(['timeline', 'involved'], () => {});
  filter.addEventListener('input', showLists);
  byId('timeline').addEventListener('click', ({ target }) => {
    if (!(target instanceof HTMLButtonElement)) return;
    mostEntries += entriesAtOnce;
    showLists();
  });
  // A link carries a session's cookie but no token, so with a token the page fetches the file itself.
  byId('incident-facts').addEventListener('click', (event) => {
    const format = event.target instanceof HTMLAnchorElement ? event.target.dataset.key : undefined;
    if (!token.get() || !shown || !format) return;
    event.preventDefault();
    download(incidentPath(shown.id, `${shown.number}`, format), fileName(shown, format)).catch((error) => {
      state.outcome = { text: 'The export failed.', warnings: [messageOf(error)] };
      changed('outcome');
    });
  });
}
