// The form that previews criteria, and starts or modifies a group or sends short data.

import { mayAct, offerActors, suggest } from './actor.js';
import { raiseQuietly } from './alarm.js';
import { call, groupPath } from './api.js';
import { byId, el, fill, part, setText, status } from './dom.js';
import { groupLink } from './groups.js';
import { act } from './outcome.js';
import { changed, on, state } from './state.js';
import { urgencyFields, urgencyList } from './urgency.js';
import { messageOf, nameOf, number, plural, splitNames } from './words.js';

/** @import {GroupDetail, Preview, Verdict} from './types.js' */

const typingPause = 200;
/** While users move, the preview is made again at most this often. */
const previewRest = 2000;
const mostExplained = 50;

/** @type {Record<string, string>} */
const starts = { alert: 'Raise alert', call: 'Start call', data: 'Start data session', message: 'Send short data' };

const form = part('composer', HTMLFormElement);
const actor = part('actor', HTMLInputElement);
const kind = part('kind', HTMLSelectElement);
const criteria = part('criteria', HTMLTextAreaElement);
const selection = part('selection', HTMLSelectElement);
const names = part('names', HTMLInputElement);
const urgency = urgencyList('urgency');
const service = part('service', HTMLSelectElement);
const alias = part('alias', HTMLSelectElement);
const info = part('info', HTMLInputElement);
const submit = part('submit', HTMLButtonElement);

/** The group being modified, if it is not a new one. */
let target = /** @type {GroupDetail | undefined} */ (undefined);
/** Counts edits, so that the preview of older criteria is not taken for that of these. */
let edition = 0;
let timer = 0;
let sending = false;

const chosenKind = () => target?.kinds[0] ?? kind.value;
/** The permission, and the service of an agreement, that the chosen kind needs. */
const chosenService = () => (chosenKind() === 'message' ? 'data' : chosenKind());
const byName = () => !target && selection.value === 'names';

/** Shows the fields that suit the chosen kind. */
function label() {
  offerActors(actor, target ? 'modify' : chosenService());
  setText(byId('composer-title'), target ? 'Modify the group' : !mayAct() ? 'Preview' : kind.value === 'message' ? 'Short data' : 'New group');
  setText(submit, target ? 'Apply' : starts[kind.value]);
  const words = [...state.areas.slice(0, 2).map((a) => `area:${a.name}`), ...Object.keys(state.system.labels).slice(0, 2)];
  setText(byId('criteria-hint'), `Draw on the map, or write terms such as ${['role:medic', 'near:2km', ...words].join(', ')}. All must hold.`);
  const starting = !target && mayAct();
  const hasText = chosenKind() === 'alert' || chosenKind() === 'message';
  /** @type {Record<string, boolean>} */
  const shown = {
    kind: !target, criteria: !byName(), names: byName(), info: hasText && mayAct(), urgency: starting && !hasText,
    service: starting && kind.value === 'alert', alias: starting && kind.value !== 'message' && offerAliases(),
  };
  for (const field of form.querySelectorAll('fieldset')) field.hidden = field.disabled = !shown[field.name];
  // The text of an alert that was raised by a list can change without criteria.
  criteria.required = !target;
  info.required = chosenKind() === 'message';
  submit.hidden = !mayAct();
  if (byName()) suggest('candidates', [...state.users.keys()]);
}

/** Offers the acting user's active functional aliases, and reports whether there are any. */
function offerAliases() {
  const user = [...state.users.values()].find((u) => u.id === actor.value || nameOf(u.id) === actor.value);
  fill(alias, [el('option', { value: '' }, 'None'), ...(user?.aliases ?? []).map((value) => el('option', { value }, value))]);
  return alias.length > 1;
}

/** @param {GroupDetail} [group] */
function open(group) {
  target = group;
  criteria.value = group?.criteria ?? '';
  info.value = group?.alert?.info ?? '';
  names.value = urgency.value = '';
  selection.value = 'criteria';
  if (group) offerActors(actor, 'modify', group.initiator);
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
  if (form.hidden || byName() || !criteria.value.trim()) return showPreview(undefined, '');
  try {
    // Only near: needs the requester, and a half-typed name should not spoil the preview.
    const user = /near|^[^:]*$|,[^:]*(,|$)/i.test(criteria.value) ? actor.value : '';
    const answer = await call('POST', 'preview', { criteria: criteria.value, user, limit: mostExplained });
    if (asked === edition) showPreview(answer, '');
  } catch (error) {
    if (asked === edition) showPreview(undefined, messageOf(error));
  }
}

/** Criteria are sent only once their preview is shown. */
const ready = () => !sending && (state.preview !== undefined || byName() || (target !== undefined && !criteria.value.trim()));

/** @param {import('./types.js').Reach} partner */
function prospect({ domain, services, widened }) {
  if (!services.includes(chosenService())) return status('off', 'Will not be asked');
  if (state.partners.some((p) => p.domain === domain && p.state === 'down')) return status('bad', 'Its link is down');
  return status('good', widened ? 'Gets a wider area' : 'Will be asked');
}

/**
 * @param {Preview | undefined} p
 * @param {string} problem
 */
function showPreview(p, problem) {
  state.preview = p;
  changed('preview');
  submit.disabled = !ready();
  byId('reach').classList.toggle('error', problem !== '');
  setText(byId('reach'), p ? reach(p) : problem);
  fill(byId('preview'), !p ? [] : [
    !target && p.refusal && el('p', { class: 'error' }, `It would be refused: ${p.refusal}`),
    p.partners.length > 0 && el('h3', {}, 'Partners'),
    el('ul', { class: 'tally' }, ...p.partners.map((partner) => el('li', { title: partner.why ?? partner.widened }, partner.domain, prospect(partner)))),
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
    el('li', {}, nameOf(id), ...terms.map(({ term, detail }) => el('span', { class: 'hint' }, el('code', {}, term), ` – ${detail}`)))))];
}

/** @returns {[method: string, path: string, body: object]} */
function request() {
  const valueOf = (/** @type {HTMLInputElement | HTMLSelectElement} */ field) => (field.matches(':disabled') ? '' : field.value);
  const user = actor.value;
  if (target) {
    // Criteria that are sent again would be applied again, and a near: would move to the sender.
    const onlyText = valueOf(info) !== '' && info.value !== target.alert?.info && criteria.value === (target.criteria ?? '');
    return ['PATCH', groupPath(target.id), { user, criteria: onlyText ? '' : criteria.value, info: valueOf(info) }];
  }
  const who = byName() ? { users: splitNames(names.value) } : { criteria: criteria.value };
  if (kind.value === 'message') return ['POST', 'messages', { user, ...who, text: info.value }];
  return ['POST', 'groups', {
    user, ...who, kind: kind.value, info: valueOf(info), service: valueOf(service), alias: valueOf(alias), ...urgencyFields(valueOf(urgency)),
  }];
}

async function send() {
  const started = target ? '' : kind.value;
  sending = submit.disabled = true;
  try {
    const perform = () => act(submit.textContent ?? '', ...request());
    const group = await (started === 'alert' ? raiseQuietly(actor.value, perform) : perform());
    close();
    if (started !== 'message') location.hash = groupLink(group);
  } catch (error) {
    setText(byId('composer-error'), messageOf(error));
  }
  sending = false;
  submit.disabled = !ready();
}

/**
 * Puts a drawn shape in place of the terms that say where. Other terms, and exclusions, stay.
 * @param {string} term
 */
function useShape(term) {
  if (form.hidden) open();
  selection.value = 'criteria';
  label();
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
  criteria.addEventListener('input', edited);
  actor.addEventListener('input', edited);
  actor.addEventListener('change', label);
  for (const choice of [kind, selection]) {
    choice.addEventListener('change', () => {
      label();
      edited();
    });
  }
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
