// A sortable table that holds only the rows in view, so that its length costs nothing.

import { el, empty, fill } from './dom.js';

/**
 * @template Row
 * @typedef {object} Column
 * @property {string} heading
 * @property {number} share Its share of the width, in percent.
 * @property {(row: Row) => string} text What it is sorted and filtered by.
 * @property {(row: Row) => import('./dom.js').Child} [cell] What it shows, if not the text.
 * @property {() => boolean} [unused] Whether it is left out for now.
 */

/** In rem, as in base.css. */
const rowHeight = 2;
const spareRows = 8;
const collator = new Intl.Collator('en', { numeric: true });

/** @template Row */
export class Grid {
  #scroller;
  #columns;
  #body = el('tbody');
  #note = empty('');
  #table;
  #headings;
  #rows = /** @type {Row[]} */ ([]);
  #sortBy = -1;
  #direction = 1;

  /**
   * @param {HTMLElement} scroller
   * @param {Column<Row>[]} columns
   */
  constructor(scroller, columns) {
    this.#scroller = scroller;
    this.#columns = columns;
    this.#headings = columns.map((column, i) => {
      const button = el('button', {}, column.heading);
      button.addEventListener('click', () => this.#sort(i));
      const heading = el('th', { scope: 'col' }, button);
      heading.style.width = `${column.share}%`;
      return heading;
    });
    this.#table = el('table', { class: 'grid' }, el('thead', {}, el('tr', { 'aria-rowindex': '1' }, ...this.#headings)), this.#body);
    scroller.append(this.#table, this.#note);
    scroller.addEventListener('scroll', () => this.#draw());
    new ResizeObserver(() => this.#draw()).observe(scroller);
  }

  /**
   * @param {Row[]} rows
   * @param {string} ifNone
   */
  show(rows, ifNone) {
    const column = this.#columns[this.#sortBy];
    this.#rows = !column ? rows : rows.map((row) => ({ row, key: column.text(row) }))
      .sort((a, b) => this.#direction * collator.compare(a.key, b.key)).map(({ row }) => row);
    this.#columns.forEach(({ unused }, i) => (this.#headings[i].hidden = unused?.() ?? false));
    this.#table.hidden = rows.length === 0;
    this.#table.setAttribute('aria-rowcount', String(rows.length + 1));
    this.#note.hidden = rows.length > 0;
    this.#note.textContent = ifNone;
    this.#draw();
  }

  /** @param {Row} row */
  texts(row) {
    return this.#columns.map((column) => column.text(row));
  }

  /** @param {number} index */
  #sort(index) {
    this.#direction = index === this.#sortBy ? -this.#direction : 1;
    this.#sortBy = index;
    const order = this.#direction > 0 ? 'ascending' : 'descending';
    this.#headings.forEach((heading, i) => heading.setAttribute('aria-sort', i === index ? order : 'none'));
    this.show(this.#rows, '');
  }

  #draw() {
    const height = rowHeight * parseFloat(getComputedStyle(document.documentElement).fontSize);
    const inView = Math.ceil(this.#scroller.clientHeight / height) + 2 * spareRows;
    const first = Math.max(0, Math.min(Math.floor(this.#scroller.scrollTop / height) - spareRows, this.#rows.length - inView));
    const shown = this.#rows.slice(first, first + inView);
    fill(this.#body, [
      gap(first * height),
      ...shown.map((row, i) => el('tr', { 'aria-rowindex': String(first + i + 2) },
        ...this.#columns.filter((_, n) => !this.#headings[n].hidden).map(({ text, cell }) => el('td', { title: text(row) }, (cell ?? text)(row))))),
      gap((this.#rows.length - first - shown.length) * height),
    ]);
  }
}

/** @param {number} height */
function gap(height) {
  const row = el('tr', { class: 'gap', 'aria-hidden': 'true' });
  row.style.height = `${height}px`;
  return row;
}
