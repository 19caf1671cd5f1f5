// Editing the site on the map: what a press and a drag do with each tool, and the lanes and handles that are drawn.
import { COLOURS, strokeLines, strokeRing } from "../../../formats/drawing/pen.js";
import { contains, moved, placeOf, turned } from "./site.js";
import { changed } from "./state.js";

/** @import { Drag, MapView } from "../../../formats/drawing/map_view.js" */
/** @import { Pen, Place } from "../../../formats/drawing/pen.js" */
/** @import { Draft, Selection } from "./draft.js" */
/** @import { Station, Zone } from "./site.js" */
/** @import { FloorMap } from "./state.js" */
/** @typedef {{ at: Place, isFaint?: boolean, drag(to: Place): Station | Zone }} Handle */

const LANE_COLOURS = { two_way: "#2070c84d", one_way: "#2e9e5b", cut_off: "#e8890c" };
const HEADING_STEP = Math.PI / 12;
const STATION_TOOLS = ["station", "parking", "charger"];
const HEADING_HANDLE = 2.5; // how far it is from its station, in a click's reaches
const HANDLE = 5; // pixels of radius

/** @type {(number: number) => number} */
const rounded = (number) => Math.round(1000 * number) / 1000;
/** @type {(place: Place) => Place} */
const tidy = ([x, y]) => [rounded(x), rounded(y)];

/** The geometry of the lattice, for one press on the map. */
class Lattice {
  /**
   * @param {FloorMap} map
   * @param {boolean} snaps
   */
  constructor(map, snaps) {
    this.map = map;
    this.snaps = snaps;
  }

  /**
   * A place in cells along the lattice's axes. Lanes cross at whole numbers.
   * @param {Place} place
   */
  inCells([x, y]) {
    const { anchor, angle, cell_size } = this.map;
    return turned([(x - anchor[0]) / cell_size, (y - anchor[1]) / cell_size], -angle);
  }

  /** @param {Place} cells */
  onMap(cells) {
    const { anchor, angle, cell_size } = this.map;
    const [x, y] = turned(cells, angle);
    return tidy([anchor[0] + x * cell_size, anchor[1] + y * cell_size]);
  }

  /**
   * The nearest crossing of lanes, or with an `offset` of a half the nearest place between them.
   * @param {Place} place
   */
  snap(place, offset = 0) {
    const [x, y] = this.inCells(place).map((along) => Math.round(along - offset) + offset);
    return this.snaps ? this.onMap([x, y]) : tidy(place);
  }

  /**
   * The direction from one place to another, in steps from the lattice's axes.
   * @param {Place} from
   * @param {Place} to
   */
  heading(from, to, step = HEADING_STEP) {
    const off = Math.atan2(to[1] - from[1], to[0] - from[0]) - this.map.angle;
    return rounded(this.map.angle + step * Math.round(off / step));
  }

  /**
   * The rectangle between two places. With snapping, that is all the cells that it touches.
   * @param {Place} from
   * @param {Place} to
   */
  rectangle(from, to) {
    const ends = [from, to].map((end) => this.inCells(end));
    const [[left, right], [bottom, top]] = [0, 1].map((axis) => {
      const [low, high] = ends.map((end) => end[axis]).sort((a, b) => a - b);
      // An end that is only just beyond the middle between two lanes does not take the further one.
      const [first, last] = [Math.round(low + 0.2), Math.round(high - 0.2)].sort((a, b) => a - b);
      return this.snaps ? [first - 0.5, last + 0.5] : [low, Math.max(high, low + 0.1)];
    });
    return [this.onMap([left, bottom]), this.onMap([right, bottom]), this.onMap([right, top]), this.onMap([left, top])];
  }
}

/**
 * The drag that a press begins, or null if the press pans the map.
 * @param {Draft} draft
 * @param {MapView} view
 * @param {FloorMap} map
 * @param {Place} at
 * @returns {Drag | null}
 */
export function press(draft, view, map, at) {
  const lattice = new Lattice(map, draft.snaps);
  /** @type {HTMLElement} */ (document.activeElement).blur();
  const handle = draft.tool === "select" ? view.nearest(at, handles(draft, view, lattice), (it) => it.at) : null;
  if (handle && draft.selection) return drag(draft, draft.selection, handle.drag);
  const station = view.nearest(at, draft.site.stations, placeOf);
  if (station && ["select", ...STATION_TOOLS].includes(draft.tool)) {
    return drag(draft, { kind: "stations", name: station.name }, (to) => moved(station, [...lattice.snap(to), ...station.pose.slice(2)]));
  }
  if (STATION_TOOLS.includes(draft.tool)) {
    const placed = { name: draft.freeName("stations", draft.tool), pose: lattice.snap(at), parking: draft.tool === "parking", charger: draft.tool === "charger" };
    return drag(draft, { kind: "stations", name: placed.name }, (to) => ({ ...placed, pose: [...placed.pose, lattice.heading(at, to)] }), placed);
  }
  if (draft.tool !== "select") {
    const name = draft.freeName("zones", draft.tool);
    return drag(draft, { kind: "zones", name }, (to) => ({
      name,
      area: lattice.rectangle(at, to),
      one_way: draft.tool === "one_way" ? lattice.heading(at, to, Math.PI / 2) : undefined,
      closed: draft.tool === "closure",
      door: draft.tool === "door",
    }));
  }
  const { zone } = draft;
  if (!zone || !contains(zone.area, at)) return null;
  return drag(draft, { kind: "zones", name: zone.name }, (to) => {
    const [from, now] = [at, to].map((end) => lattice.snap(end));
    return { ...zone, area: zone.area.map(([x, y]) => tidy([x + now[0] - from[0], y + now[1] - from[1]])) };
  });
}

/**
 * Selects the zone under a click, or nothing.
 * @param {Draft} draft
 * @param {Place} at
 */
export function click(draft, at) {
  const zone = draft.site.zones.findLast(({ area }) => contains(area, at));
  draft.selection = zone ? { kind: "zones", name: zone.name } : null;
  changed();
}

/**
 * A drag that selects an entry, and shapes it.
 * @param {Draft} draft
 * @param {Selection} which
 * @param {(to: Place) => Station | Zone} shape
 * @param {Station} [placed] what a mere click adds
 * @returns {Drag}
 */
function drag(draft, which, shape, placed) {
  const show = (/** @type {Station | Zone | undefined} */ entry) => {
    draft.dragged = entry ? draft.replacing(which, entry) : null;
    changed();
  };
  draft.selection = which;
  show(placed);
  return { move: (to) => show(shape(to)), end: () => draft.dragged && draft.commit(draft.dragged), cancel: () => show(undefined) };
}

/**
 * The handles of the selected entry: a station's heading, or a zone's corners and the middles of its sides.
 * @param {Draft} draft
 * @param {MapView} view
 * @param {Lattice} lattice
 * @returns {Handle[]}
 */
function handles({ station, zone }, view, lattice) {
  if (station) {
    const [[x, y], [right, up]] = [placeOf(station), turned([HEADING_HANDLE * view.sizes.reach, 0], station.pose[2] ?? 0)];
    const turn = (/** @type {Place} */ to) => ({ ...station, pose: [x, y, lattice.heading([x, y], to)] });
    return [{ at: [x + right, y + up], isFaint: station.pose.length < 3, drag: turn }];
  }
  return (zone?.area ?? []).flatMap(([x, y], index, area) => {
    const [nextX, nextY] = area[(index + 1) % area.length];
    /** @type {(start: number, count: number) => Handle["drag"]} */
    const splice = (start, count) => (to) => /** @type {Zone} */ ({ ...zone, area: area.toSpliced(start, count, lattice.snap(to, 0.5)) });
    return /** @type {Handle[]} */ ([
      { at: [(x + nextX) / 2, (y + nextY) / 2], isFaint: true, drag: splice(index + 1, 0) },
      { at: [x, y], drag: splice(index, 1) },
    ]);
  });
}

/**
 * Draws the lanes as they would be, with a pen that is in metres.
 * @param {Pen} pen
 * @param {Draft} draft
 * @param {number} pixel
 */
export function drawLanes(pen, { preview }, pixel) {
  for (const kind of /** @type {const} */ (["two_way", "one_way", "cut_off"])) {
    const lines = preview?.lanes[kind].map(([x, y, toX, toY]) => /** @type {Place[]} */ ([[x, y], [toX, toY]]));
    strokeLines(pen, LANE_COLOURS[kind], (kind === "two_way" ? 1 : 2) * pixel, lines ?? []);
  }
}

/**
 * Marks the selected entry, with a pen that is in metres.
 * @param {Pen} pen
 * @param {Draft} draft
 * @param {MapView} view
 * @param {FloorMap} map
 */
export function drawHandles(pen, draft, view, map) {
  const [{ station, zone }, { pixel, reach }] = [draft, view.sizes];
  if (station) strokeRing(pen, COLOURS.selected, 2 * pixel, placeOf(station), 1.6 * reach);
  if (zone) strokeLines(pen, COLOURS.selected, 2 * pixel, [[...zone.area, zone.area[0]]]);
  for (const { at, isFaint } of draft.tool === "select" ? handles(draft, view, new Lattice(map, false)) : []) {
    strokeRing(pen, COLOURS.selected, 2 * pixel, at, HANDLE * pixel);
    Object.assign(pen, { fillStyle: isFaint ? "#fff" : COLOURS.selected }).fill();
  }
}
