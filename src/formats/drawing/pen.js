// Small helpers for drawing on a canvas, and the colours that all layers share.

/** @typedef {[x: number, y: number]} Place */
/** @typedef {CanvasRenderingContext2D} Pen */

export const COLOURS = {
  busy: "#2070c8",
  waiting: "#e8890c",
  idle: "#3e4c59",
  resting: "#9aa5b1",
  trouble: "#d32f2f",
  selected: "#c2185b",
  conflict: "#7b3fbf",
  outside: "#eef1f4",
};

/**
 * The pen of a new canvas that is not on the page.
 * @param {number} width
 * @param {number} height
 * @returns {Pen}
 */
export function blank(width, height) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  return /** @type {Pen} */ (canvas.getContext("2d"));
}

/**
 * Strokes lines, each a list of places.
 * @param {Pen} pen
 * @param {string} colour
 * @param {number} width
 * @param {Place[][]} lines
 */
export function strokeLines(pen, colour, width, lines) {
  pen.beginPath();
  for (const line of lines) line.forEach(([x, y], index) => (index ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" }).stroke();
}

/**
 * Strokes a circle.
 * @param {Pen} pen
 * @param {string} colour
 * @param {number} width
 * @param {Place} middle
 * @param {number} radius
 */
export function strokeRing(pen, colour, width, [x, y], radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}
