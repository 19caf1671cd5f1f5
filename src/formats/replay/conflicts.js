// The conflicts that a robot's route avoids. Each is shown from when it is planned until it would have come.
// @ts-check
"use strict";

/** @typedef {[from: number, until: number, at: [number, number], label: string]} Conflict */

/**
 * @param {Conflict[]} conflicts
 * @param {number} time
 * @returns {Conflict[]}
 */
function conflictsAt(conflicts, time) {
  return conflicts.filter(([from, until]) => from <= time && time < until);
}

/**
 * Adds a cross for each conflict to the pen's path.
 * @param {CanvasRenderingContext2D} pen
 * @param {Conflict[]} conflicts
 * @param {number} size half of a cross's width, in metres
 */
function traceConflicts(pen, conflicts, size) {
  for (const [, , [x, y]] of conflicts) {
    for (const side of [size, -size]) {
      pen.moveTo(x - size, y - side);
      pen.lineTo(x + size, y + side);
    }
  }
}

/**
 * @param {Conflict[]} conflicts
 * @returns {string}
 */
function describeConflicts(conflicts) {
  return conflicts.map(([, , , label]) => label).join("\n") || "nobody from here on";
}
