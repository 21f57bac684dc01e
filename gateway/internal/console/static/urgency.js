// The Urgency field of a call or a data session. Its choices exclude each other.

import { el, part } from './dom.js';

const choices = { '': 'Normal', emergency: 'Emergency', 'imminent-peril': 'Imminent peril', broadcast: 'Broadcast: only the initiator sends' };

/**
 * Gives a list of index.html the choices, and returns it.
 * @param {string} id
 */
export function urgencyList(id) {
  const list = part(id, HTMLSelectElement);
  list.append(...Object.entries(choices).map(([value, text]) => el('option', { value }, text)));
  return list;
}

/**
 * Returns the fields of a request for a choice.
 * @param {string} choice
 */
export const urgencyFields = (choice) => (choice === 'broadcast' ? { broadcast: true } : { urgency: choice });
