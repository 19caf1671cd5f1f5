// Robots, drawn with a pen that is in metres.
import { COLOURS, strokeLines, strokeRing } from "./pen.js";

/** @import { Pen, Place } from "./pen.js" */
/** @typedef {"idle" | "resting" | "busy" | "waiting" | "trouble"} RobotKind */
/** @typedef {{ x: number, y: number, yaw: number, kind: RobotKind }} DrawnRobot */
/** @typedef {{ radius: number, pixel: number }} Sizes a robot's radius as it is drawn, and a pixel, in metres */

/** @type {RobotKind[]} The later ones are drawn on top. */
const ROBOT_KINDS = ["idle", "resting", "busy", "waiting", "trouble"];
const SMALLEST_HEADING = 5; // pixels of radius

/**
 * @param {Pen} pen
 * @param {DrawnRobot[]} robots
 * @param {Sizes} sizes
 */
export function drawRobots(pen, robots, { radius, pixel }) {
  for (const kind of ROBOT_KINDS) {
    pen.fillStyle = COLOURS[kind];
    for (const { x, y } of robots.filter((robot) => robot.kind === kind)) {
      // A lone circle is filled much faster than its share of a path with a thousand.
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
    }
  }
  if (radius < SMALLEST_HEADING * pixel) return;
  /** @type {(robot: DrawnRobot) => Place[]} */
  const heading = ({ x, y, yaw }) => [[x, y], [x + 0.85 * radius * Math.cos(yaw), y + 0.85 * radius * Math.sin(yaw)]];
  strokeLines(pen, "#fff", 2 * pixel, robots.map(heading));
}

/**
 * Draws a robot's path and its goal, and a line along the chain of robots that it waits for.
 * @param {Pen} pen
 * @param {{ path: Place[], goal: Place | null, chain: Place[] }} selection the path starts at the robot
 * @param {Sizes} sizes
 */
export function drawSelection(pen, { path, goal, chain }, { radius, pixel }) {
  const ring = radius + 3 * pixel;
  if (goal) {
    // Where the path ends before the goal, this points the rest of the way.
    pen.setLineDash([4 * pixel]);
    strokeLines(pen, COLOURS.selected, pixel, [[path[path.length - 1], goal]]);
    pen.setLineDash([]);
    Object.assign(pen, { lineWidth: 2 * pixel }).strokeRect(goal[0] - radius, goal[1] - radius, 2 * radius, 2 * radius);
  }
  strokeLines(pen, COLOURS.selected, 2 * pixel, [path]);
  strokeRing(pen, COLOURS.selected, 2 * pixel, path[0], ring);
  strokeLines(pen, COLOURS.waiting, 3 * pixel, [[path[0], ...chain]]);
  for (const place of chain) strokeRing(pen, COLOURS.waiting, 3 * pixel, place, ring);
}
