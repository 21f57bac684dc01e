// The view of partner links and nodes, and its summary in the header.

import { byId, el, empty, facts, fill, status, table } from './dom.js';
import { on, state } from './state.js';
import { duration, moment, number, sentence } from './words.js';

/** @import {Partner} from './types.js' */

/** Beyond this many partners, the header gives only counts. */
const mostNamed = 4;

/** @type {Record<string, import('./participants.js').Standing>} */
const media = {
  encrypted: ['good', 'Encrypted'],
  clear: ['wait', 'Not encrypted'],
  refused: ['bad', 'Refused: it cannot encrypt'],
  unknown: ['off', 'Not yet known'],
};

/** @param {string} word */
const toneOf = (word) => (word === 'up' ? 'good' : word === 'down' ? 'bad' : 'off');

/** @param {string} word */
const linkState = (word) => status(toneOf(word), word === 'unknown' ? 'Not yet tried' : sentence(word));

/** @param {Partner} p */
function card(p) {
  const several = state.nodes.length > 1;
  return el('article', { class: `partner ${p.state}` },
    el('div', { class: 'bar' }, el('h3', {}, p.domain), linkState(p.state)),
    p.error && el('p', { class: 'error' }, p.error),
    el('div', { class: 'pair' },
      facts([
        ['Since', moment(p.since)],
        ['Last heard', moment(p.last_heard) || 'Never'],
        ['Known by', p.trust === 'address' ? 'Address, without TLS' : 'Certificate'],
        ['Media', p.media && status(...(media[p.media] ?? media.unknown))],
        ['Inbound', p.inbound.join(', ') || 'Nothing'],
        ['Outbound', p.outbound.join(', ') || 'Nothing'],
      ]),
      facts([['Received', number(p.received)], ['Sent', number(p.sent)], ['Refused', number(p.refused)], ['Pending', number(p.pending)], ['Dialogs', number(p.dialogs)]])),
    table(['Address', 'State', 'Round trip'], p.addresses.map((a) => [
      el('span', {}, el('code', {}, a.address), several && el('span', { class: 'hint' }, ` from ${a.node}`)),
      el('span', {}, linkState(a.state), a.error !== p.error && a.error && el('span', { class: 'hint' }, ` ${a.error}`)),
      a.state === 'up' && a.round_trip_ms ? duration(a.round_trip_ms) : '–',
    ])));
}

/** @returns {[state: string, text: string][]} */
function summary() {
  const { partners } = state;
  if (partners.length <= mostNamed) return partners.map((p) => [p.state, p.state === 'down' ? `${p.domain} down` : p.domain]);
  return [...new Set(partners.map((p) => p.state))].sort().map((word) => [word, `${partners.filter((p) => p.state === word).length} ${word}`]);
}

export function startLinks() {
  on(['partners'], () => {
    fill(byId('partners'), state.partners.length > 0 ? state.partners.map(card) : [empty('There is no partner. Add one with mcfed partner add.')]);
    fill(byId('link-summary'), summary().map(([word, text]) => el('li', { title: `Link: ${word}` }, status(toneOf(word), text))));
  });
  on(['nodes'], () => fill(byId('nodes'), [table(['Node', 'State', 'Version', 'Started', 'Groups'], state.nodes.map((n) => [
    n.name, n.ready ? status('good', 'Ready') : status('bad', sentence(n.problem ?? 'not ready')), n.version, moment(n.started), number(n.groups),
  ]))]));
}
