// A circle, polygon or corridor while it is being drawn, point by point.

import { distance } from './geometry.js';
import { length, place } from './words.js';

/** @import {Viewport} from './geometry.js' */
/** @import {Point, Shape} from './types.js' */

/** @typedef {'circle' | 'polygon' | 'corridor'} Tool */

/** A click this many pixels from a point is on it. */
const reach = 9;

export class Sketch {
  points = /** @type {Point[]} */ ([]);
  #view;
  #halfWidth;

  /**
   * @param {Tool} kind
   * @param {Viewport} view
   * @param {() => number} halfWidth How many metres a corridor reaches to each side of its line.
   */
  constructor(kind, view, halfWidth) {
    this.#halfWidth = halfWidth;
    this.kind = kind;
    this.#view = view;
  }

  /**
   * Adds a point, and returns the criteria term if that completes the shape. A polygon is
   * complete when its first or last corner is chosen again, and a corridor when its last point is.
   * @param {Point} p
   */
  add(p) {
    const on = (/** @type {Point | undefined} */ q) => q !== undefined && distance(p, q) < reach * this.#view.metresPerPixel(p.lat);
    const [first, last] = [this.points[0], this.points.at(-1)];
    const corners = this.points.map(place).join(' ');
    if (this.kind === 'corridor' && on(last)) return this.points.length >= 2 ? `corridor:${this.#halfWidth()}m ${corners}` : undefined;
    if (this.kind !== 'corridor' && (on(first) || on(last))) return this.points.length >= 3 ? `polygon:${corners}` : undefined;
    if (this.kind === 'circle' && first) return `circle:${place(first)} ${length(distance(first, p)).replace(' ', '')}`;
    this.points.push(p);
    return undefined;
  }

  /**
   * @param {Point} cursor
   * @returns {Shape | undefined}
   */
  shape(cursor) {
    if (this.points.length === 0) return undefined;
    if (this.kind === 'circle') return { kind: 'circle', points: this.points, radius: distance(this.points[0], cursor) };
    return { kind: this.kind, points: [...this.points, cursor], radius: this.kind === 'corridor' ? this.#halfWidth() : undefined };
  }

  get help() {
    const keys = 'With the keyboard: arrows, then Enter. Esc gives up.';
    if (this.kind === 'circle') return `${this.points.length === 0 ? 'Drag out from the centre, or click it.' : 'Choose the edge.'} ${keys}`;
    if (this.kind === 'corridor') return `${this.points.length < 2 ? 'Click along the line.' : 'Click more points, or the last one again to finish.'} ${keys}`;
    return `${this.points.length < 3 ? 'Click each corner.' : 'Click more corners, or the last one again to finish.'} ${keys}`;
  }
}
