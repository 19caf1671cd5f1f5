// The heat map: for how long robots that waited for another have stood on each spot.
import { blank } from "./pen.js";

/** @import { MapView } from "./map_view.js" */
/** @typedef {{ picture: HTMLCanvasElement, metres: number, longest: number }} HeatMap */

const HEAT_COLOURS = [[255, 237, 160], [254, 178, 76], [240, 59, 32], [128, 0, 38]]; // from brief to long
const HEAT_PIXELS = 2000; // the most along a side

export const HEAT_SCALE = `linear-gradient(90deg, ${HEAT_COLOURS.map((colour) => `rgb(${colour})`)})`;

/**
 * The colour for a share of the longest wait. The briefest waits fade out.
 * @param {number} share
 */
function heatColour(share) {
  const along = share * (HEAT_COLOURS.length - 1);
  const below = Math.min(Math.floor(along), HEAT_COLOURS.length - 2);
  const mixed = HEAT_COLOURS[below].map((from, channel) => from + (along - below) * (HEAT_COLOURS[below + 1][channel] - from));
  return [...mixed, 255 * Math.min(0.3 + 7 * share, 1)];
}

/**
 * Gives a picture that starts at the map's origin, the metres of its pixels, and its longest wait.
 * @param {MapView} view
 * @param {Iterable<number[]>} waits the x, y and seconds of each
 * @returns {HeatMap}
 */
export function heatMap({ map, radius, mapFromWorld }, waits) {
  const metres = Math.max(radius / 4, (Math.max(map.width, map.height) * map.resolution) / HEAT_PIXELS);
  const [width, height] = [map.width, map.height].map((side) => Math.ceil((side * map.resolution) / metres));
  const seconds = new Float32Array(width * height);
  const reach = Math.max((1.3 * radius) / metres, 0.75);
  /** @type {(centre: number, size: number) => number[]} */
  const near = (centre, size) => [Math.max(Math.ceil(centre - reach), 0), Math.min(centre + reach, size - 1)];
  for (const [worldX, worldY, wait] of waits) {
    const place = mapFromWorld.transformPoint({ x: worldX, y: worldY });
    const [x, y] = [place.x / metres - 0.5, place.y / metres - 0.5];
    for (let [row, lastRow] = near(y, height); row <= lastRow; row++) {
      for (let [column, lastColumn] = near(x, width); column <= lastColumn; column++) {
        if ((column - x) ** 2 + (row - y) ** 2 <= reach ** 2) seconds[row * width + column] += wait;
      }
    }
  }

  const longest = seconds.reduce((most, wait) => Math.max(most, wait), 0);
  const [image, pen] = [new ImageData(width, height), blank(width, height)];
  seconds.forEach((wait, at) => wait > 0 && image.data.set(heatColour(wait / longest), 4 * at));
  pen.putImageData(image, 0, 0);
  return { picture: pen.canvas, metres, longest };
}

/**
 * The end of a heat map's scale, in words.
 * @param {HeatMap} heat
 */
export function longestWait({ longest }) {
  return longest > 0 ? `${longest.toFixed(longest < 10 ? 1 : 0)} s` : "nobody waited";
}
