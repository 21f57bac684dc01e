// How IDs, times and codes are written for people.

/** @import {Form, Kind} from './types.js' */

/** @type {Record<Kind, string>} */
export const kindNames = { alert: 'Alert', call: 'Call', data: 'Data session' };
const formNames = { private: 'Private call', message: 'Short data' };

/**
 * @param {Kind} kind
 * @param {Form | undefined} form
 */
export const kindName = (kind, form) => (form ? formNames[form] : kindNames[kind]);

/**
 * Returns the badges of a group or an incident, each as its class and its text.
 * @param {{kinds: Kind[], form?: Form, urgency?: string}} group
 */
export const kindBadges = ({ kinds, form, urgency }) => [
  ...kinds.map((kind) => [kind, kindName(kind, form)]),
  ...(urgency ? [['urgent', sentence(urgency.replace('-', ' '))]] : []),
];

/** @param {string} id */
export function nameOf(id) {
  const name = id.replace(/^sips?:/, '').replace(/@[^@]*$/, '');
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

/**
 * Returns the domain of an ID, or a domain as it is.
 * @param {string} id
 */
export const systemOf = (id) => id.slice(id.lastIndexOf('@') + 1);

/**
 * Names a user, with their system unless it is this one.
 * @param {string} id
 * @param {string} domain
 */
export const userName = (id, domain) => (systemOf(id) === domain || !id.includes('@') ? nameOf(id) : `${nameOf(id)}@${systemOf(id)}`);

/** @param {number} n */
export const number = (n) => n.toLocaleString('en');

/**
 * @param {number} n
 * @param {string} noun
 */
export const plural = (n, noun) => `${number(n)} ${noun}${n === 1 ? '' : 's'}`;

/** @param {number} n */
export const people = (n) => `${number(n)} ${n === 1 ? 'person' : 'people'}`;

/** @param {string} text Names with commas, semicolons or spaces between them. */
export const splitNames = (text) => text.split(/[\s,;]+/).filter(Boolean);

/** @param {string | number} time */
export const clock = (time) => new Date(time).toLocaleTimeString('en-GB');

/** @param {string} time */
export const fineClock = (time) => `${clock(time)}.${String(new Date(time).getMilliseconds()).padStart(3, '0')}`;

/**
 * The time of day, with the date unless it is today.
 * @param {string | undefined} time
 */
export function moment(time) {
  if (!time) return '';
  const date = new Date(time);
  if (date.toDateString() === new Date().toDateString()) return clock(time);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : 'numeric';
  return `${date.toLocaleDateString('en-GB', { day: 'numeric', month: 'short', year })} ${clock(time)}`;
}

/** @param {number} ms */
export const duration = (ms) => (ms < 1000 ? `${ms.toFixed(ms < 100 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(2)} s`);

/**
 * A length of time in the one unit that suits it.
 * @param {number} ms
 */
export function timeSpan(ms) {
  const seconds = Math.max(0, ms / 1000);
  if (seconds < 60) return `${Math.floor(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`;
}

/**
 * How old and how exact a user's position is.
 * @param {import('./types.js').User} user
 */
export function fixQuality({ position, fixes: [fix] = [] }) {
  if (!fix) return position ? 'From the users file' : '';
  return `${timeSpan(Date.now() - Date.parse(fix.time))} ago${fix.uncertainty ? `, ±${length(fix.uncertainty)}` : ''}`;
}

/** @param {number} metres */
export const length = (metres) => (metres < 1000 ? `${Math.round(metres)} m` : `${Number((metres / 1000).toFixed(2))} km`);

/**
 * Five decimals are about a metre.
 * @param {import('./types.js').Point} p
 */
export const place = (p) => `${Number(p.lat.toFixed(5))} ${Number(p.lon.toFixed(5))}`;

/**
 * @param {number | undefined} status
 * @param {number | undefined} warning
 */
export const sipResult = (status, warning) => [status, warning && `warning ${warning}`].filter(Boolean).join(', ');

/** @param {string} word */
export const sentence = (word) => word.charAt(0).toUpperCase() + word.slice(1);

/** @param {unknown} error */
export const messageOf = (error) => sentence(error instanceof Error ? error.message : String(error));

/**
 * Returns a test for whether texts hold every word of a filter.
 * @param {string} filter
 */
export function matcher(filter) {
  const words = filter.toLowerCase().split(/\s+/).filter(Boolean);
  return (/** @type {() => (string | undefined)[]} */ texts) => {
    const all = words.length > 0 ? texts().join(' ').toLowerCase() : '';
    return words.every((word) => all.includes(word));
  };
}
