// In whose name an action is taken. A dispatcher acts as themselves, and the operator's token for any local user.

import { byId, el, fill } from './dom.js';
import { state } from './state.js';
import { userName } from './words.js';

const mostSuggested = 200;

export const mayAct = () => state.system.built_in && state.system.role !== 'read-only';

/**
 * Reports whether the signed-in dispatcher is known to be without a permission.
 * @param {string} permission
 */
export function lacks(permission) {
  const self = state.users.get(state.system.session?.user ?? '');
  return self !== undefined && !self.permissions?.includes(permission);
}

/**
 * Fills a list of suggestions with users, and returns their names.
 * @param {string} list The ID of a datalist.
 * @param {string[]} ids
 */
export function suggest(list, ids) {
  const names = ids.slice(0, mostSuggested).map((id) => userName(id, state.system.domain));
  fill(byId(list), names.map((value) => el('option', { value })));
  return names;
}

/**
 * Prepares a form's "On behalf of" field, which a dispatcher does not see.
 * @param {HTMLInputElement} field
 * @param {string} permission What the action needs.
 * @param {string} [likely] The ID of the user who is most likely meant.
 */
export function offerActors(field, permission, likely) {
  const { session, domain } = state.system;
  field.closest('label')?.toggleAttribute('hidden', session !== undefined);
  const names = suggest('actors', [...state.users.values()].filter((u) => u.permissions?.includes(permission)).map((u) => u.id));
  if (session) field.value = session.user;
  else if (likely && state.users.has(likely)) field.value = userName(likely, domain);
  else if (!field.value && names.length === 1) field.value = names[0];
}
