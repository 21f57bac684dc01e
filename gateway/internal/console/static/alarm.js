// A new alert sounds, and shows above every view, until somebody at this browser acknowledges it.

import { call } from './api.js';
import { byId, el, fill, setText } from './dom.js';
import { groupLink, titleOf } from './groups.js';
import { Siren } from './siren.js';
import { changed, on, reader, state } from './state.js';
import { moment, number, userName } from './words.js';

/** @import {Group, Incident} from './types.js' */

const mostShown = 3;

/** The alerts that this tab has seen and that are live or not acknowledged, by group ID. */
const alerts = /** @type {Map<string, {group: Group, live: boolean, acknowledged: boolean}>} */ (new Map());
/** The groups of the alerts that were raised in this tab, until they are seen. */
const own = /** @type {Set<string>} */ (new Set());
/** The user for whom this tab is raising an alert just now, or ''. */
let raiser = '';
/** When the latest alert of each group that this tab has seen was made. */
const seen = /** @type {Map<string, number>} */ (new Map());
const openedAt = new Date().toISOString();
const siren = new Siren(() => changed('alarm'));

/** Acknowledgements outlast the page, and hold in the user's other tabs. */
const storageKey = () => `mcfed.acknowledged.${state.system.session?.user ?? state.system.domain}`;
const stored = () => new Set(localStorage.getItem(storageKey())?.split('\n'));

/**
 * A group ID can be used again, so the time is part of an alert's identity.
 * @param {Group} group
 */
const identityOf = (group) => `${group.id} ${group.created}`;

/** The alerts that are not acknowledged, the newest first. */
export const unacknowledged = () => [...alerts.values()].filter((alert) => !alert.acknowledged).reverse();

/** @param {string[]} ids */
function acknowledge(ids) {
  for (const [id, alert] of alerts) alert.acknowledged ||= ids.includes(id);
  const identities = [...alerts.values()].filter((alert) => alert.acknowledged).map((alert) => identityOf(alert.group));
  localStorage.setItem(storageKey(), identities.join('\n'));
  update();
}

/**
 * Raises an alert that is not to sound in this tab, and returns its group's ID.
 * @param {string} user
 * @param {() => Promise<string>} raise
 */
export async function raiseQuietly(user, raise) {
  raiser = user;
  try {
    const id = await raise();
    own.add(id);
    return id;
  } finally {
    raiser = '';
    update();
  }
}

/**
 * The list of groups can have an alert before the answer to raising it has come.
 * @param {Group} group
 */
const mayBeOwn = ({ id, alert }) => !alerts.has(id) && alert !== undefined && [alert.initiator, userName(alert.initiator, state.system.domain)].includes(raiser);

function update() {
  for (const alert of alerts.values()) alert.live = false;
  for (const group of state.groups.filter((g) => g.kinds.includes('alert') && !mayBeOwn(g)).reverse()) {
    const before = alerts.get(group.id);
    // Another system's group has the time of whichever part of this one reports it, so that time can change.
    const same = before !== undefined && (before.group.created === group.created || group.part !== 'primary');
    alerts.set(group.id, { group, live: true, acknowledged: same && before.acknowledged });
    seen.set(group.id, Date.parse(group.created));
  }
  const known = stored();
  for (const [id, alert] of alerts) {
    alert.acknowledged ||= known.has(identityOf(alert.group));
    // One that ends before it is acknowledged stays: whoever was away must learn that it happened.
    if (alert.acknowledged && !alert.live) alerts.delete(id);
  }
  const raisedHere = [...own].filter((id) => alerts.has(id));
  for (const id of raisedHere) own.delete(id);
  if (raisedHere.length > 0) acknowledge(raisedHere);
  else changed('alarm');
}

/** The record and the list of groups may give one alert times that are this far apart. */
const sameAlertTime = 2000;

/** Finds in the record the alerts that this tab has missed, since they began while the feed was lost. */
export const readPastAlerts = reader('past alerts', async () => {
  const page = /** @type {{incidents: Incident[]}} */ (await call('GET', `incidents?${new URLSearchParams({ from: openedAt, limit: '1000' })}`));
  for (const { id, primary, part, kinds, criteria, initiator = '', text, began, ended } of page.incidents.reverse()) {
    if (!kinds.includes('alert') || Date.parse(began) < (seen.get(id) ?? 0) + sameAlertTime) continue;
    seen.set(id, Date.parse(began));
    alerts.set(id, {
      group: { id, primary, part, kinds, criteria, created: began, alert: { initiator, info: text }, state: 'seen', node: '', members: 0, waiting: 0 },
      live: !ended, acknowledged: false,
    });
  }
  changed('alarm');
});

/** @param {{group: Group, live: boolean}} alert */
function row({ group, live }) {
  const raiser = group.alert?.initiator ? userName(group.alert.initiator, state.system.domain) : group.primary;
  return el('li', {},
    el('strong', {}, live ? 'New alert' : 'Alert, now over'),
    el('a', { href: groupLink(group.id, live ? 'incidents' : 'history') }, titleOf(group)),
    el('span', {}, `${raiser} · ${moment(group.created)}`),
    el('button', { 'data-key': group.id }, 'Acknowledge'));
}

function show() {
  const waiting = unacknowledged();
  siren.sound(waiting.length > 0);
  byId('alarm').hidden = waiting.length === 0;
  fill(byId('alarm-list'), waiting.slice(0, mostShown).map(row));
  byId('alarm-all').hidden = waiting.length < 2;
  setText(byId('alarm-all'), `Acknowledge all ${number(waiting.length)}`);
  byId('muted').hidden = siren.allowed;
}

export function startAlarm() {
  on(['groups'], update);
  on(['alarm'], show);
  on(['time'], () => {
    if (state.failures.has('past alerts')) readPastAlerts();
  });
  addEventListener('storage', update);
  byId('alarm-list').addEventListener('click', ({ target }) => {
    if (target instanceof HTMLButtonElement) acknowledge([target.dataset.key ?? '']);
  });
  byId('alarm-all').addEventListener('click', () => acknowledge([...alerts.keys()]));
  siren.prepare();
  show();
}
