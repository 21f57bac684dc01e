// Sends an action, and shows what the answer says beyond "done": above all, who was missed.

import { call } from './api.js';
import { byId, el, fill } from './dom.js';
import { changed, on, state } from './state.js';
import { people } from './words.js';

/**
 * Returns the ID of the group that was acted on.
 * @param {string} name The action, such as "Raise alert".
 * @param {string} method
 * @param {string} path
 * @param {object} body
 * @returns {Promise<string>}
 */
export async function act(name, method, path, body) {
  const { group, reached = 0, warnings = [] } = await call(method, path, body);
  if (path === 'messages') state.outcome = { text: `The short data reached ${people(reached)}.`, warnings };
  else state.outcome = warnings.length > 0 ? { text: `${name}: done, with a warning.`, warnings } : undefined;
  changed('outcome');
  return group;
}

export function startOutcome() {
  const bar = byId('outcome');
  on(['outcome'], () => {
    const { text = '', warnings = [] } = state.outcome ?? {};
    bar.hidden = text === '';
    bar.classList.toggle('warning', warnings.length > 0);
    fill(byId('outcome-text'), [el('strong', {}, text), ...warnings.map((warning) => el('span', {}, warning))]);
  });
  byId('outcome-close').addEventListener('click', () => {
    state.outcome = undefined;
    changed('outcome');
  });
}
