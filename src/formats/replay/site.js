// The site: its zones, its stations, the names that have room, and the legend. They are drawn in pixels
// on a layer of their own, and again only when the view changes.

const SITE_KINDS = {
  station: { colour: "#00838f", label: "Station" },
  parking: { colour: "#7b52c7", label: "Parking station" },
  oneWay: { colour: "#2e9e5b", label: "One-way zone" },
  maxSpeed: { colour: "#c9a000", label: "Speed limit" },
  noStopping: { colour: "#d32f2f", label: "No stopping" },
};
const LABEL_HEIGHT = 14; // pixels
const LABEL_TILE = 4; // the pixels along a side of the squares in which room for labels is kept

const rulesOf = (zone) => ["oneWay", "maxSpeed", "noStopping"].filter((rule) => zone[rule] !== null && zone[rule] !== false);
const kindOf = (station) => (station.parking ? "parking" : "station");

/** Strokes lines, each a list of [x, y]. */
function strokeLines(brush, colour, width, lines) {
  brush.beginPath();
  for (const line of lines) line.forEach(([x, y], index) => (index ? brush.lineTo(x, y) : brush.moveTo(x, y)));
  Object.assign(brush, { strokeStyle: colour, lineWidth: width, lineJoin: "round" }).stroke();
}

/** Tints an area for one rule. A no-stopping zone is also hatched. */
function paintArea(brush, corners, rule) {
  const { colour } = SITE_KINDS[rule];
  strokeLines(brush, colour, 1, [[...corners, corners[0]]]);
  brush.fillStyle = `${colour}26`;
  brush.fill();
  if (rule !== "noStopping") return;
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  strokeLines(tile.getContext("2d"), `${colour}80`, 1, [[[0, 8], [8, 0]]]);
  brush.fillStyle = brush.createPattern(tile, "repeat");
  brush.fill();
}

/** An arrow with its middle at a place, and its tip so far right and down from there. */
function paintArrow(brush, [x, y], [right, down]) {
  const barb = (side) => [x + right / 3 - (side * down) / 2, y + down / 3 + (side * right) / 2];
  const tip = [x + right, y + down];
  strokeLines(brush, SITE_KINDS.oneWay.colour, 1.5, [[[x - right, y - down], tip], [barb(1), tip, barb(-1)]]);
}

/** A diamond, or a square with a P for parking. `heading` is a unit vector, or null. */
function paintStation(brush, [x, y], size, kind, heading) {
  const { colour } = SITE_KINDS[kind];
  if (heading) strokeLines(brush, colour, 2, [[0.5, 1.7].map((out) => [x + heading[0] * out * size, y + heading[1] * out * size])]);
  const angles = [0, 1, 2, 3, 4].map((corner) => ((corner + (kind === "parking" ? 0.5 : 0)) * Math.PI) / 2);
  strokeLines(brush, colour, 1.5, [angles.map((angle) => [x + size * Math.cos(angle), y + size * Math.sin(angle)])]);
  brush.fillStyle = `${colour}33`;
  brush.fill();
  if (kind !== "parking" || size < 6) return;
  Object.assign(brush, { font: `bold ${Math.round(1.1 * size)}px system-ui, sans-serif`, fillStyle: colour, textAlign: "center" });
  brush.fillText("P", x, y + 0.4 * size);
}

/** Keeps labels off each other, and off the stations. */
class Labels {
  constructor(brush, width, height) {
    Object.assign(this, { brush, columns: Math.ceil(width / LABEL_TILE), rows: Math.ceil(height / LABEL_TILE) });
    this.taken = new Uint8Array(this.columns * this.rows);
  }

  /** The tiles under a box, by its middle and half its size. */
  *under([x, y], across, down) {
    const span = (at, half, count) => [Math.max(Math.round((at - half) / LABEL_TILE), 0), Math.min(Math.round((at + half) / LABEL_TILE), count)];
    for (let [row, rowsEnd] = span(y, down, this.rows); row < rowsEnd; row++) {
      for (let [column, end] = span(x, across, this.columns); column < end; column++) yield row * this.columns + column;
    }
  }

  take(...box) {
    for (const tile of this.under(...box)) this.taken[tile] = 1;
  }

  hasRoom(...box) {
    for (const tile of this.under(...box)) if (this.taken[tile]) return false;
    return true;
  }

  /** Writes a text at a place, or else `gap` pixels to one side of it, if there is room. */
  put(text, [x, y], gap) {
    const { brush } = this;
    Object.assign(brush, { font: "11px system-ui, sans-serif", textAlign: "center", fillStyle: "#1f2933", strokeStyle: "#fffd", lineWidth: 3 });
    const [across, down] = [brush.measureText(text).width / 2 + 2, LABEL_HEIGHT / 2];
    const places = [[x, y], [x, y - gap - down], [x, y + gap + down], [x + gap + across, y], [x - gap - across, y]];
    const place = places.find((middle) => this.hasRoom(middle, across, down));
    if (!place) return;
    this.take(place, across, down);
    brush.strokeText(text, place[0], place[1] + 4);
    brush.fillText(text, place[0], place[1] + 4);
  }
}

class SiteLayer {
  constructor({ stations, zones }, radius) {
    Object.assign(this, { stations, zones, radius, layer: document.createElement("canvas"), view: "" });
  }

  /** The layer for a canvas on which a metre has `scale` pixels. */
  render({ width, height }, screenFromWorld, scale) {
    const view = `${width} ${height} ${screenFromWorld}`;
    if (view !== this.view) {
      const brush = Object.assign(this.layer, { width, height }).getContext("2d");
      brush.scale(devicePixelRatio, devicePixelRatio);
      this.paint(brush, screenFromWorld, scale, [width / devicePixelRatio, height / devicePixelRatio]);
    }
    this.view = view;
    return this.layer;
  }

  paint(brush, { a, b, c, d, e, f }, scale, [width, height]) {
    const size = Math.max(1.5 * this.radius * scale, 3);
    const place = ([x, y]) => [a * x + c * y + e, b * x + d * y + f];
    const way = (yaw, length) => [a * Math.cos(yaw) + c * Math.sin(yaw), b * Math.cos(yaw) + d * Math.sin(yaw)].map((part) => (part * length) / scale);
    const isSeen = ([x, y]) => x > -size && x < width + size && y > -size && y < height + size;
    for (const zone of this.zones) {
      for (const rule of rulesOf(zone)) paintArea(brush, zone.corners.map(place), rule);
      for (const at of zone.arrows.map(place).filter(isSeen)) paintArrow(brush, at, way(zone.oneWay, size));
    }

    const labels = new Labels(brush, width, height);
    const [stations, zones] = [this.stations, this.zones].map((all) => all.filter(({ at }) => isSeen(place(at))));
    for (const station of stations) {
      paintStation(brush, place(station.at), size, kindOf(station), station.yaw === null ? null : way(station.yaw, 1));
      labels.take(place(station.at), size, size);
    }
    for (const { name, at, maxSpeed } of zones) labels.put(maxSpeed === null ? name : `${name} · ${maxSpeed} m/s`, place(at), size);
    for (const { name, at } of stations) labels.put(name, place(at), size);
  }

  /** Fills a list with the kinds that this site has. */
  fillLegend(list) {
    const kinds = new Set([...this.stations.map(kindOf), ...this.zones.flatMap(rulesOf)]);
    for (const kind of Object.keys(SITE_KINDS).filter((it) => kinds.has(it))) {
      const symbol = Object.assign(document.createElement("canvas"), { width: 48, height: 36 });
      const brush = symbol.getContext("2d");
      brush.scale(2, 2);
      if (kind === "station") paintStation(brush, [10, 9], 7, kind, [1, 0]);
      else if (kind === "parking") paintStation(brush, [12, 9], 9, kind, null);
      else paintArea(brush, [[1, 1], [23, 1], [23, 17], [1, 17]], kind);
      if (kind === "oneWay") paintArrow(brush, [12, 9], [7, 0]);
      list.appendChild(document.createElement("li")).append(symbol, SITE_KINDS[kind].label);
    }
    list.hidden = false;
  }
}
