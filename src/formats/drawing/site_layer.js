// The site: its zones, its stations, the names that have room, and the legend. They are drawn in pixels
// on a layer of their own, and again only when the view changes.
import { blank, strokeLines } from "./pen.js";

/** @import { Pen, Place } from "./pen.js" */
/** @import { MapView } from "./map_view.js" */
/** @typedef {keyof typeof SITE_KINDS} SiteKind */
/** @typedef {{ name: string, at: Place, yaw: number | null, parking: boolean, charger: boolean, closed: boolean, dock: Place | null }} DrawnStation */
/**
 * @typedef {object} DrawnZone
 * @property {string} name
 * @property {Place[]} corners
 * @property {Place} at where its name is written
 * @property {Place[]} arrows
 * @property {number | null} oneWay
 * @property {number | null} maxSpeed
 * @property {boolean} noStopping
 * @property {boolean} closed
 * @property {boolean} door
 * @property {string} [doorState] what the door reports, if that is known
 */

const SITE_KINDS = {
  station: { colour: "#00838f", label: "Station" },
  parking: { colour: "#7b52c7", label: "Parking station" },
  charger: { colour: "#12913f", label: "Charger" },
  closedCharger: { colour: "#9aa5b1", label: "Charger out of use" },
  door: { colour: "#8c5628", label: "Door" },
  oneWay: { colour: "#2e9e5b", label: "One-way zone" },
  maxSpeed: { colour: "#c9a000", label: "Speed limit" },
  noStopping: { colour: "#d32f2f", label: "No stopping" },
  closed: { colour: "#1f2933", label: "Closed" },
  noRule: { colour: "#9aa5b1", label: "Zone that can be closed" },
};
const MOST_STATIONS = 300; // With more in view, they are small and faint and have no names, so that robots show.
const BOLT = [[0.15, -0.5], [-0.2, 0.05], [0.2, -0.05], [-0.15, 0.5]];
const LABEL_HEIGHT = 14; // pixels
const LABEL_TILE = 4; // the pixels along a side of the squares in which room for labels is kept

/**
 * @param {DrawnZone} zone
 * @returns {SiteKind[]}
 */
function rulesOf(zone) {
  const rules = /** @type {const} */ (["oneWay", "maxSpeed", "noStopping", "door", "closed"]).filter((rule) => zone[rule] !== null && zone[rule] !== false);
  return rules.length ? rules : ["noRule"];
}

/** @type {(station: DrawnStation) => SiteKind} */
const kindOf = ({ parking, charger, closed }) => (closed && "closedCharger") || (charger && "charger") || (parking ? "parking" : "station");

/**
 * Tints an area for one rule. A no-stopping zone is also hatched, and a closed one both ways.
 * @param {Pen} brush
 * @param {Place[]} corners
 * @param {SiteKind} rule
 */
function paintArea(brush, corners, rule) {
  const { colour } = SITE_KINDS[rule];
  strokeLines(brush, colour, rule === "closed" || rule === "door" ? 2 : 1, [[...corners, corners[0]]]);
  brush.fillStyle = `${colour}26`;
  brush.fill();
  if (rule !== "noStopping" && rule !== "closed") return;
  const tile = blank(8, 8);
  if (rule === "closed") strokeLines(tile, `${colour}40`, 1, [[[0, 8], [8, 0]], [[0, 0], [8, 8]]]);
  else strokeLines(tile, `${colour}80`, 1, [[[0, 8], [8, 0]]]);
  brush.fillStyle = brush.createPattern(tile.canvas, "repeat") ?? colour;
  brush.fill();
}

/**
 * An arrow with its middle at a place, and its tip so far right and down from there.
 * @param {Pen} brush
 * @param {Place} middle
 * @param {Place} way
 */
function paintArrow(brush, [x, y], [right, down]) {
  /** @type {(side: number) => Place} */
  const barb = (side) => [x + right / 3 - (side * down) / 2, y + down / 3 + (side * right) / 2];
  /** @type {Place} */
  const tip = [x + right, y + down];
  strokeLines(brush, SITE_KINDS.oneWay.colour, 1.5, [[[x - right, y - down], tip], [barb(1), tip, barb(-1)]]);
}

/**
 * A diamond, or a square with a P for parking or a lightning bolt for charging.
 * @param {Pen} brush
 * @param {Place} middle
 * @param {number} size
 * @param {SiteKind} kind
 * @param {Place | null} heading a unit vector
 */
function paintStation(brush, [x, y], size, kind, heading) {
  const { colour } = SITE_KINDS[kind];
  if (heading) strokeLines(brush, colour, 2, [[0.5, 1.7].map((out) => [x + heading[0] * out * size, y + heading[1] * out * size])]);
  const angles = [0, 1, 2, 3, 4].map((corner) => ((corner + (kind === "station" ? 0 : 0.5)) * Math.PI) / 2);
  strokeLines(brush, colour, 1.5, [angles.map((angle) => [x + size * Math.cos(angle), y + size * Math.sin(angle)])]);
  brush.fillStyle = `${colour}33`;
  brush.fill();
  if (kind === "station" || size < 6) return;
  if (kind !== "parking") return strokeLines(brush, colour, size / 6, [BOLT.map(([right, down]) => [x + right * size, y + down * size])]);
  Object.assign(brush, { font: `bold ${Math.round(1.1 * size)}px system-ui, sans-serif`, fillStyle: colour, textAlign: "center" });
  brush.fillText("P", x, y + 0.4 * size);
}

/**
 * The stretch that a robot drives by itself, with a ring where it ends.
 * @param {Pen} brush
 * @param {Place[]} stretch
 * @param {number} size
 * @param {SiteKind} kind
 */
function paintDock(brush, [from, to], size, kind) {
  strokeLines(brush, SITE_KINDS[kind].colour, 1.5, [[from, to]]);
  brush.beginPath();
  brush.arc(to[0], to[1], size, 0, 2 * Math.PI);
  brush.stroke();
}

/** Keeps labels off each other, and off what they name. A box is given by its middle and half its size. */
export class Labels {
  /** @param {Pen} brush one that is in pixels of the page */
  constructor(brush) {
    this.brush = brush;
    this.columns = Math.ceil(brush.canvas.width / devicePixelRatio / LABEL_TILE);
    this.rows = Math.ceil(brush.canvas.height / devicePixelRatio / LABEL_TILE);
    this.taken = new Uint8Array(this.columns * this.rows);
  }

  /**
   * The tiles under a box.
   * @param {Place} middle
   * @param {number} across
   * @param {number} down
   */
  *under([x, y], across, down) {
    /** @type {(at: number, half: number, count: number) => number[]} */
    const span = (at, half, count) => [Math.max(Math.round((at - half) / LABEL_TILE), 0), Math.min(Math.round((at + half) / LABEL_TILE), count)];
    for (let [row, rowsEnd] = span(y, down, this.rows); row < rowsEnd; row++) {
      for (let [column, end] = span(x, across, this.columns); column < end; column++) yield row * this.columns + column;
    }
  }

  /** @param {[Place, number, number]} box */
  take(...box) {
    for (const tile of this.under(...box)) this.taken[tile] = 1;
  }

  /** @param {[Place, number, number]} box */
  hasRoom(...box) {
    for (const tile of this.under(...box)) if (this.taken[tile]) return false;
    return true;
  }

  /**
   * Writes a text at a place, or else `gap` pixels to one side of it, if there is room.
   * @param {string} text
   * @param {Place} place
   * @param {number} gap
   */
  put(text, [x, y], gap, colour = "#1f2933") {
    const { brush } = this;
    Object.assign(brush, { font: "11px system-ui, sans-serif", textAlign: "center", fillStyle: colour, strokeStyle: "#fffd", lineWidth: 3 });
    const [across, down] = [brush.measureText(text).width / 2 + 2, LABEL_HEIGHT / 2];
    /** @type {Place[]} */
    const places = [[x, y], [x, y - gap - down], [x, y + gap + down], [x + gap + across, y], [x - gap - across, y]];
    const place = places.find((middle) => this.hasRoom(middle, across, down));
    if (!place) return;
    this.take(place, across, down);
    brush.strokeText(text, place[0], place[1] + 4);
    brush.fillText(text, place[0], place[1] + 4);
  }
}

export class SiteLayer {
  #brush = blank(0, 0);
  /** The size and the transform that the layer was last painted for. */
  #painted = "";

  /** @param {{ stations: DrawnStation[], zones: DrawnZone[] }} site */
  constructor({ stations, zones }) {
    this.stations = stations;
    this.zones = zones;
  }

  /**
   * The layer for a view.
   * @param {MapView} view
   */
  render(view) {
    const { width, height } = view.canvas;
    const wanted = `${width} ${height} ${view.screenFromWorld}`;
    if (wanted !== this.#painted) {
      Object.assign(this.#brush.canvas, { width, height });
      this.#brush.scale(devicePixelRatio, devicePixelRatio);
      this.#paint(this.#brush, view);
    }
    this.#painted = wanted;
    return this.#brush.canvas;
  }

  /**
   * @param {Pen} brush
   * @param {MapView} view
   */
  #paint(brush, { screenFromWorld: { a, b, c, d, e, f }, scale, radius, canvas }) {
    const size = Math.max(1.5 * radius * scale, 3);
    /** @type {(at: Place) => Place} */
    const place = ([x, y]) => [a * x + c * y + e, b * x + d * y + f];
    /** @type {(yaw: number, pixels: number) => Place} */
    const way = (yaw, pixels) => [((a * Math.cos(yaw) + c * Math.sin(yaw)) * pixels) / scale, ((b * Math.cos(yaw) + d * Math.sin(yaw)) * pixels) / scale];
    /** @type {(pixel: Place) => boolean} */
    const isSeen = ([x, y]) => x > -size && x < canvas.clientWidth + size && y > -size && y < canvas.clientHeight + size;
    for (const zone of this.zones) {
      for (const rule of rulesOf(zone)) paintArea(brush, zone.corners.map(place), rule);
      for (const at of zone.arrows.map(place).filter(isSeen)) paintArrow(brush, at, way(zone.oneWay ?? 0, size));
    }

    const labels = new Labels(brush);
    const stations = this.stations.filter(({ at }) => isSeen(place(at)));
    const isCrowded = stations.length > MOST_STATIONS;
    brush.globalAlpha = isCrowded ? 0.35 : 1;
    for (const station of stations) {
      if (station.dock) paintDock(brush, [place(station.at), place(station.dock)], size / 3, kindOf(station));
      paintStation(brush, place(station.at), isCrowded ? size / 2 : size, kindOf(station), station.yaw === null ? null : way(station.yaw, 1));
      labels.take(place(station.at), size, size);
    }
    brush.globalAlpha = 1;
    for (const { name, at, maxSpeed, closed, doorState } of this.zones.filter((zone) => isSeen(place(zone.at)))) {
      const rule = closed ? "closed" : (doorState ?? (maxSpeed && `${maxSpeed} m/s`));
      labels.put(rule ? `${name} · ${rule}` : name, place(at), size);
    }
    for (const { name, at } of isCrowded ? [] : stations) labels.put(name, place(at), size);
  }

  /**
   * Fills a list with the kinds that this site has.
   * @param {HTMLElement} list
   */
  fillLegend(list) {
    const kinds = new Set([...this.stations.map(kindOf), ...this.zones.flatMap(rulesOf)]);
    list.replaceChildren();
    for (const kind of /** @type {SiteKind[]} */ (Object.keys(SITE_KINDS)).filter((it) => kinds.has(it))) {
      const brush = blank(48, 36);
      brush.scale(2, 2);
      if (kind === "station") paintStation(brush, [10, 9], 7, kind, [1, 0]);
      else if (["parking", "charger", "closedCharger"].includes(kind)) paintStation(brush, [12, 9], 9, kind, null);
      else paintArea(brush, [[1, 1], [23, 1], [23, 17], [1, 17]], kind);
      if (kind === "oneWay") paintArrow(brush, [12, 9], [7, 0]);
      list.appendChild(document.createElement("li")).append(brush.canvas, SITE_KINDS[kind].label);
    }
    list.hidden = !kinds.size;
  }
}
