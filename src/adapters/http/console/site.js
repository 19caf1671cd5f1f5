// The site as the console holds it, as the API has it, and as it is drawn. Names may be any text, so stations and
// zones are kept in lists, and never looked up as an object's keys.
import { SiteLayer } from "../../../formats/drawing/site_layer.js";

/** @import { Place } from "../../../formats/drawing/pen.js" */
/** @typedef {{ name: string, pose: number[], parking?: boolean, charger?: boolean, closed?: boolean, dock?: Place }} Station */
/** @typedef {{ name: string, area: Place[], one_way?: number, max_speed?: number, no_stopping?: boolean, closed?: boolean, door?: boolean }} Zone */
/** @typedef {{ low?: number, enough?: number, run_minutes?: number, charge_minutes?: number }} Charging */
/** @typedef {{ stations: Station[], zones: Zone[], robots: object, charging?: Charging }} Site */

const ARROW_PITCH = 7; // in robots' radii
const MOST_ARROWS = 40; // along a side

export const byName = new Intl.Collator(undefined, { numeric: true }).compare;

/**
 * @param {{ stations: object, zones: object, robots: object, charging?: Charging }} document
 * @returns {Site}
 */
export function readSite({ stations, zones, robots, charging }) {
  /** @type {(entries: object) => any[]} */
  const list = (entries) => Object.entries(entries).map(([name, entry]) => ({ name, ...entry }));
  return { stations: list(stations).sort((a, b) => byName(a.name, b.name)), zones: list(zones), robots, charging };
}

/** @param {Site} site */
export function writeSite({ stations, zones, robots, charging }) {
  /** @type {(list: { name: string }[]) => object} */
  const entries = (list) => Object.fromEntries(list.map(({ name, ...entry }) => [name, entry]));
  return { stations: entries(stations), zones: entries(zones), robots, charging };
}

/**
 * @param {Station} station
 * @returns {Place}
 */
export function placeOf({ pose }) {
  return [pose[0], pose[1]];
}

/**
 * A station at another pose. Its dock moves with it.
 * @param {Station} station
 * @param {number[]} pose
 * @returns {Station}
 */
export function moved(station, pose) {
  const { dock, pose: old } = station;
  const shift = (/** @type {number} */ axis) => Math.round(1000 * ((dock?.[axis] ?? 0) + pose[axis] - old[axis])) / 1000;
  return { ...station, pose, dock: dock && [shift(0), shift(1)] };
}

/**
 * @param {Place} place
 * @param {number} angle
 * @returns {Place}
 */
export function turned([x, y], angle) {
  return [x * Math.cos(angle) - y * Math.sin(angle), x * Math.sin(angle) + y * Math.cos(angle)];
}

/**
 * @param {Place[]} area
 * @param {Place} place
 */
export function contains(area, [x, y]) {
  const crossings = area.filter(([fromX, fromY], index) => {
    const [toX, toY] = area[(index + 1) % area.length];
    return fromY > y !== toY > y && x < fromX + ((toX - fromX) * (y - fromY)) / (toY - fromY);
  });
  return crossings.length % 2 === 1;
}

/**
 * Places inside an area that are about `pitch` apart, in rows that run at an angle.
 * @param {Place[]} area
 * @param {number} angle
 * @param {number} pitch
 */
function spread(area, angle, pitch) {
  const level = area.map((corner) => turned(corner, -angle));
  const [xs, ys] = [0, 1].map((axis) => {
    const [low, high] = [Math.min, Math.max].map((end) => end(...level.map((corner) => corner[axis])));
    const length = Math.min(Math.max(Math.round((high - low) / pitch), 1), MOST_ARROWS);
    return Array.from({ length }, (_, index) => low + ((high - low) * (index + 0.5)) / length);
  });
  return xs.flatMap((x) => ys.map((y) => turned([x, y], angle))).filter((at) => contains(area, at));
}

/**
 * @param {Site} site
 * @param {number} radius
 * @param {Map<string, string>} doors what each door reports, in words
 */
export function layerOf({ stations, zones }, radius, doors) {
  return new SiteLayer({
    stations: stations.map((it) => ({
      name: it.name,
      at: placeOf(it),
      yaw: it.pose[2] ?? null,
      parking: Boolean(it.parking),
      charger: Boolean(it.charger),
      closed: Boolean(it.closed),
      dock: it.dock ?? null,
    })),
    zones: zones.map(({ name, area, one_way, max_speed, no_stopping, closed, door }) => {
      const places = spread(area, one_way ?? 0, ARROW_PITCH * radius);
      return {
        name,
        corners: area,
        at: spread(area, 0, Infinity)[0] ?? places[0] ?? area[0],
        arrows: one_way === undefined ? [] : places,
        oneWay: one_way ?? null,
        maxSpeed: max_speed ?? null,
        noStopping: Boolean(no_stopping),
        closed: Boolean(closed),
        door: Boolean(door),
        doorState: doors.get(name),
      };
    }),
  });
}
