// Paints the areas, the criteria and the local users, over the base map if there is one.

import { circle, curved, wrap } from './geometry.js';
import { stateOf } from './participants.js';
import { state } from './state.js';
import { fixQuality, length, nameOf } from './words.js';

/** @import {Pixel, Viewport} from './geometry.js' */
/** @import {Point, Shape, User} from './types.js' */

/** With more users than this in view, names would hide the map. */
const mostNamed = 60;

/**
 * Returns the first of 1, 2, 5, 10 and so on that is at least value.
 * @param {number} value
 */
function roundStep(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((n) => n * power >= value) ?? 10);
}

export class Painter {
  #pen;
  #view;
  #style;
  /** The boxes of the labels so far, which later ones keep clear of. */
  #labels = /** @type {{x: number, y: number, width: number}[]} */ ([]);

  /**
   * @param {CanvasRenderingContext2D} pen
   * @param {Viewport} view
   */
  constructor(pen, view) {
    this.#pen = pen;
    this.#view = view;
    this.#style = getComputedStyle(pen.canvas);
    pen.font = `12px ${this.#style.fontFamily}`;
    pen.lineJoin = pen.lineCap = 'round';
  }

  /** @param {string} name */
  #colour(name) {
    return this.#style.getPropertyValue(`--${name}`);
  }

  /**
   * @param {Shape | undefined} sketch What is being drawn.
   * @param {boolean} crosshair
   * @param {boolean} overTiles Whether a base map has been drawn.
   */
  paint(sketch, crosshair, overTiles) {
    if (overTiles) this.#veil();
    else this.#graticule();
    for (const area of state.areas) {
      for (const rings of area.polygons) this.#figure(rings, 'faint', 0.1, []);
      this.#shapes(area.shapes, 'faint', 0.1, []);
    }
    const live = state.detail?.state === 'ended' ? undefined : state.detail;
    this.#pen.globalAlpha = 0.45;
    for (const group of state.groups.slice(0, 200)) {
      if (group.id !== live?.id) this.#shapes(group.shapes, group.kinds.includes('alert') ? 'bad' : 'accent', 0.05, []);
    }
    this.#pen.globalAlpha = 1;
    this.#shapes(live?.shapes, live?.kinds.includes('alert') ? 'bad' : 'accent', 0.08, []);
    this.#shapes(sketch ? [sketch] : state.preview?.shapes, 'wait', 0.08, [6, 5]);
    this.#users();
    for (const area of state.areas) {
      const top = (area.shapes?.[0].points ?? area.polygons[0][0]).reduce((a, b) => (b.lat > a.lat ? b : a));
      const { x, y } = this.#view.pixel(top);
      this.#label(area.name, { x, y: y - 6 }, 'muted');
    }
    this.#scaleBar();
    const { x, y } = this.#view.middle;
    if (crosshair) this.#stroke([[{ x: x - 12, y }, { x: x + 12, y }], [{ x, y: y - 12 }, { x, y: y + 12 }]], 'text', 1.5);
  }

  /** @param {Pixel[][]} lines */
  #path(lines) {
    this.#pen.beginPath();
    for (const line of lines) line.forEach(({ x, y }, i) => (i === 0 ? this.#pen.moveTo(x, y) : this.#pen.lineTo(x, y)));
  }

  /**
   * @param {Pixel[][]} lines
   * @param {string} colour
   * @param {number} width
   */
  #stroke(lines, colour, width) {
    this.#path(lines);
    this.#pen.strokeStyle = this.#colour(colour);
    this.#pen.lineWidth = width;
    this.#pen.stroke();
  }

  /** Fades the base map, so that what is painted over it stands out. */
  #veil() {
    this.#pen.fillStyle = this.#colour('veil');
    this.#pen.fillRect(0, 0, this.#view.width, this.#view.height);
  }

  #graticule() {
    const view = this.#view;
    const step = Math.min(roundStep(150 / view.scale), 30);
    const degrees = (/** @type {number} */ n) => `${Number(n.toFixed(5))}°`;
    const west = view.centre.lon - view.width / 2 / view.scale;
    for (let lon = Math.ceil(west / step) * step; (lon - west) * view.scale < view.width; lon += step) {
      const x = Math.round((lon - west) * view.scale) + 0.5;
      this.#stroke([[{ x, y: 0 }, { x, y: view.height }]], 'grid', 1);
      this.#pen.fillStyle = this.#colour('faint');
      this.#pen.fillText(degrees(wrap(lon)), x + 4, view.height - 6);
    }
    const rise = Math.min(roundStep((120 * Math.cos((view.centre.lat * Math.PI) / 180)) / view.scale), 30);
    const north = view.point({ x: 0, y: 0 }).lat;
    for (let lat = Math.ceil(view.point({ x: 0, y: view.height }).lat / rise) * rise; lat < north; lat += rise) {
      const y = Math.round(view.pixel({ lat, lon: 0 }).y) + 0.5;
      this.#stroke([[{ x: 0, y }, { x: view.width, y }]], 'grid', 1);
      if (y > 64 && y < view.height - 56) this.#pen.fillText(degrees(lat), 6, y - 4);
    }
  }

  /**
   * @param {Point[][]} rings An outline and its holes.
   * @param {string} colour
   * @param {number} opacity Of the inside.
   * @param {number[]} dashes
   */
  #figure(rings, colour, opacity, dashes) {
    const pen = this.#pen;
    pen.save();
    pen.setLineDash(dashes);
    this.#stroke(rings.map((ring) => this.#view.line(curved([...this.#view.thin(ring), ring[0]]))), colour, 1.5);
    pen.globalAlpha *= opacity;
    pen.fillStyle = this.#colour(colour);
    pen.fill('evenodd');
    pen.restore();
  }

  /**
   * @param {Shape[] | undefined} shapes
   * @param {string} colour
   * @param {number} opacity
   * @param {number[]} dashes
   */
  #shapes(shapes, colour, opacity, dashes) {
    for (const { kind, points, radius = 0, negated } of shapes ?? []) {
      if (kind !== 'corridor') {
        const ring = kind === 'circle' ? circle(points[0], radius) : points;
        this.#figure([ring], colour, negated ? 0 : opacity, negated ? [1, 5] : dashes);
        continue;
      }
      const line = [this.#view.line(curved(this.#view.thin(points)))];
      this.#pen.save();
      this.#pen.setLineDash(negated ? [1, 5] : dashes);
      this.#stroke(line, colour, 1.5);
      this.#pen.setLineDash([]);
      this.#pen.globalAlpha *= negated ? 0.06 : 0.18;
      this.#stroke(line, negated ? 'faint' : colour, (2 * radius) / this.#view.metresPerPixel(points[0].lat));
      this.#pen.restore();
    }
  }

  #users() {
    const pen = this.#pen;
    const { width, height } = this.#view;
    const matches = new Set(state.preview?.ids);
    const roles = /** @type {Map<string, string>} */ (new Map());
    for (const p of state.detail?.participants ?? []) {
      const [tone] = stateOf(p.state);
      if (tone !== 'off' && roles.get(p.id) !== 'member') roles.set(p.id, tone === 'good' ? 'member' : 'missing');
    }
    /** @type {Record<string, (Pixel & {user: User})[]>} */
    const layers = { offline: [], online: [], member: [], missing: [], match: [] };
    for (const user of state.users.values()) {
      const { id, position, registered } = user;
      const at = position && this.#view.pixel(position);
      if (!at || at.x < -8 || at.y < -8 || at.x > width + 8 || at.y > height + 8) continue;
      layers[roles.get(id) ?? (registered ? 'online' : 'offline')].push({ ...at, user });
      if (matches.has(id)) layers.match.push({ ...at, user });
    }
    const count = layers.offline.length + layers.online.length + layers.member.length + layers.missing.length;
    const size = count > 1500 ? 1.5 : count > 300 ? 2.5 : 4;
    const dots = (/** @type {Pixel[]} */ pixels, /** @type {number} */ radius, /** @type {string} */ colour, /** @type {boolean} */ solid) => {
      pen.fillStyle = pen.strokeStyle = this.#colour(colour);
      pen.lineWidth = size / 3;
      // One path of thousands of arcs takes far longer to fill than each by itself.
      for (const { x, y } of pixels) {
        pen.beginPath();
        pen.arc(x, y, radius, 0, 2 * Math.PI);
        if (solid) pen.fill();
        else pen.stroke();
      }
    };
    const inView = [...layers.missing, ...layers.member, ...layers.online, ...layers.offline];
    if (count <= mostNamed) for (const { user } of inView) this.#uncertainty(user);
    dots(layers.offline, size * 0.8, 'faint', false);
    dots(layers.online, size * 0.8, 'muted', true);
    dots(layers.member, size * 1.15, 'good', true);
    pen.fillStyle = this.#colour('bad');
    for (const { x, y } of layers.missing) pen.fillRect(x - size, y - size, 2 * size, 2 * size);
    dots(layers.match, size * 1.8, 'wait', false);
    if (count > mostNamed) return;
    for (const { x, y, user } of inView) this.#label(nameOf(user.id), { x: x + 11, y: y + 4 }, roles.has(user.id) ? 'text' : 'muted');
    for (const { x, y, user } of inView) {
      if (user.fixes) this.#label(fixQuality(user), { x: x + 11, y: y + 18 }, user.fixes[0].old ? 'wait' : 'muted');
    }
  }

  /** @param {User} user */
  #uncertainty({ position, fixes: [fix] = [] }) {
    if (position && fix?.uncertainty) this.#figure([circle(position, fix.uncertainty)], fix.old ? 'wait' : 'faint', 0.1, [2, 4]);
  }

  /**
   * @param {string} text
   * @param {Pixel} at
   * @param {string} colour
   */
  #label(text, { x, y }, colour) {
    const { width } = this.#pen.measureText(text);
    if (this.#labels.some((other) => Math.abs(other.y - y) < 13 && x < other.x + other.width + 4 && other.x < x + width + 4)) return;
    this.#labels.push({ x, y, width });
    this.#pen.strokeStyle = this.#colour('ground');
    this.#pen.lineWidth = 3;
    this.#pen.strokeText(text, x, y);
    this.#pen.fillStyle = this.#colour(colour);
    this.#pen.fillText(text, x, y);
  }

  #scaleBar() {
    const view = this.#view;
    const perPixel = view.metresPerPixel(view.centre.lat);
    const metres = roundStep(60 * perPixel);
    const [right, y] = [view.width - 16.5, view.height - 30.5];
    const left = right - Math.round(metres / perPixel);
    this.#stroke([[{ x: left, y: y - 5 }, { x: left, y }, { x: right, y }, { x: right, y: y - 5 }]], 'muted', 1);
    this.#pen.fillStyle = this.#colour('muted');
    this.#pen.fillText(length(metres), left + 6, y - 5);
  }
}
