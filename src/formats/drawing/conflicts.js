// The conflicts that routes avoid: the places where a robot's shortest way would have met another robot.
import { strokeLines } from "./pen.js";

/** @import { Pen, Place } from "./pen.js" */

/**
 * Draws a cross on each place, with a pen that is in metres.
 * @param {Pen} pen
 * @param {Place[]} places
 * @param {string} colour
 * @param {{ radius: number, pixel: number }} sizes a robot's radius and a pixel, in metres
 */
export function drawConflicts(pen, places, colour, { radius, pixel }) {
  const size = 0.7 * radius;
  /** @type {(at: Place, rise: number) => Place[]} */
  const diagonal = ([x, y], rise) => [[x - size, y - rise], [x + size, y + rise]];
  strokeLines(pen, colour, 2 * pixel, places.flatMap((at) => [diagonal(at, size), diagonal(at, -size)]));
}
