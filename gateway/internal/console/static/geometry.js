// Geometry on the sphere, as the criteria have it, and the window through which the map shows it.

/** @import {Point} from './types.js' */
/** @typedef {{x: number, y: number}} Pixel */

const earthRadius = 6371008.8;
const radian = Math.PI / 180;
/** Mercator cannot show the poles. */
const highestLatitude = 89.5;

/**
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @param {number} degrees */
export const wrap = (degrees) => degrees - 360 * Math.round(degrees / 360);

/** @param {number} lat */
const mercator = (lat) => Math.asinh(Math.tan(clamp(lat, -highestLatitude, highestLatitude) * radian)) / radian;

/**
 * Returns metres along the great circle.
 * @param {Point} a
 * @param {Point} b
 */
export function distance(a, b) {
  const h = Math.sin(((b.lat - a.lat) * radian) / 2) ** 2
    + Math.cos(a.lat * radian) * Math.cos(b.lat * radian) * Math.sin(((b.lon - a.lon) * radian) / 2) ** 2;
  return 2 * earthRadius * Math.asin(Math.min(1, Math.sqrt(h)));
}

/**
 * @param {Point} from
 * @param {number} bearing In radians, clockwise from north.
 * @param {number} metres
 */
function offset(from, bearing, metres) {
  const [arc, lat] = [metres / earthRadius, from.lat * radian];
  const sinLat = Math.sin(lat) * Math.cos(arc) + Math.cos(lat) * Math.sin(arc) * Math.cos(bearing);
  const lon = Math.atan2(Math.sin(bearing) * Math.sin(arc) * Math.cos(lat), Math.cos(arc) - Math.sin(lat) * sinLat);
  return { lat: Math.asin(clamp(sinLat, -1, 1)) / radian, lon: wrap(from.lon + lon / radian) };
}

/**
 * @param {Point} centre
 * @param {number} radius
 */
export const circle = (centre, radius) => Array.from({ length: 120 }, (_, i) => offset(centre, (i * Math.PI) / 60, radius));

/**
 * Adds points along long edges, which are great circles and so bend on the map.
 * @param {Point[]} points
 */
export function curved(points) {
  return points.flatMap((a, i) => {
    const b = points[i + 1];
    const metres = b ? distance(a, b) : 0;
    const steps = Math.min(Math.ceil(metres / 20_000), 64);
    if (steps <= 1) return [a];
    const [from, to, across] = [a.lat * radian, b.lat * radian, (b.lon - a.lon) * radian];
    const bearing = Math.atan2(Math.sin(across) * Math.cos(to), Math.cos(from) * Math.sin(to) - Math.sin(from) * Math.cos(to) * Math.cos(across));
    return Array.from({ length: steps }, (_, step) => offset(a, bearing, (metres * step) / steps));
  });
}

export class Viewport {
  centre = { lat: 20, lon: 0 };
  /** Pixels to a degree of longitude. */
  scale = 4;
  width = 0;
  height = 0;

  /** @param {Point} p */
  pixel(p) {
    return {
      x: this.width / 2 + wrap(p.lon - this.centre.lon) * this.scale,
      y: this.height / 2 - (mercator(p.lat) - mercator(this.centre.lat)) * this.scale,
    };
  }

  /**
   * Returns the pixels of a line, which stays whole across the antimeridian.
   * @param {Point[]} points
   */
  line(points) {
    const pixels = points.map((p) => this.pixel(p));
    for (let i = 1; i < points.length; i++) pixels[i].x = pixels[i - 1].x + wrap(points[i].lon - points[i - 1].lon) * this.scale;
    return pixels;
  }

  /**
   * Leaves out the points that are within a pixel of the one before, as most of a detailed boundary's are.
   * @param {Point[]} points
   */
  thin(points) {
    const across = 1 / this.scale;
    const up = across * Math.cos(this.centre.lat * radian);
    const kept = points.slice(0, 1);
    for (const p of points) {
      const last = kept[kept.length - 1];
      if (Math.abs(p.lon - last.lon) > across || Math.abs(p.lat - last.lat) > up) kept.push(p);
    }
    return kept;
  }

  /** @param {Pixel} pixel */
  point({ x, y }) {
    const up = mercator(this.centre.lat) + (this.height / 2 - y) / this.scale;
    return { lat: Math.atan(Math.sinh(up * radian)) / radian, lon: wrap(this.centre.lon + (x - this.width / 2) / this.scale) };
  }

  get middle() {
    return { x: this.width / 2, y: this.height / 2 };
  }

  /** @param {number} lat */
  metresPerPixel(lat) {
    return (earthRadius * radian * Math.cos(lat * radian)) / this.scale;
  }

  /**
   * @param {number} right
   * @param {number} down
   */
  pan(right, down) {
    this.centre = this.point({ x: this.width / 2 + right, y: this.height / 2 + down });
  }

  /**
   * @param {number} factor
   * @param {Pixel} about This stays where it is.
   */
  zoom(factor, about = this.middle) {
    const [right, down] = [about.x - this.width / 2, about.y - this.height / 2];
    this.pan(right, down);
    this.scale = clamp(this.scale * factor, Math.max(this.width / 360, 1), 500_000);
    this.pan(-right, -down);
  }

  /**
   * @param {Point[]} points At least one.
   * @param {number} share How much of the window they are to fill.
   */
  fit(points, share) {
    let [west, east, south, north] = [0, 0, Infinity, -Infinity];
    for (const p of points) {
      const [x, y] = [wrap(p.lon - points[0].lon), mercator(p.lat)];
      [west, east, south, north] = [Math.min(west, x), Math.max(east, x), Math.min(south, y), Math.max(north, y)];
    }
    const least = 0.01;
    this.centre = { lat: Math.atan(Math.sinh(((south + north) / 2) * radian)) / radian, lon: wrap(points[0].lon + (west + east) / 2) };
    this.scale = share * Math.min(this.width / Math.max(east - west, least), this.height / Math.max(north - south, least));
    this.zoom(1);
  }
}
