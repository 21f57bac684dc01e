// The list of groups.

import { byId, el, fill, part, setText } from './dom.js';
import { on, state } from './state.js';
import { kindBadges, matcher, moment, nameOf, number, people, plural, userName } from './words.js';

/** @import {Group} from './types.js' */

const mostShown = 200;
export const failedOutcomes = ['refused', 'unreachable', 'not-asked'];

/**
 * @param {string} id
 * @param {'incidents' | 'history'} view
 */
export const groupLink = (id, view = 'incidents') => `#${view}?${new URLSearchParams({ group: id })}`;

/** @param {Group} group */
export const titleOf = (group) => group.alert?.info || group.criteria || nameOf(group.id);

/** @param {Group} group */
export const badgesOf = (group) => (group.state === 'ended' ? [['ended', 'Ended']] : kindBadges(group));

/** @param {string[][]} list Each is a class and a text. */
export const badges = (list) => el('span', { class: 'badges' }, ...list.map(([kind, text]) => el('span', { class: `badge ${kind}` }, text)));

/**
 * An entry of the list of groups, or of the list of recorded incidents.
 * @param {{link: string, current: boolean, badges: string[][], time: string, title: string, summary: import('./dom.js').Child}} entry
 */
export function listItem(entry) {
  return el('li', {}, el('a', { href: entry.link, 'data-key': entry.link, 'aria-current': String(entry.current) },
    el('span', { class: 'top' }, badges(entry.badges), el('time', {}, entry.time)),
    el('span', { class: 'title' }, entry.title),
    el('span', { class: 'hint' }, entry.summary)));
}

/**
 * Says in a few words what a count of people does not show.
 * @param {Pick<Group, 'results' | 'left_out'>} group
 */
export function whoIsMissing({ results = [], left_out: rows = [] }) {
  const partners = results.filter((r) => failedOutcomes.includes(r.outcome)).length;
  const users = rows.reduce((sum, row) => sum + row.users, 0);
  return el('span', { class: 'trouble' }, partners > 0 && ` · ${plural(partners, 'partner')} missing`, users > 0 && ` · ${people(users)} left out`);
}

/** @param {Group} group */
function summary(group) {
  if (group.part === 'border') return `${group.primary} · seen at the border`;
  if (group.part === 'partner') return `${group.initiator ? userName(group.initiator, state.system.domain) : group.primary} · ${people(group.members)} here`;
  return el('span', {}, `${userName(group.initiator ?? '', state.system.domain)} · ${people(group.members)}`, whoIsMissing(group));
}

/** @param {Group} group */
function item(group) {
  return listItem({
    link: groupLink(group.id), current: group.id === state.selected, badges: badgesOf(group), time: moment(group.created),
    title: titleOf(group), summary: summary(group),
  });
}

/** An operator who signs in during an incident sees it at once. A later group never takes the view. */
function openNewestOnce() {
  let first = true;
  on(['groups'], () => {
    const [newest] = state.groups;
    if (first && newest && location.hash === '' && byId('composer').hidden) location.replace(groupLink(newest.id));
    first = false;
  });
}

export function startGroups() {
  openNewestOnce();
  const list = byId('groups');
  const filter = part('group-filter', HTMLInputElement);
  const show = () => {
    const wanted = matcher(filter.value);
    const groups = state.groups.filter((g) => wanted(() => [g.id, g.initiator, g.criteria, g.alert?.info, ...g.kinds]));
    setText(byId('group-count'), number(state.groups.length));
    fill(list, [
      ...groups.slice(0, mostShown).map(item),
      groups.length > mostShown && el('li', { class: 'empty' }, `${number(groups.length - mostShown)} older ones. Use the filter.`),
      groups.length === 0 && el('li', { class: 'empty' }, filter.value ? 'No group fits the filter.' : 'No group is live.'),
    ]);
  };
  on(['groups', 'detail'], show);
  filter.addEventListener('input', show);
  list.addEventListener('keydown', (event) => {
    if (event.key !== 'ArrowDown' && event.key !== 'ArrowUp') return;
    event.preventDefault();
    const here = document.activeElement?.closest('li');
    (event.key === 'ArrowDown' ? here?.nextElementSibling : here?.previousElementSibling)?.querySelector('a')?.focus();
  });
}
