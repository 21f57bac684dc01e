// Calls the admin API, and follows its event stream.

/** @import {Change} from './types.js' */

const tokenKey = 'mcfed.token';
const requestTimeout = 60_000;
/** The node sends something every three seconds. */
const longestSilence = 10_000;
const retryDelay = 1000;

export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** The token lasts as long as the tab. A dispatcher has none: their session is a cookie, which no script can read. */
export const token = {
  get: () => sessionStorage.getItem(tokenKey),
  set: (/** @type {string} */ text) => sessionStorage.setItem(tokenKey, text),
  forget: () => sessionStorage.removeItem(tokenKey),
};

/** @param {string} path */
export const apiURL = (path) => `api/v1/${path}`;

/**
 * @param {string} path
 * @param {RequestInit} options
 */
export async function open(path, options) {
  const headers = { ...(token.get() && { Authorization: `Bearer ${token.get()}` }), 'Content-Type': 'application/json' };
  // Under the page's own referrer policy a browser may send "Origin: null", which the node takes for another site.
  const response = await fetch(apiURL(path), { ...options, headers, referrerPolicy: 'same-origin' }).catch(() => {
    throw new Refusal(0, 'the node does not answer');
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new Refusal(response.status, body.error ?? `the node answered ${response.status}`);
}

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 */
export async function call(method, path, body) {
  const response = await open(path, { method, body: JSON.stringify(body), signal: AbortSignal.timeout(requestTimeout) });
  return response.json();
}

/**
 * Returns an answer, or null if the node does not know what was asked for.
 * @template T
 * @param {Promise<T>} answer
 */
export const orNull = (answer) => answer.catch((error) => {
  if (error instanceof Refusal && (error.status === 404 || error.status === 400)) return null;
  throw error;
});

/**
 * Has the browser save an answer as a file.
 * @param {string} path
 * @param {string} name
 */
export async function download(path, name) {
  const content = await (await open(path, { signal: AbortSignal.timeout(requestTimeout) })).arrayBuffer();
  const href = URL.createObjectURL(new Blob([content], { type: 'application/octet-stream' }));
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), requestTimeout);
}

/** @param {string} id */
export const groupPath = (id) => `groups/${encodeURIComponent(id)}`;

/**
 * Follows the event stream, and opens it again whenever it is lost. It returns when the token or the session is refused.
 * @param {{opened(): void, changed(change: Change): void, lost(): void}} listener
 */
export async function follow(listener) {
  for (;;) {
    const abort = new AbortController();
    let watchdog = setTimeout(() => abort.abort(), longestSilence);
    try {
      let first = true;
      for await (const change of changes(await open('events', { signal: abort.signal }))) {
        clearTimeout(watchdog);
        watchdog = setTimeout(() => abort.abort(), longestSilence);
        if (first) listener.opened();
        else listener.changed(change);
        first = false;
      }
    } catch (error) {
      if (error instanceof Refusal && error.status === 401) return;
    } finally {
      clearTimeout(watchdog);
      abort.abort();
    }
    listener.lost();
    await new Promise((resolve) => setTimeout(resolve, retryDelay));
  }
}

/**
 * EventSource cannot send a token, so the stream is read by hand.
 * @param {Response} response
 * @returns {AsyncGenerator<Change>}
 */
async function* changes(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    const lines = (rest + chunk.value).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) {
      if (line.startsWith('data: ')) yield JSON.parse(line.slice('data: '.length));
    }
  }
}
