// Draws a group's messages as a ladder: a lane for this system's users, and one for each system.

import { el, empty, status } from './dom.js';
import { state } from './state.js';
import { duration, fineClock, nameOf, number, plural, sipResult, systemOf } from './words.js';

/** @import {Hop} from './types.js' */

const localUsers = 'Local users';

/**
 * Links to a trace in Jaeger. Without telemetry.jaeger_url, the ID is there to copy.
 * @param {string} id
 * @param {boolean} traced
 * @param {string} key
 */
export function traceLink(id, traced, key) {
  const base = state.system.jaeger_url;
  if (!base || !traced) return el('code', { class: 'trace', title: id }, id);
  const href = `${base.replace(/\/+$/, '')}/trace/${encodeURIComponent(id)}`;
  return el('a', { href, target: '_blank', rel: 'noreferrer', class: 'trace', title: 'Open the trace in Jaeger', 'data-key': key }, id.slice(0, 8));
}

/** @param {string} end */
const isUser = (end) => end.includes('@');

/** @param {string} end */
const laneOf = (end) => (isUser(end) && systemOf(end) === state.system.domain ? localUsers : systemOf(end));

/** @param {Hop} hop */
function party(hop) {
  const more = hop.count > 1 ? ` and ${number(hop.count - 1)} more` : '';
  if (isUser(hop.to)) return ` to ${nameOf(hop.to)}${more}`;
  return `${isUser(hop.from) ? ` from ${nameOf(hop.from)}` : ''}${more}`;
}

/**
 * @param {Hop} hop
 * @param {string[]} lanes
 */
function arrow(hop, lanes) {
  const [from, to] = [hop.from, hop.to].map((end) => lanes.indexOf(laneOf(end)));
  const whole = `${hop.procedure} from ${hop.from} to ${hop.to}`;
  const line = el('span', { class: `arrow ${to < from ? 'left' : 'right'}${hop.status >= 400 ? ' failed' : ''}`, role: 'img', title: whole },
    el('span', {}, hop.procedure, el('span', { class: 'hint' }, party(hop))));
  line.style.marginLeft = `${(100 * (Math.min(from, to) + 0.5)) / lanes.length}%`;
  line.style.width = `${(100 * Math.max(Math.abs(to - from), 0.4)) / lanes.length}%`;
  return line;
}

/**
 * @param {Hop} hop
 * @param {boolean} first Whether the hop begins a run of one trace.
 * @param {string[]} lanes
 */
function rung(hop, first, lanes) {
  const drawing = el('td', { class: 'lanes' }, arrow(hop, lanes));
  drawing.style.backgroundSize = `${100 / lanes.length}% 100%`;
  return el('tr', { class: first ? 'first' : undefined },
    el('td', { class: 'hint' }, fineClock(hop.time)),
    drawing,
    el('td', { title: sipResult(hop.status, hop.warning) }, status(hop.status >= 400 ? 'bad' : 'good', [hop.status || '', hop.warning].filter(Boolean).join(' · '))),
    el('td', { class: 'number' }, duration(hop.took_ms)),
    el('td', {}, first && traceLink(hop.trace_id, hop.traced, hop.trace_id + hop.time)));
}

export function ladder() {
  const { hops = [], omitted = 0 } = state.ladder ?? {};
  if (hops.length === 0) return [empty(state.selected ? 'No message is held for this group.' : 'No group is selected.')];
  const used = new Set(hops.flatMap((hop) => [laneOf(hop.from), laneOf(hop.to)]));
  const lanes = [...new Set([localUsers, state.system.domain, ...[...used].sort()])].filter((lane) => used.has(lane));
  const heading = (/** @type {string} */ text, /** @type {string} */ kind) => el('th', { scope: 'col', class: kind }, text);
  const table = el('table', { class: 'ladder' },
    el('thead', {}, el('tr', {},
      heading('Time', 'time'),
      el('th', { scope: 'col', class: 'lanes' }, el('div', {}, ...lanes.map((lane) => el('span', { title: lane }, lane)))),
      heading('Result', 'result'), heading('Took', 'number'), heading('Trace', 'link'))),
    el('tbody', {}, ...hops.map((hop, i) => rung(hop, hop.trace_id !== hops[i - 1]?.trace_id, lanes))));
  table.style.minWidth = `${23.5 + 6 * lanes.length}rem`;
  return [table, omitted > 0 && empty(`${plural(omitted, 'message')} in the middle are no longer held.`)];
}
