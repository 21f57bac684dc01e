// What the console knows, kept in step with the node. Views read it and are told when it changes.

import { call, groupPath, orNull } from './api.js';
import { messageOf } from './words.js';

/** @import {Area, Change, Group, GroupDetail, Ladder, Partner, Preview, System, SystemNode, User} from './types.js' */
/**
 * What can change. With 'time', only the ages of things have; with 'record', the node has news for the history view.
 * @typedef {'system' | 'areas' | 'nodes' | 'partners' | 'groups' | 'users' | 'detail' | 'ladder' | 'preview' | 'trouble'
 *   | 'alarm' | 'outcome' | 'record' | 'history' | 'incident' | 'past alerts' | 'time'} Subject
 */

export const state = {
  /** @type {System} */
  system: { domain: '', built_in: false, role: 'read-only', labels: {} },
  areas: /** @type {Area[]} */ ([]),
  nodes: /** @type {SystemNode[]} */ ([]),
  partners: /** @type {Partner[]} */ ([]),
  groups: /** @type {Group[]} */ ([]),
  users: /** @type {Map<string, User>} */ (new Map()),
  /** The ID of the group that is shown, or ''. */
  selected: '',
  /** It is undefined while it loads, and null if there is no such group. */
  detail: /** @type {GroupDetail | undefined | null} */ (undefined),
  ladder: /** @type {Ladder | undefined} */ (undefined),
  preview: /** @type {Preview | undefined} */ (undefined),
  /** What the answer to the last action said, until it is closed. */
  outcome: /** @type {{text: string, warnings: string[]} | undefined} */ (undefined),
  /** The groups whose record has just changed. Undefined stands for all. */
  recordChanges: /** @type {string[] | undefined} */ (undefined),
  /** When the feed was lost, or 0. */
  lostAt: 0,
  /** Why the latest read of each subject failed. */
  failures: /** @type {Map<Subject, string>} */ (new Map()),
};

const listeners = new EventTarget();

/**
 * @param {Subject[]} subjects
 * @param {() => void} listener
 */
export function on(subjects, listener) {
  for (const subject of subjects) listeners.addEventListener(subject, listener);
}

/** @param {Subject} subject */
export const changed = (subject) => listeners.dispatchEvent(new Event(subject));

/**
 * Returns a function that reads a subject again. Calls merge while a read is under way, and a rest
 * in proportion to its cost follows each, so a large system is not swamped by its own console.
 * @param {Subject} subject
 * @param {() => Promise<unknown>} read
 */
export function reader(subject, read) {
  let wanted = false;
  let running = false;
  return async () => {
    wanted = true;
    if (running) return;
    for (running = true; wanted;) {
      wanted = false;
      const began = performance.now();
      try {
        await read();
        state.failures.delete(subject);
      } catch (error) {
        state.failures.set(subject, messageOf(error));
      }
      changed(subject);
      changed('trouble');
      await new Promise((resolve) => setTimeout(resolve, Math.min(2 * (performance.now() - began), 5000)));
    }
    running = false;
  };
}

/**
 * Returns a part of the selected group, or null if the node does not know the group.
 * @param {string} suffix
 */
const ofSelected = (suffix) => orNull(call('GET', groupPath(state.selected) + suffix));

async function readDetail() {
  const id = state.selected;
  const detail = id ? await ofSelected('') : undefined;
  if (id !== state.selected) return;
  // A group that ends under the operator's eyes keeps its description.
  const ended = state.detail && (!detail || detail.state === 'ended');
  state.detail = ended ? { ...state.detail, state: 'ended', participants: [], members: 0, waiting: 0, talker: '', results: [], left_out: [] } : detail;
}

async function readLadder() {
  const id = state.selected;
  const ladder = id ? await ofSelected('/ladder') : undefined;
  if (id === state.selected) state.ladder = ladder ?? state.ladder;
}

/** More IDs than this are too many for a URL. */
const mostNamedUsers = 100;
/** The users to read again. Undefined stands for all. */
let staleUsers = /** @type {Set<string> | undefined} */ (undefined);

async function readUsers() {
  if (!state.system.built_in) return;
  const named = staleUsers && staleUsers.size <= mostNamedUsers && !state.failures.has('users') ? [...staleUsers] : undefined;
  staleUsers = new Set();
  if (named?.length === 0) return;
  const users = named ? state.users : new Map();
  const query = new URLSearchParams([['limit', '20000'], ...(named ?? []).map((id) => ['id', id])]);
  do {
    const page = await call('GET', `users?${query}`);
    for (const user of page.users) users.set(user.id, user);
    query.set('after', page.next ?? '');
  } while (query.get('after'));
  state.users = users;
}

const read = {
  system: reader('system', async () => (state.system = await call('GET', 'system'))),
  areas: reader('areas', async () => (state.areas = await call('GET', 'areas'))),
  nodes: reader('nodes', async () => (state.nodes = await call('GET', 'nodes'))),
  partners: reader('partners', async () => (state.partners = await call('GET', 'partners'))),
  groups: reader('groups', async () => (state.groups = await call('GET', 'groups'))),
  users: reader('users', readUsers),
  detail: reader('detail', readDetail),
  ladder: reader('ladder', readLadder),
};

export function readAll() {
  staleUsers = undefined;
  for (const again of Object.values(read)) again();
  apply({ topic: 'incident' });
}

/** @param {string} id */
export function select(id) {
  if (id === state.selected) return;
  Object.assign(state, { selected: id, detail: undefined, ladder: undefined });
  changed('detail');
  changed('ladder');
  read.detail();
  read.ladder();
}

/** @param {Change} change */
export function apply({ topic, ids }) {
  const concernsSelected = state.selected !== '' && (!ids || ids.includes(state.selected));
  switch (topic) {
    case 'alive':
      return poll();
    case 'node':
      return readAll();
    case 'partner':
      return read.partners();
    case 'user':
      staleUsers = ids && staleUsers && new Set([...staleUsers, ...ids]);
      return read.users();
    case 'group':
      if (concernsSelected) read.detail();
      return read.groups();
    case 'incident':
      state.recordChanges = ids;
      return changed('record');
    case 'ladder':
      if (concernsSelected) read.ladder();
  }
}

/** Counters, readiness and the talker change without an event, and a read that failed is due again. */
function poll() {
  changed('time');
  read.partners();
  read.nodes();
  read.groups();
  if (state.detail?.state !== 'ended' && (state.detail?.part !== 'primary' || state.detail.kinds.includes('call'))) read.detail();
  for (const [subject, again] of Object.entries(read)) {
    if (state.failures.has(/** @type {Subject} */ (subject))) again();
  }
}
