// Signs in as a dispatcher or with a token, and signs out.

import { Refusal, call, open, token } from './api.js';
import { byId, part, setText } from './dom.js';
import { changed, state } from './state.js';
import { messageOf } from './words.js';

/** Where the page leaves the cause of a sign-out for its next load. */
const causeKey = 'mcfed.signed-out';

const form = part('sign-in', HTMLFormElement);
const byPassword = part('by-password', HTMLFieldSetElement);
const byToken = part('by-token', HTMLFieldSetElement);

/** @param {boolean} wantsToken */
function offer(wantsToken) {
  byPassword.hidden = byPassword.disabled = wantsToken;
  byToken.hidden = byToken.disabled = !wantsToken;
  setText(byId('other-way'), wantsToken ? 'Use a name and password' : 'Use a token');
  byId(wantsToken ? 'token' : 'name').focus();
}

/** Sends what the form holds, and leaves no secret in it. */
async function prove() {
  const field = part(byToken.hidden ? 'password' : 'token', HTMLInputElement);
  const secret = field.value;
  field.value = '';
  field.focus();
  token.forget();
  if (byToken.hidden) await call('POST', 'session', { user: part('name', HTMLInputElement).value, password: secret });
  else if (/^[!-~]+$/.test(secret.trim())) token.set(secret.trim());
  else throw new Error('a token is one word of ASCII letters, digits and signs');
}

async function readSystem() {
  try {
    state.system = await call('GET', 'system');
  } catch (error) {
    if (error instanceof Refusal && error.status === 401) token.forget();
    throw error;
  }
}

/** Returns once the node accepts this tab, which it may do already. */
export async function signIn() {
  let problem = sessionStorage.getItem(causeKey) ?? '';
  sessionStorage.removeItem(causeKey);
  try {
    return await readSystem();
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 401)) problem = `${messageOf(error)}.`;
  }
  document.title = 'Not signed in · mcfed';
  setText(byId('sign-in-error'), problem);
  form.hidden = false;
  offer(false);
  byId('other-way').addEventListener('click', () => offer(Boolean(byToken.hidden)));
  await new Promise((accepted) => form.addEventListener('submit', (event) => {
    event.preventDefault();
    prove().then(readSystem).then(accepted, (error) => setText(byId('sign-in-error'), `${messageOf(error)}.`));
  }));
  form.hidden = true;
}

/**
 * Loading the page again is the surest way to drop everything that was read.
 * @param {string} cause
 */
export function leave(cause) {
  if (sessionStorage.getItem(causeKey) === null) sessionStorage.setItem(causeKey, cause);
  token.forget();
  location.reload();
}

export async function signOut() {
  try {
    sessionStorage.setItem(causeKey, '');
    if (state.system.session) await open('session', { method: 'DELETE' });
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 401)) {
      // Only the node can take the cookie away.
      sessionStorage.removeItem(causeKey);
      state.outcome = { text: 'You are still signed in.', warnings: [`${messageOf(error)}. Try again, or close the browser.`] };
      changed('outcome');
      return;
    }
  }
  leave('');
}
