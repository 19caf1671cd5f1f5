// The live map: its layers, the robots as they glide from one update to the next, and what a click does.
import { drawConflicts } from "../../../formats/drawing/conflicts.js";
import { HEAT_SCALE, heatMap, longestWait } from "../../../formats/drawing/heat.js";
import { MapView } from "../../../formats/drawing/map_view.js";
import { COLOURS, strokeLines, strokeRing } from "../../../formats/drawing/pen.js";
import { drawRobots, drawSelection } from "../../../formats/drawing/robots.js";
import { Labels } from "../../../formats/drawing/site_layer.js";
import { Polled } from "./api.js";
import { button, byId, checkbox, h } from "./dom.js";
import { editing } from "./draft.js";
import { click, drawHandles, drawLanes, press } from "./gestures.js";
import { selectedDetails } from "./robots.js";
import { layerOf } from "./site.js";
import { chainOf, changed, doorStates, selectRobot, state } from "./state.js";

/** @import { HeatMap } from "../../../formats/drawing/heat.js" */
/** @import { Pen, Place } from "../../../formats/drawing/pen.js" */
/** @import { DrawnRobot } from "../../../formats/drawing/robots.js" */
/** @import { SiteLayer } from "../../../formats/drawing/site_layer.js" */
/** @import { Robot } from "./state.js" */
/** @typedef {DrawnRobot & { name: string }} PlacedRobot */

const MOST_NAMES = 60;
const TROUBLE_RING = 11; // the least pixels of radius, so that a robot in trouble shows on a large map
const ZOOM_STEP = 1.5;

/** @type {Polled<number[][]>} */
const waits = new Polled(5000, changed);
/** @type {Polled<{ robots: string[], at: Place }[]>} */
const conflicts = new Polled(1000, changed);
const layers = { names: false, heat: false, conflicts: false };
/** What is drawn, and what each part was made from. */
const scene = {
  /** @type {MapView | null} */ view: null,
  /** @type {SiteLayer | null} */ site: null,
  /** @type {HeatMap | null} */ heat: null,
  /** @type {PlacedRobot[]} */ robots: [],
  /** @type {Record<string, unknown>} */ sources: {},
  isRequested: false,
};

/** The draft, while the editor is in front. */
function activeDraft() {
  return state.tab === "site" ? editing.draft : null;
}

/**
 * Says whether a part of the scene has to be made again, because its source is another.
 * @param {string} part
 * @param {unknown} source
 */
function isNew(part, source) {
  const old = scene.sources[part];
  scene.sources[part] = source;
  return old !== source;
}

/** Brings the map up to date with the state. */
export function refreshFloor() {
  const { map } = state;
  if (!map) return;
  if (isNew("map", map)) scene.view?.setMap(map.picture);
  const view = (scene.view ??= makeView(map));
  const site = activeDraft()?.site ?? state.pastSite ?? state.site;
  const doors = doorStates();
  if ([isNew("site", site), isNew("doors", JSON.stringify([...doors]))].includes(true)) {
    scene.site = layerOf(site, map.radius, doors);
    scene.site.fillLegend(byId("site-key"));
  }
  const spots = layers.heat ? waits.read("/waits") : null;
  if (isNew("heat", spots)) scene.heat = spots && heatMap(view, spots);
  const pose = state.robots.get(state.selected ?? "")?.pose;
  if (isNew("selected", state.selected)) {
    byId("panel").scrollTop = 0;
    if (pose) view.reveal([pose[0], pose[1]]);
  }
  requestFrame();
}

export function mapTools() {
  const { view, heat } = scene;
  /** @type {(label: string, layer: keyof typeof layers) => import("./dom.js").Tree} */
  const toggle = (label, layer) =>
    checkbox(label, layers[layer], (isOn) => {
      layers[layer] = isOn;
      changed();
    });
  return [
    h(
      "span.row",
      {},
      button("+", () => view?.zoom(ZOOM_STEP), { "aria-label": "Zoom in" }),
      button("−", () => view?.zoom(1 / ZOOM_STEP), { "aria-label": "Zoom out" }),
      button("Fit", () => view?.fit()),
    ),
    toggle("Names", "names"),
    toggle("Conflicts", "conflicts"),
    toggle("Heat map", "heat"),
    heat && h("span.hint", {}, "Waits in the last hour: 0", h("i.heat-scale", { style: { background: HEAT_SCALE } }), longestWait(heat)),
    !view && h("span.hint", {}, "There is no map yet."),
  ];
}

/** @param {import("./state.js").FloorMap} map */
function makeView({ picture, radius }) {
  const view = new MapView(/** @type {HTMLCanvasElement} */ (byId("floor")), picture, radius);
  view.onchange = requestFrame;
  view.onpress = (at) => {
    const draft = activeDraft();
    return draft && state.map && press(draft, view, state.map, at);
  };
  view.onclick = (at) => {
    const [draft, { aim }] = [activeDraft(), state];
    if (draft) return click(draft, at);
    aim?.take(at);
    selectRobot(aim ? state.selected : (view.nearest(at, scene.robots, ({ x, y }) => [x, y])?.name ?? null));
  };
  return view;
}

function requestFrame() {
  if (!scene.isRequested) requestAnimationFrame(draw);
  scene.isRequested = true;
}

/**
 * Where a robot is drawn, a `share` of the way from its pose before.
 * @param {Robot} robot
 * @param {number} share
 * @returns {PlacedRobot[]}
 */
function place({ name, pose, kind }, share) {
  if (!pose) return [];
  const [x, y, yaw] = state.glide.from.get(name)?.pose ?? pose;
  const turn = Math.atan2(Math.sin(pose[2] - yaw), Math.cos(pose[2] - yaw));
  return [{ name, kind, x: x + share * (pose[0] - x), y: y + share * (pose[1] - y), yaw: yaw + share * turn }];
}

function draw() {
  const [{ view, heat, site }, { map, glide }, draft] = [scene, state, activeDraft()];
  scene.isRequested = false;
  if (!view || !map || !view.canvas.width) return;
  const share = Math.min((performance.now() - glide.since) / glide.length, 1);
  if (share < 1) requestFrame();
  scene.robots = [...state.robots.values()].flatMap((robot) => place(robot, share));

  const [pen, { sizes }] = [view.drawFloor(heat, site), view];
  if (draft) drawLanes(pen, draft, sizes.pixel);
  pen.globalAlpha = draft ? 0.35 : 1;
  drawRobots(pen, scene.robots, { ...sizes, radius: heat ? sizes.radius / 2.5 : sizes.radius });
  pen.globalAlpha = 1;
  if (draft) return drawHandles(pen, draft, view, map);
  for (const { x, y } of scene.robots.filter(({ kind }) => kind === "trouble")) {
    strokeRing(pen, COLOURS.trouble, 2 * sizes.pixel, [x, y], Math.max(1.6 * sizes.radius, TROUBLE_RING * sizes.pixel));
  }
  const ahead = layers.conflicts && state.past === null ? conflicts.read("/conflicts") : null;
  drawConflicts(pen, ahead?.map(({ at }) => at) ?? [], COLOURS.conflict, sizes);
  drawSelected(pen, view, share);
  drawNames(pen, view);
}

/**
 * @param {Pen} pen
 * @param {MapView} view
 * @param {number} share
 */
function drawSelected(pen, { sizes }, share) {
  const robot = state.robots.get(state.selected ?? "");
  if (!robot?.pose) return;
  const [own, ...chain] = [robot, ...chainOf(robot)].flatMap((it) => place(it, share)).map(({ x, y }) => /** @type {Place} */ ([x, y]));
  const { release = [], route = [], goal = null } = selectedDetails() ?? {};
  pen.lineCap = "round";
  strokeLines(pen, `${COLOURS.selected}40`, 2 * sizes.radius, [release]);
  pen.lineCap = "butt";
  drawSelection(pen, { path: [own, ...release.slice(1), ...route], goal: goal && [goal.x, goal.y], chain }, sizes);
}

/**
 * Names the selected robot and those in trouble, and on request all others that are in view.
 * @param {Pen} pen
 * @param {MapView} view
 */
function drawNames(pen, { screenFromWorld: { a, b, c, d, e, f }, canvas, sizes }) {
  const isUrgent = (/** @type {PlacedRobot} */ robot) => robot.kind === "trouble" || robot.name === state.selected;
  const robots = [...scene.robots.filter(isUrgent), ...scene.robots.filter((robot) => layers.names && !isUrgent(robot))];
  const named = robots
    .map(({ name, kind, x, y }) => ({ name, kind, at: /** @type {Place} */ ([a * x + c * y + e, b * x + d * y + f]) }))
    .filter(({ at: [x, y] }) => x > 0 && y > 0 && x < canvas.clientWidth && y < canvas.clientHeight)
    .slice(0, MOST_NAMES);
  pen.setTransform(new DOMMatrix().scale(devicePixelRatio));
  const [labels, size] = [new Labels(pen), sizes.radius / sizes.pixel + 4];
  for (const { at } of named) labels.take(at, size, size);
  for (const { name, kind, at } of named) labels.put(name, at, size + 4, kind === "trouble" ? COLOURS.trouble : COLOURS.busy);
}
