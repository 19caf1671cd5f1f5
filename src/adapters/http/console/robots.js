// The list of robots, and the one that is selected: what it does, whom it waits for, and its commands.
import { Polled, command, path } from "./api.js";
import { button, confirmThat, h, input, notify, select } from "./dom.js";
import { findJob } from "./jobs.js";
import { byName } from "./site.js";
import { chainOf, changed, commanding, selectRobot, state } from "./state.js";
import { sentence, stateWords } from "./words.js";

/** @import { Place } from "../../../formats/drawing/pen.js" */
/** @import { Robot } from "./state.js" */
/** @typedef {{ goal: { x: number, y: number } | null, release: Place[], route: Place[] }} Details */

const MOST_ROWS = 60;
const LONGEST_CHAIN = 8;
const ON_STATION = 0.02; // metres

/** @type {Polled<Details>} */
const details = new Polled(250, changed);
let search = "";

/** The goal, the release and the route of the selected robot, once they have come. The past has none. */
export function selectedDetails() {
  return state.selected !== null && state.past === null && state.robots.has(state.selected) ? details.read(path`/robots/${state.selected}`) : null;
}

export function robotsPanel() {
  const wanted = search.trim().toLowerCase();
  const isFound = (/** @type {Robot} */ robot) => `${robot.name} ${summary(robot)} ${robot.job}`.toLowerCase().includes(wanted);
  const inTrouble = (/** @type {Robot} */ robot) => Number(robot.kind === "trouble");
  const robots = [...state.robots.values()].filter(isFound).sort((a, b) => inTrouble(b) - inTrouble(a) || byName(a.name, b.name));
  const selected = state.robots.get(state.selected ?? "");
  const box = { type: "search", class: "grow", placeholder: "Search by name, state or job", "aria-label": "Search robots", value: search, eager: true };
  return [
    selected && robotCard(selected),
    h("div.row", {}, input(box, setSearch)),
    h("ul.list", {}, robots.slice(0, MOST_ROWS).map(robotRow)),
    robots.length > MOST_ROWS && h("p.hint", {}, `And ${robots.length - MOST_ROWS} more. Search to find them.`),
    !robots.length && h("p.hint", {}, state.robots.size ? "No robot matches." : "No robot has reported its position."),
  ];
}

/** @param {string} text */
function setSearch(text) {
  search = text;
  changed();
}

/** @param {Robot} robot */
function summary({ state: own, mode, kind }) {
  if (mode === "paused" && kind !== "trouble") return stateWords(mode);
  return mode === "in_service" ? stateWords(own) : `${stateWords(own)}, ${stateWords(mode).toLowerCase()}`;
}

/** @param {Robot} robot */
function robotRow(robot) {
  const { name, kind, job, reason, battery } = robot;
  const title = h("span.one-line", {}, h("i", { class: `dot ${kind}` }), h("b", {}, name), ` ${summary(robot)}${battery === null ? "" : ` · ${battery}%`}${job && ` · ${job}`}`);
  const onclick = () => selectRobot(name);
  return h("li", { key: name }, h("button.whole", { onclick }, title, h("span.one-line.hint", {}, sentence(reason) || "\u00a0")));
}

/** @param {Robot} robot */
function robotCard(robot) {
  const { name, kind, pose, job, reason, battery } = robot;
  const [goal, chain] = [selectedDetails()?.goal, chainOf(robot)];
  return h(
    "section.card",
    { "aria-label": "Selected robot" },
    h("div.row", {}, h("h2.grow", {}, h("i", { class: `dot ${kind}` }), name), button("Close", () => selectRobot(null), { class: "link" })),
    h("p", {}, h("b", {}, summary(robot)), pose ? ` at ${pose[0].toFixed(2)}, ${pose[1].toFixed(2)}` : ", and has never been seen"),
    h("p", {}, "Job: ", job ? button(job, () => findJob(job), { class: "link" }) : "none", state.past === null && ` · Goal: ${goal ? placeWords(goal) : "none"}`),
    (battery !== null || Boolean(state.site.charging)) && h("p", {}, "Battery: ", battery === null ? "not reported" : `${battery}%`),
    h("div.row", {}, modeButtons(robot)),
    h("div.row", { hidden: commanding().hidden }, goalControls(robot, Boolean(goal))),
    h(
      "div.why",
      {},
      h("p", {}, sentence(reason)),
      h("ol.chain", {}, chain.slice(0, LONGEST_CHAIN).map((next, index) => chainLink(chain[index - 1] ?? robot, next))),
      chain.length > LONGEST_CHAIN && h("p.hint", {}, `The queue has ${chain.length - LONGEST_CHAIN} more robots.`),
    ),
  );
}

/**
 * @param {Robot} waiting
 * @param {Robot} next
 */
function chainLink(waiting, next) {
  const why = next.waitsFor === undefined ? `: ${summary(next).toLowerCase()}. ${sentence(next.reason)}` : ".";
  return h("li", { key: next.name }, `${waiting.name} waits for `, button(next.name, () => selectRobot(next.name), { class: "link" }), why);
}

/** @param {{ x: number, y: number }} place */
function placeWords({ x, y }) {
  const station = state.site.stations.find(({ pose }) => Math.hypot(pose[0] - x, pose[1] - y) < ON_STATION);
  return station?.name ?? `${x.toFixed(2)}, ${y.toFixed(2)}`;
}

/** @param {Robot} robot */
function modeButtons({ name, mode, state: own }) {
  /** @type {(label: string, to: string) => import("./dom.js").Tree} */
  const setMode = (label, to) => button(label, () => command("PUT", path`/robots/${name}/mode`, { mode: to }), commanding());
  const remove = async () => {
    const question = "Other robots will drive where it was. Has it really been taken off the floor?";
    if (await confirmThat("It is off the floor", question)) await command("DELETE", path`/robots/${name}`);
  };
  return [
    mode !== "paused" && setMode("Pause", "paused"),
    mode !== "in_service" && setMode("Put in service", "in_service"),
    mode !== "out_of_service" && setMode("Take out of service", "out_of_service"),
    Boolean(state.site.charging) && button("Send to charge", () => command("POST", path`/robots/${name}/charge`), commanding()),
    (own === "lost" || !state.robots.get(name)?.pose) && button("Remove", remove, commanding()),
  ];
}

/**
 * @param {Robot} robot
 * @param {boolean} hasGoal
 */
function goalControls({ name, job }, hasGoal) {
  if (job) return h("span.hint", {}, "To send it somewhere, take it out of service and let it finish, or cancel its job.");
  const sendTo = async (/** @type {object} */ goal) => {
    const answer = await command("PUT", path`/robots/${name}/goal`, goal);
    if (answer?.state === "rejected") notify(sentence(answer.reason.text), true);
  };
  const aim = () => {
    state.aim = { hint: `Click where ${name} is to go.`, take: ([x, y]) => sendTo({ x, y }) };
    changed();
  };
  const stations = [["", "Send to a station…"], ...state.site.stations.map((station) => [station.name])];
  const choose = (/** @type {string} */ station) => {
    /** @type {HTMLElement} */ (document.activeElement).blur();
    if (station) sendTo({ station });
  };
  return [
    !commanding().disabled && stations.length > 1 && select("Send to a station", stations, "", choose),
    button("Send to a place", aim, commanding()),
    hasGoal && button("Drop its goal", () => command("DELETE", path`/robots/${name}/goal`), commanding()),
  ];
}
