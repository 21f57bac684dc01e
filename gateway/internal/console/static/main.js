// Signs in, shows the view that the address names, and says whether what is shown is live.

import { Refusal, call, follow, token } from './api.js';
import { startComposer } from './composer.js';
import { startDetail } from './detail.js';
import { byId, fill, part, setText, status } from './dom.js';
import { startGroups } from './groups.js';
import { startLinks } from './links.js';
import { startMap } from './map.js';
import { startRecord } from './record.js';
import { apply, changed, on, readAll, select, state } from './state.js';
import { startUsers } from './users.js';
import { clock, messageOf } from './words.js';

const views = ['incidents', 'users', 'links'];

function route() {
  const [name, query] = location.hash.slice(1).split('?');
  const view = views.find((v) => v === name) ?? 'incidents';
  for (const v of views) {
    byId(v).hidden = v !== view;
    document.querySelector(`nav a[href="#${v}"]`)?.setAttribute('aria-current', v === view ? 'page' : 'false');
  }
  if (view === 'incidents') select(new URLSearchParams(query).get('group') ?? '');
}

function showSystem() {
  const { domain, role, built_in } = state.system;
  setText(byId('domain'), domain);
  setText(byId('role'), role === 'operator' ? 'Operator' : 'Read-only');
  document.body.classList.toggle('border-only', !built_in);
}

function showTrouble() {
  const [failure] = state.failures;
  const lost = state.lostAt !== 0;
  let banner = failure ? `Part of this page is out of date: the ${failure[0]} cannot be read. ${failure[1]}.` : '';
  if (lost) banner = `The live feed was lost at ${clock(state.lostAt)}. What you see may be out of date. Reconnecting…`;
  setText(byId('banner'), banner);
  fill(byId('feed'), [lost ? status('bad', 'Feed lost') : status('good', 'Live')]);
  document.body.classList.toggle('stale', lost);
  document.title = `${lost ? 'Feed lost · ' : ''}${state.system.domain} · mcfed`;
}

/** Loading the page again is the surest way to drop everything that the token gave. */
function signOut() {
  token.forget();
  location.reload();
}

async function run() {
  byId('sign-in').hidden = true;
  byId('console').hidden = false;
  byId('sign-out').addEventListener('click', signOut);
  on(['system'], showSystem);
  on(['trouble'], showTrouble);
  showSystem();
  const composer = startComposer();
  startMap(composer.useShape);
  startGroups();
  startDetail(composer.modify);
  startRecord();
  startUsers();
  startLinks();
  addEventListener('hashchange', route);
  route();
  setText(byId('clock'), clock(Date.now()));
  setInterval(() => setText(byId('clock'), clock(Date.now())), 500);
  await follow({
    opened() {
      state.lostAt = 0;
      state.failures.delete('system');
      changed('trouble');
      readAll();
    },
    changed: apply,
    lost() {
      state.lostAt ||= Date.now();
      changed('trouble');
    },
  });
  signOut();
}

async function signIn() {
  try {
    state.system = await call('GET', 'system');
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) token.forget();
    return askForToken(`${messageOf(error)}.`);
  }
  if (byId('console').hidden) await run();
}

/** @param {string} problem */
function askForToken(problem) {
  setText(byId('sign-in-error'), problem);
  byId('sign-in').hidden = false;
  byId('token').focus();
}

byId('sign-in').addEventListener('submit', (event) => {
  event.preventDefault();
  const field = part('token', HTMLInputElement);
  const text = field.value.trim();
  field.value = '';
  if (!/^[!-~]+$/.test(text)) return askForToken('A token is one word of ASCII letters, digits and signs.');
  token.set(text);
  signIn();
});

if (token.get()) signIn();
else askForToken('');
