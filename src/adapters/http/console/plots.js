// The report's plots, as SVG.
import { h } from "./dom.js";

/** @import { Tree } from "./dom.js" */
/** @typedef {{ from: number, to: number }} Interval */
/** @typedef {{ x(time: number): number, y(value: number): number }} Axes */

const [WIDTH, HEIGHT] = [560, 220];
const MARGIN = { left: 52, right: 22, top: 10, bottom: 24 };
const MOST_TIMES = 6;
const DAY = 86_400;

/**
 * A plot over time, from 0 to at least `most`.
 * @param {string} label
 * @param {Interval[]} intervals
 * @param {number} most
 * @param {(axes: Axes) => Tree[]} marks
 */
function plot(label, intervals, most, marks) {
  const [from, to] = [intervals[0].from, intervals[intervals.length - 1].to];
  const power = 10 ** Math.floor(Math.log10(Math.max(most, 4) / 4));
  const step = power * ([1, 2, 5].find((it) => 4 * it * power >= most) ?? 10);
  const lines = Math.max(Math.ceil(most / step), 1);
  /** @type {Axes} */
  const axes = {
    x: (time) => MARGIN.left + ((time - from) / (to - from)) * (WIDTH - MARGIN.left - MARGIN.right),
    y: (value) => HEIGHT - MARGIN.bottom - (value / (lines * step)) * (HEIGHT - MARGIN.top - MARGIN.bottom),
  };
  const grid = Array.from({ length: lines + 1 }, (_, line) => {
    const y = axes.y(line * step);
    const number = h("text", { x: MARGIN.left - 6, y: y + 4, "text-anchor": "end" }, (line * step).toLocaleString());
    return h("g", {}, h("line", { x1: MARGIN.left, x2: WIDTH - MARGIN.right, y1: y, y2: y, stroke: "#d5dbe1" }), number);
  });
  /** @type {Intl.DateTimeFormatOptions} */
  const format = to - from > 2 * DAY ? { day: "numeric", month: "short" } : { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
  const times = intervals
    .filter((_, index) => index % Math.ceil(intervals.length / MOST_TIMES) === 0)
    .map((it) => h("text", { x: axes.x(it.from), y: HEIGHT - 6, "text-anchor": "middle" }, new Date(1000 * it.from).toLocaleString([], format)));
  return h("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label, fill: "#566270" }, grid, times, marks(axes));
}

/**
 * A bar for each interval.
 * @param {string} label
 * @param {Interval[]} intervals
 * @param {number[]} values
 * @param {string} colour
 */
export function bars(label, intervals, values, colour) {
  return plot(label, intervals, Math.max(...values), ({ x, y }) =>
    intervals.map(({ from, to }, index) => {
      const box = { x: x(from), y: y(values[index]), width: Math.max(x(to) - x(from) - 1, 1), height: y(0) - y(values[index]) };
      return h("rect", { ...box, fill: colour }, h("title", {}, values[index]));
    }),
  );
}

/**
 * A line for each series, through the middles of the intervals in which it has a value.
 * @param {string} label
 * @param {Interval[]} intervals
 * @param {{ values: (number | null)[], colour: string }[]} series
 */
export function curves(label, intervals, series) {
  return plot(label, intervals, Math.max(...series.flatMap(({ values }) => values.map(Number))), ({ x, y }) =>
    series.map(({ values, colour }) => {
      const points = values.flatMap((value, index) => (value === null ? [] : [[x((intervals[index].from + intervals[index].to) / 2), y(value)]]));
      const line = h("polyline", { points: points.join(" "), fill: "none", stroke: colour, "stroke-width": 2 });
      return h("g", { fill: colour }, line, points.map(([cx, cy]) => h("circle", { cx, cy, r: 2.5 })));
    }),
  );
}
