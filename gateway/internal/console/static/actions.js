// What can be done to a live group, apart from changing its criteria, and the dialog that asks for the details.

import { lacks, mayAct, offerActors, suggest } from './actor.js';
import { groupPath } from './api.js';
import { byId, el, fill, part, setText } from './dom.js';
import { act } from './outcome.js';
import { state } from './state.js';
import { urgencyFields, urgencyList } from './urgency.js';
import { kindNames, messageOf, splitNames } from './words.js';

/** @import {GroupDetail, Kind} from './types.js' */

/**
 * @typedef {object} Action
 * @property {string} key
 * @property {string} name
 * @property {string} needs The permission.
 * @property {boolean} [ends] Whether it ends something, which a dispatcher may do in any group of their system.
 * @property {string} [note]
 * @property {string[]} fields The dialog's fields that it shows.
 * @property {string[]} [candidates] The users to suggest.
 * @property {() => [method: string, path: string, body: object]} request
 */

/** @type {Record<Kind, string>} */
const endings = { alert: 'Cancel alert', call: 'End call', data: 'End data session' };

const dialog = part('action', HTMLDialogElement);
const form = part('action-form', HTMLFormElement);
const actor = part('action-actor', HTMLInputElement);
const session = part('action-session', HTMLSelectElement);
const urgency = urgencyList('action-urgency');
const users = part('action-users', HTMLInputElement);
const stayIn = part('action-stay-in', HTMLInputElement);
const keepOut = part('action-keep-out', HTMLInputElement);
const text = part('action-text', HTMLTextAreaElement);
const confirm = part('action-confirm', HTMLButtonElement);

/** @param {GroupDetail} group */
const sessionsOf = (group) => group.kinds.filter((kind) => kind !== 'alert');

/**
 * @param {GroupDetail} group
 * @returns {Action[]}
 */
function starts(group) {
  const missing = /** @type {Kind[]} */ (['call', 'data']).filter((kind) => group.kinds.includes('alert') && !group.kinds.includes(kind));
  return missing.map((kind) => ({
    key: `start-${kind}`, name: `Start ${kindNames[kind].toLowerCase()}`, needs: kind, note: 'Everyone in the alert is invited.', fields: ['urgency'],
    request: () => ['POST', 'groups', { kind, group: group.id, ...urgencyFields(urgency.value) }],
  }));
}

/**
 * @param {GroupDetail} group
 * @returns {Action[]}
 */
function changesOfPeople(group) {
  if (sessionsOf(group).length === 0) return [];
  const inside = new Set(group.participants.filter((p) => p.kind !== 'alert' && p.state !== 'removed').map((p) => p.id));
  return [{
    key: 'add', name: 'Add people', needs: 'modify', fields: ['session', 'users', 'stay-in'],
    get candidates() {
      return [...state.users.keys()].filter((id) => !inside.has(id));
    },
    request: () => ['PATCH', groupPath(group.id), { kind: session.value, add: splitNames(users.value), stay_in: stayIn.checked }],
  }, {
    key: 'remove', name: 'Remove people', needs: 'modify', fields: ['session', 'users', 'keep-out'], candidates: [...inside],
    request: () => ['PATCH', groupPath(group.id), { kind: session.value, remove: splitNames(users.value), manually_remove: keepOut.checked }],
  }];
}

/**
 * @param {GroupDetail} group
 * @returns {Action[]}
 */
export function actionsOn(group) {
  if (!mayAct() || group.state !== 'live' || group.part === 'border') return [];
  return [
    ...starts(group),
    ...changesOfPeople(group),
    {
      key: 'message', name: 'Send short data', needs: 'data', note: 'It goes to everyone in the group.', fields: ['text'],
      request: () => ['POST', 'messages', { group: group.id, text: text.value }],
    },
    ...group.kinds.map((kind) => /** @type {Action} */ ({
      key: `end-${kind}`, name: endings[kind], needs: kind === 'alert' ? 'cancel-any' : 'modify', ends: true,
      note: 'This ends it for everyone, in every system.', fields: [],
      request: () => ['POST', `${groupPath(group.id)}/end`, { kind, originated_by: kind === 'alert' ? group.alert?.initiator : undefined }],
    })),
  ];
}

/**
 * @param {GroupDetail} group
 * @param {Pick<Action, 'key' | 'name' | 'needs' | 'ends'>} action
 */
export function actionButton(group, { key, name, needs, ends }) {
  const barred = lacks(needs) && !(ends && group.part === 'primary');
  return el('button', { 'data-key': key, class: ends ? 'ends' : undefined, ...(barred && { disabled: '', title: `You lack the ${needs} permission` }) }, name);
}

/** People who are added to a call, or removed from one, stay so unless it is said otherwise. In a data session they do not. */
function presetChoices() {
  stayIn.checked = keepOut.checked = session.value === 'call';
}

/**
 * @param {GroupDetail} group
 * @param {Action} action
 */
export function ask(group, action) {
  form.reset();
  setText(byId('action-title'), action.ends ? `${action.name}?` : action.name);
  setText(byId('action-note'), action.note ?? '');
  setText(byId('action-error'), '');
  setText(byId('action-close'), action.ends ? 'Keep it' : 'Close');
  setText(confirm, action.name);
  confirm.className = action.ends ? 'danger' : 'primary';
  for (const field of form.querySelectorAll('fieldset')) field.hidden = field.disabled = !action.fields.includes(field.name);
  fill(session, sessionsOf(group).map((kind) => el('option', { value: kind }, kindNames[kind])));
  session.onchange = presetChoices;
  presetChoices();
  suggest('candidates', action.candidates ?? []);
  offerActors(actor, action.needs, group.initiator);
  byId('action-close').onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    confirm.disabled = true;
    const [method, path, body] = action.request();
    try {
      await act(action.name, method, path, { user: actor.value, ...body });
      dialog.close();
    } catch (error) {
      setText(byId('action-error'), messageOf(error));
    }
    confirm.disabled = false;
  };
  dialog.showModal();
  if (action.ends) byId('action-close').focus();
  else if (action.candidates) users.focus();
}
