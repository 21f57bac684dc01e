// Signs in, shows the view that the address names, and says whether what is shown is live.

import { readPastAlerts, startAlarm, unacknowledged } from './alarm.js';
import { follow } from './api.js';
import { startComposer } from './composer.js';
import { startDetail } from './detail.js';
import { byId, fill, setText, status } from './dom.js';
import { startGroups, titleOf } from './groups.js';
import { openHistory, startHistory } from './history.js';
import { startLinks } from './links.js';
import { startMap } from './map.js';
import { startOutcome } from './outcome.js';
import { startParticipants } from './participants.js';
import { leave, signIn, signOut } from './signin.js';
import { apply, changed, on, readAll, select, state } from './state.js';
import { startUsers } from './users.js';
import { clock, nameOf, sentence } from './words.js';

const views = ['incidents', 'history', 'users', 'links'];
/** A dispatcher is told this long before their session ends. */
const expiryNotice = 15 * 60_000;

function route() {
  const [name, query] = location.hash.slice(1).split('?');
  const view = views.find((v) => v === name) ?? 'incidents';
  for (const v of views) {
    byId(v).hidden = v !== view;
    document.querySelector(`nav a[href="#${v}"]`)?.setAttribute('aria-current', v === view ? 'page' : 'false');
  }
  if (view === 'incidents') select(new URLSearchParams(query).get('group') ?? '');
  if (view === 'history') openHistory(new URLSearchParams(query));
}

function showSystem() {
  const { domain, role, built_in, session } = state.system;
  setText(byId('domain'), domain);
  setText(byId('role'), session ? nameOf(session.user) : sentence(role));
  document.body.classList.toggle('border-only', !built_in);
}

function trouble() {
  const [failure] = state.failures;
  const expires = state.system.session?.expires;
  if (state.lostAt !== 0) return `The live feed was lost at ${clock(state.lostAt)}. What you see may be out of date. Reconnecting…`;
  if (failure) return `Part of this page is out of date: the ${failure[0]} cannot be read. ${failure[1]}.`;
  if (expires && Date.parse(expires) - Date.now() < expiryNotice) return `Your session ends at ${clock(expires)}, and alerts then stop showing here. Sign out and in again.`;
  return '';
}

function showTrouble() {
  const lost = state.lostAt !== 0;
  setText(byId('banner'), trouble());
  fill(byId('feed'), [lost ? status('bad', 'Feed lost') : status('good', 'Live')]);
  document.body.classList.toggle('stale', lost);
  const alerts = unacknowledged();
  const alarm = alerts.length > 1 ? `${alerts.length} ALERTS` : alerts.length === 1 && `ALERT: ${titleOf(alerts[0].group)}`;
  document.title = [alarm, lost && 'Feed lost', state.system.domain, 'mcfed'].filter(Boolean).join(' · ');
}

await signIn();
byId('console').hidden = false;
byId('sign-out').addEventListener('click', signOut);
on(['system'], showSystem);
on(['trouble', 'alarm'], showTrouble);
showSystem();
const composer = startComposer();
startMap(composer.useShape);
startGroups();
startDetail(composer.modify);
startParticipants();
startHistory();
startUsers();
startLinks();
startOutcome();
startAlarm();
addEventListener('hashchange', route);
route();
setText(byId('clock'), clock(Date.now()));
setInterval(() => setText(byId('clock'), clock(Date.now())), 500);
await follow({
  opened() {
    if (state.lostAt !== 0) readPastAlerts();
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
leave(state.system.session ? 'The session has ended, so alerts do not show here. Sign in again.' : 'The token is no longer accepted.');
