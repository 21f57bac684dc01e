// Builds the page from elements and text nodes. No string is ever parsed as markup.

/** @typedef {Node | string | number | false | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | undefined>} [attributes]
 * @param {Child[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) element.setAttribute(name, value);
  }
  element.append(...nodes(children));
  return element;
}

/** @param {Child[]} children */
function nodes(children) {
  return children.flatMap((child) => (child === false || child === undefined ? [] : [typeof child === 'number' ? String(child) : child]));
}

/**
 * Returns an element of index.html.
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
export function part(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`the page has no ${type.name} #${id}`);
  return element;
}

/** @param {string} id */
export const byId = (id) => part(id, HTMLElement);

/**
 * Sets text only if it differs, so that a screen reader does not announce it again.
 * @param {HTMLElement} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Gives a container new children, leaving alone those that are the same. What the user has
 * selected or is about to click stays, and the focus follows an element's data-key.
 * @param {HTMLElement} container
 * @param {Child[]} children
 */
export function fill(container, children) {
  const focused = container.contains(document.activeElement) ? document.activeElement?.getAttribute('data-key') : null;
  const fresh = document.createDocumentFragment();
  fresh.append(...nodes(children));
  patch(container, fresh);
  if (focused && document.activeElement?.getAttribute('data-key') !== focused) {
    const again = container.querySelector(`[data-key="${CSS.escape(focused)}"]`);
    if (again instanceof HTMLElement) again.focus({ preventScroll: true });
  }
}

/**
 * @param {Node} old
 * @param {Node} fresh
 */
function patch(old, fresh) {
  const wanted = [...fresh.childNodes];
  while (old.childNodes.length > wanted.length) old.lastChild?.remove();
  wanted.forEach((child, i) => {
    const present = old.childNodes[i];
    if (!present) old.appendChild(child);
    else if (present.cloneNode().isEqualNode(child.cloneNode())) patch(present, child);
    else present.replaceWith(child);
  });
}

/**
 * A word with a mark before it. Each tone has its own shape, so colour is never the only sign.
 * @param {'good' | 'wait' | 'bad' | 'off'} tone
 * @param {string} text
 */
export const status = (tone, text) => el('span', { class: `status ${tone}` }, text);

/**
 * A list of names and values, without those that have no value.
 * @param {[string, Child][]} pairs
 */
export function facts(pairs) {
  const shown = pairs.filter(([, value]) => value || value === 0);
  return el('dl', {}, ...shown.flatMap(([name, value]) => [el('dt', {}, name), el('dd', {}, value)]));
}

/**
 * @param {string[]} headings
 * @param {Child[][]} rows
 */
export function table(headings, rows) {
  return el('table', {},
    el('thead', {}, el('tr', {}, ...headings.map((text) => el('th', { scope: 'col' }, text)))),
    el('tbody', {}, ...rows.map((cells) => el('tr', {}, ...cells.map((cell) => el('td', {}, cell))))));
}

/** @param {string} text */
export const empty = (text) => el('p', { class: 'empty' }, text);

/**
 * Makes two tabs work. Each name is the ID of a panel, whose tab has the ID NAME-tab.
 * @param {[string, string]} names
 * @param {(chosen: string) => void} onChoice
 */
export function tabs(names, onChoice) {
  const choose = (/** @type {string} */ chosen) => {
    for (const name of names) {
      byId(name).hidden = name !== chosen;
      byId(`${name}-tab`).setAttribute('aria-selected', String(name === chosen));
      byId(`${name}-tab`).tabIndex = name === chosen ? 0 : -1;
    }
    onChoice(chosen);
  };
  names.forEach((name, i) => {
    byId(`${name}-tab`).addEventListener('click', () => choose(name));
    byId(`${name}-tab`).addEventListener('keydown', ({ key }) => {
      if (key !== 'ArrowLeft' && key !== 'ArrowRight') return;
      choose(names[1 - i]);
      byId(`${names[1 - i]}-tab`).focus();
    });
  });
  choose(names[0]);
}
