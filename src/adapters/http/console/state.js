// What the screens share. Whoever changes it calls `changed`, and the page is then brought up to date.

/** @import { MapPicture } from "../../../formats/drawing/map_view.js" */
/** @import { Place } from "../../../formats/drawing/pen.js" */
/** @import { RobotKind } from "../../../formats/drawing/robots.js" */
/** @import { Site } from "./site.js" */
/** @typedef {{ label: string, method: string, path: string, body: object | null, caution: string | null }} Action */
/** @typedef {{ code: string, text: string, advice: string, robot: string | null, job: string | null, actions: Action[] }} Alarm */
/** @typedef {{ version: number, picture: MapPicture, radius: number, anchor: Place, cell_size: number, angle: number }} FloorMap */
/**
 * @typedef {object} Frame The robots at one moment, as the planner sends them.
 * @property {number} time
 * @property {string[]} names
 * @property {(number[] | null)[]} poses
 * @property {number[]} states
 * @property {number[]} modes
 * @property {number[]} reasons
 * @property {number[]} jobs
 * @property {number[]} waits_for
 * @property {string[]} texts
 * @property {number[]} [batteries]
 */
/**
 * @typedef {object} Update
 * @property {boolean} paused
 * @property {number} site_version
 * @property {number} map_version
 * @property {number} jobs_queued
 * @property {number} jobs_under_way
 * @property {Alarm[]} alarms
 * @property {Frame} frame
 * @property {[string, string | null][]} doors
 */
/**
 * @typedef {object} Robot
 * @property {string} name
 * @property {number[] | null} pose
 * @property {string} state
 * @property {string} mode
 * @property {string} reason
 * @property {string} job
 * @property {number | null} battery in percent
 * @property {string | undefined} waitsFor
 * @property {RobotKind} kind
 */
/** @typedef {Map<string, Robot>} Robots */

const TROUBLES = new Set(["rejected", "blocked", "stalled", "lost", "off_path"]);

export const state = {
  /** @type {"connecting" | "live" | "broken" | "locked"} With "locked", the planner wants a token. */
  link: "connecting",
  /** @type {{ name: string, role: string, survives_restart: boolean, has_site_file: boolean } | null} */
  session: null,
  /** @type {Update | null} */
  update: null,
  /** @type {FloorMap | null} */
  map: null,
  /** @type {Site} */
  site: { stations: [], zones: [], robots: {} },
  siteVersion: -1,
  /** @type {number | null} The time that the map and the list of robots show, unless they are live. */
  past: null,
  /** @type {Site | null} The site as it was then, if that is another and is still kept. */
  pastSite: null,
  /** @type {Robots} The robots as they are shown. */
  robots: new Map(),
  /** @type {{ from: Robots, since: number, length: number }} Where they glide from, in the page's milliseconds. */
  glide: { from: new Map(), since: 0, length: 1 },
  tab: "robots",
  /** @type {string | null} The name of the robot that is selected. */
  selected: null,
  /** @type {{ hint: string, take(at: Place): void } | null} What the next click on the map is for. */
  aim: null,
  onchange: () => {},
};

export function changed() {
  state.onchange();
}

/** @param {string} tab */
export function openTab(tab) {
  Object.assign(state, { tab, aim: null });
  changed();
}

/** @param {string | null} name */
export function selectRobot(name) {
  state.selected = name;
  openTab(name === null ? state.tab : "robots");
}

/** What each door reports, in words. The timeline does not keep that. */
export function doorStates() {
  const doors = state.past === null ? (state.update?.doors ?? []) : [];
  return new Map(doors.map(([name, own]) => [name, own === "closed" ? "shut" : (own ?? "silent")]));
}

/** The props of a button that gives a command. */
export function commanding() {
  return { hidden: state.session?.role !== "operator", disabled: state.link !== "live" || state.past !== null };
}

/**
 * Shows the robots of a frame, which glide there for so many milliseconds.
 * @param {Frame | null} frame
 * @param {number} length
 */
export function showFrame(frame, length) {
  state.glide = { from: state.robots, since: performance.now(), length: Math.max(length, 1) };
  state.robots = new Map(frame?.names.map((name, index) => [name, readRobot(frame, index)]));
}

/**
 * @param {Frame} frame
 * @param {number} index
 * @returns {Robot}
 */
function readRobot({ names, poses, states, modes, reasons, jobs, waits_for, texts, batteries }, index) {
  const [own, mode, reason, job] = [states, modes, reasons, jobs].map((column) => texts[column[index]]);
  const pose = poses[index]?.map((hundredths) => hundredths / 100) ?? null;
  const battery = batteries && batteries[index] >= 0 ? batteries[index] : null;
  return { name: names[index], pose, state: own, mode, reason, job, battery, waitsFor: names[waits_for[index]], kind: kindOf(own, mode, job) };
}

/**
 * @param {string} own the robot's state
 * @param {string} mode
 * @param {string} job
 * @returns {RobotKind}
 */
function kindOf(own, mode, job) {
  if (TROUBLES.has(own)) return "trouble";
  if (mode === "paused" || (mode === "out_of_service" && !job)) return "resting";
  if (own === "waiting" || own === "stopped") return "waiting";
  return job || own === "moving" || own === "pending" ? "busy" : "idle";
}

/**
 * The robot that one waits for, the one that that waits for, and so on.
 * @param {Robot} robot
 */
export function chainOf(robot) {
  const chain = new Set([robot]);
  for (const { waitsFor } of chain) chain.add(state.robots.get(waitsFor ?? "") ?? robot);
  return [...chain].slice(1);
}
