// The view of local users.

import { byId, el, part, setText, status } from './dom.js';
import { Grid } from './grid.js';
import { on, state } from './state.js';
import { fixQuality, matcher, nameOf, number, place } from './words.js';

/** @import {User} from './types.js' */

/** @param {User} user */
function presence({ registered, devices = 0 }) {
  if (!registered) return 'Not registered';
  return devices > 1 ? `On ${devices} devices` : 'Registered';
}

/** @type {import('./grid.js').Column<User>[]} */
const columns = [
  { heading: 'User', share: 10, text: (u) => nameOf(u.id) },
  { heading: 'State', share: 11, text: presence, cell: (u) => status(u.registered ? 'good' : 'off', presence(u)) },
  { heading: 'Client', share: 8, text: (u) => (u.softphone ? 'Softphone' : u.legacy ? 'Legacy MC' : 'MC') },
  { heading: 'Organisation', share: 9, text: (u) => u.org ?? '' },
  { heading: 'Roles', share: 9, text: (u) => u.roles?.join(', ') ?? '' },
  { heading: 'Active aliases', share: 9, text: (u) => u.aliases?.join(', ') ?? '' },
  { heading: 'Permissions', share: 18, text: (u) => u.permissions?.join(', ') ?? '' },
  { heading: 'Position', share: 13, text: (u) => (u.position ? place(u.position) : '') },
  {
    heading: 'Age and uncertainty', share: 13, text: fixQuality,
    cell: (u) => (u.fixes?.[0].old ? status('wait', fixQuality(u)) : el('span', { class: u.fixes ? undefined : 'hint' }, fixQuality(u))),
  },
];

export function startUsers() {
  const grid = new Grid(byId('user-table'), columns);
  const filter = part('user-filter', HTMLInputElement);
  const show = () => {
    if (byId('users').hidden) return;
    const all = [...state.users.values()];
    const wanted = matcher(filter.value);
    setText(byId('user-count'), `${number(all.filter((u) => u.registered).length)} of ${number(all.length)} registered`);
    grid.show(all.filter((u) => wanted(() => grid.texts(u))), all.length > 0 ? 'Nobody fits the filter.' : 'There is no user.');
  };
  on(['users', 'time'], show);
  filter.addEventListener('input', show);
  new ResizeObserver(show).observe(byId('users'));
}
