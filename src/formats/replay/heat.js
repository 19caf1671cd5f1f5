// The heat map: for how long, over the whole run, a robot that waited for another stood on each spot.
"use strict";

const HEAT_COLOURS = [[255, 237, 160], [254, 178, 76], [240, 59, 32], [128, 0, 38]]; // from brief to long
const HEAT_PIXELS = 2000; // the most along a side

/** Every wait, as its place along the map's own axes and its seconds. This calls `seek` on the robots. */
function* waits(robots, duration, mapFromWorld) {
  for (const robot of robots) {
    for (const [row, { time, waitsFor }] of robot.notes.entries()) {
      if (waitsFor === null) continue;
      const end = robot.notes[row + 1]?.time ?? duration;
      robot.seek((time + end) / 2);
      if (robot.present) yield [mapFromWorld.transformPoint({ x: robot.x, y: robot.y }), end - time];
    }
  }
}

/** The colour for a share of the longest wait. The briefest waits fade out. */
function heatColour(share) {
  const along = share * (HEAT_COLOURS.length - 1);
  const below = Math.min(Math.floor(along), HEAT_COLOURS.length - 2);
  const mix = (from, channel) => from + (along - below) * (HEAT_COLOURS[below + 1][channel] - from);
  return [...HEAT_COLOURS[below].map(mix), 255 * Math.min(0.3 + 7 * share, 1)];
}

/** Gives a picture that starts at the map's origin, the metres of its pixels, and its longest wait. */
function heatMap({ map, radius, duration }, robots, mapFromWorld) {
  const metres = Math.max(radius / 4, (Math.max(map.width, map.height) * map.resolution) / HEAT_PIXELS);
  const [width, height] = [map.width, map.height].map((side) => Math.ceil((side * map.resolution) / metres));
  const seconds = new Float32Array(width * height);
  const reach = Math.max((1.3 * radius) / metres, 0.75);
  const near = (centre, size) => [Math.max(Math.ceil(centre - reach), 0), Math.min(centre + reach, size - 1)];
  for (const [place, wait] of waits(robots, duration, mapFromWorld)) {
    const [x, y] = [place.x / metres - 0.5, place.y / metres - 0.5];
    for (let [row, lastRow] = near(y, height); row <= lastRow; row++) {
      for (let [column, lastColumn] = near(x, width); column <= lastColumn; column++) {
        if ((column - x) ** 2 + (row - y) ** 2 <= reach ** 2) seconds[row * width + column] += wait;
      }
    }
  }

  const longest = seconds.reduce((most, wait) => Math.max(most, wait), 0);
  const image = new ImageData(width, height);
  seconds.forEach((wait, at) => wait > 0 && image.data.set(heatColour(wait / longest), 4 * at));
  const picture = Object.assign(document.createElement("canvas"), { width, height });
  picture.getContext("2d").putImageData(image, 0, 0);
  return { picture, metres, longest };
}
