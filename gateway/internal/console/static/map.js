// The map's behaviour: what it shows, and moving and drawing by pointer or keyboard.

import { byId, part, setText } from './dom.js';
import { Viewport, circle } from './geometry.js';
import { Painter } from './paint.js';
import { Sketch } from './sketch.js';
import { on, state } from './state.js';
import { Tiles } from './tiles.js';
import { fixQuality, length, nameOf, place } from './words.js';

/** @import {Pixel} from './geometry.js' */
/** @import {Shape} from './types.js' */

/** A pointer that moves fewer pixels than this has clicked. */
const slack = 5;
const tools = /** @type {const} */ (['circle', 'polygon', 'corridor']);
/** @type {Record<string, [number, number]>} */
const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const canvas = part('map', HTMLCanvasElement);
const halfWidth = part('half-width', HTMLInputElement);
const view = new Viewport();
const tiles = new Tiles(repaint);
let sketch = /** @type {Sketch | undefined} */ (undefined);
/** Where the pointer is. While the keyboard is in use there is none, and the middle stands in. */
let pointer = /** @type {Pixel | undefined} */ (undefined);
let frame = 0;
/** Whether the view is the operator's choice, which nothing but they may then change. */
let steered = false;
/** The group that the view was last fitted to. */
let fitted = '';

function repaint() {
  frame ||= requestAnimationFrame(() => {
    frame = 0;
    const pen = canvas.getContext('2d');
    if (!pen || view.width === 0) return;
    canvas.width = Math.round(view.width * devicePixelRatio);
    canvas.height = Math.round(view.height * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    const keyboard = !pointer && canvas.matches(':focus-visible');
    const shape = sketch?.shape(view.point(pointer ?? view.middle));
    const { map } = state.system;
    new Painter(pen, view).paint(shape, keyboard, map !== undefined && tiles.draw(pen, view, map));
    setText(byId('attribution'), map ? [tiles.incomplete && 'Some of the base map cannot be loaded', map.attribution].filter(Boolean).join(' · ') : '');
    setText(byId('map-help'), sketch?.help ?? (keyboard ? 'Arrows move the map, finely with Shift. + and − zoom.' : ''));
    showReadout();
  });
}

function showReadout() {
  const at = pointer ?? view.middle;
  const radius = sketch?.kind === 'circle' && sketch.shape(view.point(at))?.radius;
  let [nearest, gap] = ['', 10];
  for (const user of state.users.values()) {
    const pixel = user.position && view.pixel(user.position);
    const apart = pixel ? Math.hypot(pixel.x - at.x, pixel.y - at.y) : Infinity;
    if (apart < gap) [nearest, gap] = [`${nameOf(user.id)} · ${fixQuality(user)}`, apart];
  }
  setText(byId('map-readout'), [radius ? `Radius ${length(radius)}` : nearest, place(view.point(at))].filter(Boolean).join(' · '));
}

/** @param {Shape[] | undefined} shapes */
const outline = (shapes) => (shapes ?? []).flatMap(({ points, radius }) => (radius ? points.flatMap((p) => circle(p, radius)) : points));

/** Shows the criteria in hand, or else everything. */
function fit() {
  const chosen = outline(state.preview?.shapes.length ? state.preview.shapes : state.detail?.shapes);
  const points = chosen.length > 0 ? chosen : [
    ...[...state.users.values()].flatMap((user) => user.position ?? []),
    ...state.areas.flatMap((area) => [...area.polygons.flat(2), ...outline(area.shapes)]),
    ...state.groups.flatMap((group) => outline(group.shapes)),
  ];
  if (points.length === 0 || view.width === 0) return;
  view.fit(points, 0.7);
  repaint();
}

/** @param {() => void} move */
function steer(move) {
  move();
  steered = true;
  repaint();
}

/** @param {import('./sketch.js').Tool} [tool] */
function choose(tool) {
  sketch = tool && new Sketch(tool, view, () => Math.max(1, Math.round(halfWidth.valueAsNumber) || Number(halfWidth.defaultValue)));
  byId('half-width-field').hidden = tool !== 'corridor';
  for (const name of tools) byId(`draw-${name}`).setAttribute('aria-pressed', String(name === tool));
  canvas.classList.toggle('drawing', tool !== undefined);
  steered = true;
  repaint();
}

/** @param {(at: Pixel) => void} mark */
function listenToPointer(mark) {
  let pressed = /** @type {Pixel | undefined} */ (undefined);
  let dragged = false;
  canvas.addEventListener('pointerdown', (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pointer = pressed = { x: event.offsetX, y: event.offsetY };
    dragged = false;
    if (sketch?.kind === 'circle' && sketch.points.length === 0) mark(pressed);
  });
  canvas.addEventListener('pointermove', (event) => {
    const [last, here] = [pointer, { x: event.offsetX, y: event.offsetY }];
    pointer = here;
    dragged ||= pressed !== undefined && Math.hypot(here.x - pressed.x, here.y - pressed.y) >= slack;
    if (pressed && last && dragged && sketch?.kind !== 'circle') steer(() => view.pan(last.x - here.x, last.y - here.y));
    else if (sketch) repaint();
    else showReadout();
  });
  canvas.addEventListener('pointerup', (event) => {
    if (pressed && (!dragged || sketch?.kind === 'circle')) mark({ x: event.offsetX, y: event.offsetY });
    pressed = undefined;
  });
  canvas.addEventListener('pointerleave', () => (pointer = pressed = undefined));
  canvas.addEventListener('wheel', (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 33);
    steer(() => view.zoom(2 ** (-pixels / 300), { x: event.offsetX, y: event.offsetY }));
  }, { passive: false });
}

/** @param {(at: Pixel) => void} mark */
function listenToKeys(mark) {
  canvas.addEventListener('keydown', (event) => {
    const { key } = event;
    const step = event.shiftKey ? 4 : 32;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in arrows) steer(() => view.pan(arrows[key][0] * step, arrows[key][1] * step));
    else if (key === '+' || key === '=' || key === '-') steer(() => view.zoom(key === '-' ? 0.5 : 2));
    else if (key === 'Enter' || key === ' ') mark(view.middle);
    else if (key === 'Backspace') sketch?.points.pop();
    else if (key === 'Escape') choose();
    else return;
    event.preventDefault();
    pointer = undefined;
    repaint();
  });
  canvas.addEventListener('focus', repaint);
  canvas.addEventListener('blur', repaint);
}

/** @param {(term: string) => void} drawn Gets each finished shape, as a term of the criteria. */
export function startMap(drawn) {
  const mark = (/** @type {Pixel} */ at) => {
    const term = sketch?.add(view.point(at));
    if (term) {
      choose();
      drawn(term);
    }
    repaint();
  };
  listenToPointer(mark);
  listenToKeys(mark);
  for (const tool of tools) {
    byId(`draw-${tool}`).addEventListener('click', () => {
      choose(sketch?.kind === tool ? undefined : tool);
      canvas.focus();
    });
  }
  byId('map-fit').addEventListener('click', fit);
  byId('map-in').addEventListener('click', () => steer(() => view.zoom(2)));
  byId('map-out').addEventListener('click', () => steer(() => view.zoom(0.5)));

  new ResizeObserver(() => {
    [view.width, view.height] = [canvas.clientWidth, canvas.clientHeight];
    if (!steered) fit();
    repaint();
  }).observe(canvas);
  const loaded = new Set();
  for (const subject of /** @type {const} */ (['users', 'areas', 'groups'])) {
    on([subject], () => {
      if (!loaded.has(subject) && !steered) fit();
      loaded.add(subject);
      repaint();
    });
  }
  on(['preview', 'system', 'time'], repaint);
  halfWidth.addEventListener('input', repaint);
  on(['detail'], () => {
    if (state.detail && state.detail.id !== fitted && !sketch) {
      fitted = state.detail.id;
      if (state.detail.shapes) fit();
    }
    repaint();
  });
  matchMedia('(prefers-color-scheme: dark)').addEventListener('change', repaint);
}
