// The list of groups.

import { byId, el, fill, part, setText } from './dom.js';
import { on, state } from './state.js';
import { kindNames, matcher, moment, nameOf, number, plural, sentence, userName } from './words.js';

/** @import {Group} from './types.js' */

const mostShown = 200;

/** @param {string} id */
export const groupLink = (id) => `#incidents?${new URLSearchParams({ group: id })}`;

/** @param {Group} group */
export const titleOf = (group) => group.alert?.info || group.criteria || nameOf(group.id);

/** @param {Group} group */
export function badges(group) {
  if (group.state === 'ended') return el('span', { class: 'badges' }, el('span', { class: 'badge' }, 'Ended'));
  return el('span', { class: 'badges' },
    ...group.kinds.map((kind) => el('span', { class: `badge ${kind}` }, kindNames[kind])),
    group.urgency ? el('span', { class: 'badge alert' }, sentence(group.urgency.replace('-', ' '))) : false);
}

/** @param {Group} group */
function summary(group) {
  if (group.part === 'border') return `${group.primary} · seen at the border`;
  if (group.part === 'partner') return `${group.primary} · ${plural(group.members, 'local user')}`;
  const troubled = (group.results ?? []).filter((r) => ['refused', 'unreachable', 'not-asked'].includes(r.outcome));
  const leftOut = (group.left_out ?? []).reduce((sum, row) => sum + row.users, 0);
  return el('span', {}, `${userName(group.initiator ?? '', state.system.domain)} · ${plural(group.members, 'member')}`,
    troubled.length > 0 && el('span', { class: 'trouble' }, ` · ${plural(troubled.length, 'partner')} missing`),
    leftOut > 0 && el('span', { class: 'trouble' }, ` · ${plural(leftOut, 'user')} left out`));
}

/** @param {Group} group */
function item(group) {
  const link = { href: groupLink(group.id), 'data-key': group.id, 'aria-current': String(group.id === state.selected) };
  return el('li', {}, el('a', link,
    el('span', { class: 'top' }, badges(group), el('time', {}, moment(group.created))),
    el('span', { class: 'title' }, titleOf(group)),
    el('span', { class: 'hint' }, summary(group))));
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
