// The form that previews criteria, and starts or modifies a group with them.

import { call, groupPath } from './api.js';
import { byId, el, fill, part, setText, status } from './dom.js';
import { groupLink } from './groups.js';
import { changed, on, state } from './state.js';
import { messageOf, nameOf, number, plural, userName } from './words.js';

/** @import {GroupDetail, Preview, Verdict} from './types.js' */

const typingPause = 200;
/** While users move, the preview is made again at most this often. */
const previewRest = 2000;
const mostExplained = 50;
const mostSuggested = 200;

/** @type {Record<string, string>} */
const starts = { alert: 'Raise alert', call: 'Start call', data: 'Start data session' };

const form = part('composer', HTMLFormElement);
const actor = part('actor', HTMLInputElement);
const kind = part('kind', HTMLSelectElement);
const criteria = part('criteria', HTMLTextAreaElement);
const info = part('info', HTMLInputElement);
const submit = part('submit', HTMLButtonElement);

/** The group being modified, if it is not a new one. */
let target = /** @type {GroupDetail | undefined} */ (undefined);
/** Counts edits, so that the preview of older criteria is not taken for that of these. */
let edition = 0;
let timer = 0;
let sending = false;

/**
 * Offers the users who have a permission, and returns their names.
 * @param {string} permission
 */
export function suggestActors(permission) {
  const names = [...state.users.values()].filter((u) => u.permissions?.includes(permission)).slice(0, mostSuggested).map((u) => nameOf(u.id));
  fill(byId('actors'), names.map((value) => el('option', { value })));
  return names;
}

const chosenKind = () => target?.kinds[0] ?? kind.value;

function label() {
  const names = suggestActors(target ? 'modify' : kind.value);
  if (!actor.value && names.length === 1) actor.value = names[0];
  const operator = state.system.role === 'operator';
  setText(byId('composer-title'), target ? 'Modify criteria' : operator ? 'New group' : 'Preview');
  setText(submit, target ? 'Apply criteria' : starts[kind.value]);
  const words = [...state.areas.slice(0, 2).map((a) => `area:${a.name}`), ...Object.keys(state.system.labels).slice(0, 2)];
  setText(byId('criteria-hint'), `Draw on the map, or write terms such as ${['role:medic', 'near:2km', ...words].join(', ')}. All must hold.`);
  byId('kind-field').hidden = target !== undefined;
  byId('info-field').hidden = chosenKind() !== 'alert' || !operator;
  submit.hidden = !operator;
}

/** @param {GroupDetail} [group] */
function open(group) {
  target = group;
  criteria.value = group?.criteria ?? '';
  info.value = group?.alert?.info ?? '';
  if (group?.initiator) actor.value = userName(group.initiator, state.system.domain);
  form.hidden = false;
  byId('detail').hidden = true;
  label();
  showPreview(undefined, '');
  edited();
}

function close() {
  const hadFocus = form.contains(document.activeElement);
  edition++;
  form.hidden = true;
  byId('detail').hidden = false;
  showPreview(undefined, '');
  if (hadFocus) byId('new').focus();
}

function edited() {
  edition++;
  submit.disabled = true;
  setText(byId('composer-error'), '');
  clearTimeout(timer);
  timer = setTimeout(preview, typingPause);
}

async function preview() {
  timer = 0;
  const asked = edition;
  if (form.hidden || !criteria.value.trim()) return showPreview(undefined, '');
  try {
    // Only near: needs the requester, and a half-typed name should not spoil the preview.
    const user = /near|^[^:]*$|,[^:]*(,|$)/i.test(criteria.value) ? actor.value : '';
    const answer = await call('POST', 'preview', { criteria: criteria.value, user, limit: mostExplained });
    if (asked === edition) showPreview(answer, '');
  } catch (error) {
    if (asked === edition) showPreview(undefined, messageOf(error));
  }
}

/**
 * @param {Preview | undefined} p
 * @param {string} problem
 */
function showPreview(p, problem) {
  state.preview = p;
  changed('preview');
  submit.disabled = !p || sending;
  byId('reach').classList.toggle('error', problem !== '');
  setText(byId('reach'), p ? reach(p) : problem);
  fill(byId('preview'), !p ? [] : [
    p.partners.length > 0 && el('h3', {}, 'Partners'),
    el('ul', { class: 'tally' }, ...p.partners.map(({ domain, services, why, widened }) => el('li', { title: why ?? widened },
      domain, services.includes(chosenKind()) ? status('good', widened ? 'Will be asked about a wider area' : 'Will be asked') : status('off', 'Will not be asked')))),
    ...verdicts('Who matches, and why', p.matches),
    p.ids.length > p.matches.length && el('p', { class: 'hint' }, `and ${number(p.ids.length - p.matches.length)} more`),
    ...verdicts('Would match, but not registered', p.unregistered),
  ]);
}

/** @param {Preview} p */
function reach({ ids }) {
  const count = `${plural(ids.length, 'local user')} ${ids.length === 1 ? 'matches' : 'match'}`;
  if (!target) return `${count}.`;
  const matching = new Set(ids);
  const present = (state.detail ?? target).participants.filter((p) => p.system === state.system.domain);
  const known = new Set(present.map((p) => p.id));
  const leaving = new Set(present.filter((p) => p.reason === 'criteria' && !matching.has(p.id)).map((p) => p.id));
  return `${count}.\n${number(ids.filter((id) => !known.has(id)).length)} would come in, ${number(leaving.size)} would leave.`;
}

/**
 * @param {string} heading
 * @param {Verdict[]} list
 */
function verdicts(heading, list) {
  if (list.length === 0) return [];
  return [el('h3', {}, heading), el('ul', { class: 'verdicts' }, ...list.map(({ id, terms }) =>
    el('li', {}, nameOf(id), el('span', { class: 'hint' }, terms.map((term) => term.detail).join(' · ')))))];
}

async function send() {
  const request = { user: actor.value, criteria: criteria.value, info: chosenKind() === 'alert' ? info.value : '' };
  sending = submit.disabled = true;
  try {
    const { group } = await (target ? call('PATCH', groupPath(target.id), request) : call('POST', 'groups', { ...request, kind: kind.value }));
    close();
    location.hash = groupLink(group);
  } catch (error) {
    setText(byId('composer-error'), messageOf(error));
  }
  sending = false;
  submit.disabled = !state.preview;
}

/**
 * Puts a drawn shape in place of the terms that say where. Other terms, and exclusions, stay.
 * @param {string} term
 */
function useShape(term) {
  if (form.hidden) open();
  const place = /^\s*(circle|polygon|corridor|near|area)\s*:/i;
  const terms = (criteria.value.match(/(?:"[^"]*"|[^,])+/g) ?? []).map((text) => text.trim());
  criteria.value = [term, ...terms.filter((text) => text && !text.split('|').every((choice) => place.test(choice)))].join(', ');
  edited();
}

/** @param {GroupDetail} [group] */
function begin(group) {
  open(group);
  (actor.value ? criteria : actor).focus();
}

export function startComposer() {
  byId('new').addEventListener('click', () => begin());
  byId('discard').addEventListener('click', close);
  actor.addEventListener('input', edited);
  criteria.addEventListener('input', edited);
  kind.addEventListener('change', () => {
    label();
    edited();
  });
  form.addEventListener('keydown', (event) => {
    if (event.key === 'Escape') close();
  });
  // The form has no submit button, since Enter in a field must not alert a whole region.
  submit.addEventListener('click', () => form.reportValidity() && send());
  addEventListener('hashchange', () => {
    const shown = new URLSearchParams(location.hash.split('?')[1]).get('group');
    if (shown && !form.hidden && shown !== target?.id) close();
  });
  on(['users', 'areas'], () => {
    if (!form.hidden && !timer) timer = setTimeout(preview, previewRest);
  });
  return { useShape, modify: begin };
}
