// The base map: XYZ tiles in web Mercator, from the server that admin.map.tiles names.

/** @import {Viewport} from './geometry.js' */
/** @import {BaseMap} from './types.js' */
/** @typedef {{image: HTMLImageElement, loaded: boolean, failedAt: number}} Tile */

const tileSize = 256;
const mostKept = 1024;
const retryDelay = 30_000;

export class Tiles {
  /** Whether some tile of the last drawing could not be loaded. */
  incomplete = false;
  /** By URL, the least recently used first. */
  #kept = /** @type {Map<string, Tile>} */ (new Map());
  #onChange;

  /** @param {() => void} onChange Is called when a tile has come or has failed. */
  constructor(onChange) {
    this.#onChange = onChange;
  }

  /**
   * Draws the tiles that have come, asks for the others, and returns whether it drew any.
   * @param {CanvasRenderingContext2D} pen
   * @param {Viewport} view
   * @param {BaseMap} map
   */
  draw(pen, view, map) {
    const world = 360 * view.scale;
    const z = Math.max(0, Math.min(Math.round(Math.log2(world / tileSize)), map.max_zoom));
    const [count, size] = [2 ** z, world / 2 ** z];
    const left = view.width / 2 - (view.centre.lon + 180) * view.scale;
    const top = view.pixel({ lat: 0, lon: 0 }).y - world / 2;
    let drawn = false;
    this.incomplete = false;
    for (let row = Math.max(0, Math.floor(-top / size)); row < count && top + row * size < view.height; row++) {
      for (let column = Math.floor(-left / size); left + column * size < view.width; column++) {
        const x = ((column % count) + count) % count; // the world repeats beyond the antimeridian
        const tile = this.#get(map.tiles.replaceAll('{z}', `${z}`).replaceAll('{x}', `${x}`).replaceAll('{y}', `${row}`));
        // Whole pixels leave no seams.
        const [west, north] = [Math.round(left + column * size), Math.round(top + row * size)];
        if (tile.loaded) pen.drawImage(tile.image, west, north, Math.round(left + (column + 1) * size) - west, Math.round(top + (row + 1) * size) - north);
        drawn ||= tile.loaded;
        this.incomplete ||= tile.failedAt !== 0;
      }
    }
    return drawn;
  }

  /** @param {string} url */
  #get(url) {
    let tile = this.#kept.get(url);
    if (!tile || (tile.failedAt !== 0 && Date.now() - tile.failedAt > retryDelay)) tile = this.#load(url);
    this.#kept.delete(url);
    this.#kept.set(url, tile);
    if (this.#kept.size > mostKept) this.#kept.delete(this.#kept.keys().next().value ?? '');
    return tile;
  }

  /** @param {string} url */
  #load(url) {
    const tile = { image: new Image(), loaded: false, failedAt: 0 };
    tile.image.onload = tile.image.onerror = () => {
      tile.loaded = tile.image.naturalWidth > 0;
      tile.failedAt = tile.loaded ? 0 : Date.now();
      this.#onChange();
    };
    tile.image.src = url;
    return tile;
  }
}
