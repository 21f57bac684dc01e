// The history view: finds incidents in the record, and keeps the chosen one up to date.

import { call, orNull } from './api.js';
import { byId, el, fill, part } from './dom.js';
import { groupLink, listItem, whoIsMissing } from './groups.js';
import { incidentPath, showIncident, startIncident } from './incident.js';
import { on, reader, state } from './state.js';
import { kindBadges, moment, nameOf, number, people, userName } from './words.js';

/** @import {Incident, IncidentDetail} from './types.js' */

const typingPause = 250;

const filters = part('history-filters', HTMLFormElement);

let page = /** @type {{incidents: Incident[], next?: string, off?: boolean} | undefined} */ (undefined);
/** The "after" of each page from the first to the one that is shown. */
let pages = [''];
/** The incident that the address names. Without a number it is the group's latest. */
let chosen = { id: '', number: '' };
/** It is undefined while it loads, and null if the record does not have it. */
let incident = /** @type {IncidentDetail | undefined | null} */ (undefined);

function query() {
  const fields = [...filters.querySelectorAll('input')].filter((field) => field.value.trim() !== '');
  const pairs = fields.map(({ name, type, value }) => [name, type === 'datetime-local' ? new Date(value).toISOString() : value.trim()]);
  return new URLSearchParams([...pairs, ...pages.slice(-1).filter(Boolean).map((after) => ['after', after])]);
}

const readPage = reader('history', async () => {
  if (!byId('history').hidden) page = await call('GET', `incidents?${query()}`);
});

const readIncident = reader('incident', async () => {
  const wanted = chosen;
  if (byId('history').hidden || !wanted.id) return;
  const answer = await orNull(call('GET', incidentPath(wanted.id, wanted.number, 'json')));
  if (wanted === chosen) incident = answer;
});

/** @param {Incident} i */
function item(i) {
  return listItem({
    link: `${groupLink(i.id, 'history')}&number=${i.number}`,
    current: i.id === incident?.id && i.number === incident.number,
    badges: kindBadges(i),
    time: moment(i.began),
    title: i.text || i.criteria || nameOf(i.id),
    summary: el('span', {},
      `${i.initiator ? userName(i.initiator, state.system.domain) : i.primary} · `,
      el('span', { class: i.reached < i.people ? 'trouble' : undefined }, `${number(i.reached)} of ${people(i.people)} reached`),
      whoIsMissing(i),
      !i.ended && ' · goes on'),
  });
}

function show() {
  const none = query().size > 0 ? 'No incident fits.' : 'No incident is on record.';
  fill(byId('history-list'), !page ? [] : [
    page.off && el('li', { class: 'empty trouble' }, 'The record is switched off, so new incidents are not kept.'),
    ...page.incidents.map(item),
    page.incidents.length === 0 && el('li', { class: 'empty' }, none),
  ]);
  byId('history-pages').hidden = pages.length === 1 && !page?.next;
  part('newer', HTMLButtonElement).disabled = pages.length === 1;
  part('older', HTMLButtonElement).disabled = !page?.next;
  showIncident(incident, incident === null ? 'The record does not have this incident.' : chosen.id ? 'Loading…' : 'Select an incident.');
}

/** @param {URLSearchParams} address */
export function openHistory(address) {
  chosen = { id: address.get('group') ?? '', number: address.get('number') ?? '' };
  incident = undefined;
  show();
  readPage();
  readIncident();
}

/** @param {string[]} wanted */
function turnTo(wanted) {
  pages = wanted;
  page &&= { ...page, next: undefined };
  show();
  readPage();
}

export function startHistory() {
  startIncident();
  let timer = 0;
  filters.addEventListener('input', () => {
    clearTimeout(timer);
    timer = setTimeout(() => turnTo(['']), typingPause);
  });
  filters.addEventListener('submit', (event) => event.preventDefault());
  byId('older').addEventListener('click', () => turnTo([...pages, page?.next ?? '']));
  byId('newer').addEventListener('click', () => turnTo(pages.slice(0, -1)));
  on(['history', 'incident'], show);
  on(['record'], () => {
    readPage();
    if (!state.recordChanges || state.recordChanges.includes(chosen.id)) readIncident();
  });
  on(['time'], () => {
    if (state.failures.has('history')) readPage();
    if (state.failures.has('incident')) readIncident();
  });
}
