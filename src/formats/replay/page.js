// Plays the recording that page.rs embeds. Text from the recording reaches the page only through
// textContent and fillText, and a frame costs two binary searches and one disc for each robot.
"use strict";

const COLOURS = { busy: "#2070c8", waiting: "#e8890c", idle: "#3e4c59", selected: "#c2185b", conflict: "#7b3fbf", outside: "#eef1f4" };
const SHADES = [[255, 255, 255], [150, 160, 171], [222, 226, 231]]; // free, wall, unknown
const SMALLEST_ROBOT = 2.5; // pixels of radius, so that robots show on a large map
const CLICK_REACH = 12; // pixels

const element = (id) => document.getElementById(id);
const recording = JSON.parse(element("recording").textContent);
const canvas = element("floor");
const pen = canvas.getContext("2d", { alpha: false });

// ---- The recording

/** Undoes the differences of a track: rows of time, x, y and yaw, in hundredths. */
function decodeTrack(differences) {
  const track = Float64Array.from(differences);
  for (let i = 4; i < track.length; i++) track[i] += track[i - 4];
  return track.map((hundredths) => hundredths / 100);
}

/** Draws the run-length coded map into a canvas of its own, one pixel for each of the map's. */
function decodeMap({ width, height, runs }) {
  const image = new ImageData(width, height);
  let at = 0;
  for (let i = 0; i < runs.length; i += 2) {
    const colour = [...SHADES[runs[i]], 255];
    for (let left = runs[i + 1]; left > 0; left--, at += 4) image.data.set(colour, at);
  }
  const picture = Object.assign(document.createElement("canvas"), { width, height });
  picture.getContext("2d").putImageData(image, 0, 0);
  return picture;
}

/** The last of `count` rows whose time is at most `time`, or -1. */
function rowAt(count, timeOf, time) {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(middle) <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

class Robot {
  constructor({ name, track, notes, conflicts }) {
    this.name = name;
    this.track = decodeTrack(track);
    this.notes = notes.map(([time, text, goal, waitsFor]) => ({ time, text: recording.texts[text], goal, waitsFor }));
    this.conflicts = conflicts;
  }

  /** Moves to `time`. A robot is absent before its first pose. */
  seek(time) {
    const { track, notes } = this;
    this.row = rowAt(track.length / 4, (row) => track[4 * row], time);
    this.present = this.row >= 0;
    this.noteRow = rowAt(notes.length, (row) => notes[row].time, time);
    this.note = notes[this.noteRow] ?? { text: "", goal: null, waitsFor: null };
    this.kind = this.note.waitsFor !== null ? "waiting" : this.note.goal ? "busy" : "idle";
    if (!this.present) return;
    const from = 4 * this.row;
    const to = Math.min(from + 4, track.length - 4);
    const share = track[to] > track[from] ? (time - track[from]) / (track[to] - track[from]) : 0;
    const between = (column) => track[from + column] + share * (track[to + column] - track[from + column]);
    this.x = between(1);
    this.y = between(2);
    this.yaw = between(3);
  }

  /** The points that the robot will drive through until its goal changes. */
  pathAhead() {
    const goal = String(this.note.goal);
    const end = this.notes.slice(this.noteRow + 1).find((note) => String(note.goal) !== goal)?.time ?? Infinity;
    const path = [[this.x, this.y]];
    for (let at = 4 * (this.row + 1); at < this.track.length && this.track[at - 4] < end; at += 4) {
      path.push([this.track[at + 1], this.track[at + 2]]);
    }
    return path;
  }
}

const map = recording.map;
const mapPicture = decodeMap(map);
const robots = recording.robots.map((robot) => new Robot(robot));
const player = { time: 0, playing: false, selected: null, lastFrame: 0, frameRequested: false };
const siteLayer = recording.site && new SiteLayer(recording.site, recording.radius);
let heat = null; // while the heat map is shown

// ---- The view: the map's own axes run along the screen's, whatever the yaw of its origin

const view = { scale: 1, left: 0, bottom: 0 }; // pixels a metre, and where the map's origin is

function fit() {
  const [width, height] = [map.width * map.resolution, map.height * map.resolution];
  view.scale = 0.96 * Math.min(canvas.clientWidth / width, canvas.clientHeight / height);
  view.left = (canvas.clientWidth - width * view.scale) / 2;
  view.bottom = (canvas.clientHeight + height * view.scale) / 2;
  requestFrame();
}

const screenFromMap = () => new DOMMatrix([view.scale, 0, 0, -view.scale, view.left, view.bottom]);

const mapFromWorld = new DOMMatrix().rotate((-map.origin[2] * 180) / Math.PI).translate(-map.origin[0], -map.origin[1]);
const screenFromWorld = () => screenFromMap().multiply(mapFromWorld);

// ---- Drawing

function disc(x, y, radius) {
  pen.moveTo(x + radius, y);
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function stroke(colour, pixels, trace) {
  pen.beginPath();
  trace();
  pen.strokeStyle = colour;
  pen.lineWidth = pixels / view.scale;
  pen.stroke();
}

function drawRobots(present, radius) {
  for (const kind of ["idle", "busy", "waiting"]) {
    const ofKind = present.filter((robot) => robot.kind === kind);
    pen.fillStyle = COLOURS[kind];
    for (const { x, y } of ofKind) {
      // A lone circle is filled much faster than its share of a path with a thousand.
      pen.beginPath();
      pen.arc(x, y, radius, 0, 2 * Math.PI);
      pen.fill();
    }
    show(kind, ofKind.length);
  }
  if (radius * view.scale < 5) return;
  stroke("#fff", 2, () => {
    for (const { x, y, yaw } of present) {
      pen.moveTo(x, y);
      pen.lineTo(x + 0.85 * radius * Math.cos(yaw), y + 0.85 * radius * Math.sin(yaw));
    }
  });
}

function drawSelection(robot, radius) {
  const ring = radius + 3 / view.scale;
  const { goal, waitsFor } = robot.note;
  const path = robot.pathAhead();
  if (goal) {
    // Where the recording ends before the robot arrives, this points the rest of the way.
    pen.setLineDash([4 / view.scale]);
    stroke(COLOURS.selected, 1, () => [path.at(-1), goal].forEach(([x, y]) => pen.lineTo(x, y)));
    pen.setLineDash([]);
  }
  stroke(COLOURS.selected, 2, () => {
    for (const [x, y] of path) pen.lineTo(x, y);
    disc(robot.x, robot.y, ring);
    if (goal) pen.rect(goal[0] - radius, goal[1] - radius, 2 * radius, 2 * radius);
  });
  const blocker = robots[waitsFor];
  if (!blocker?.present) return;
  stroke(COLOURS.waiting, 3, () => {
    pen.moveTo(robot.x, robot.y);
    pen.lineTo(blocker.x, blocker.y);
    disc(blocker.x, blocker.y, ring);
  });
}

function draw() {
  const device = new DOMMatrix().scale(devicePixelRatio);
  pen.resetTransform();
  pen.fillStyle = COLOURS.outside;
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.setTransform(device.multiply(screenFromMap()));
  pen.imageSmoothingEnabled = view.scale * map.resolution < 1;
  pen.drawImage(mapPicture, 0, 0, map.width * map.resolution, map.height * map.resolution);
  pen.imageSmoothingEnabled = true;
  if (heat) pen.drawImage(heat.picture, 0, 0, heat.picture.width * heat.metres, heat.picture.height * heat.metres);
  pen.resetTransform();
  if (siteLayer && canvas.width && canvas.height) pen.drawImage(siteLayer.render(canvas, screenFromWorld(), view.scale), 0, 0);

  pen.setTransform(device.multiply(screenFromWorld()));
  pen.lineJoin = "round";
  const radius = Math.max(recording.radius, SMALLEST_ROBOT / view.scale);
  drawRobots(robots.filter((robot) => robot.present), heat ? radius / 2.5 : radius);
  for (const robot of robots.filter((robot) => element("conflicts").checked || robot === player.selected)) {
    const colour = robot === player.selected ? COLOURS.selected : COLOURS.conflict;
    stroke(colour, 2, () => traceConflicts(pen, conflictsAt(robot.conflicts, player.time), 0.7 * radius));
  }
  if (player.selected?.present) drawSelection(player.selected, radius);
}

// ---- The text around the map

function show(id, value) {
  if (element(id).textContent !== String(value)) element(id).textContent = value;
}

function minutes(seconds) {
  const tenths = Math.round(seconds * 10);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, "0")}`;
}

function describe() {
  show("clock", `${minutes(player.time)} / ${minutes(recording.duration)}`);
  show("play", player.playing ? "Pause" : "Play");
  element("time").value = player.time;
  const robot = player.selected;
  element("details").hidden = !robot;
  if (!robot) return;
  const metres = (x, y) => `${x.toFixed(2)}, ${y.toFixed(2)} m`;
  const blocker = robots[robot.note.waitsFor];
  show("name", robot.name);
  show("state", robot.note.text);
  show("position", robot.present ? metres(robot.x, robot.y) : "not on the floor yet");
  show("goal", robot.note.goal ? metres(...robot.note.goal) : "none");
  show("blocker", blocker?.name ?? "");
  element("blocker").hidden = !blocker;
  element("nobody").hidden = Boolean(blocker);
  show("avoided", describeConflicts(conflictsAt(robot.conflicts, player.time)));
}

// ---- Playing

function requestFrame() {
  if (!player.frameRequested) requestAnimationFrame(frame);
  player.frameRequested = true;
}

function frame() {
  player.frameRequested = false;
  if (player.playing) {
    const now = performance.now();
    const elapsed = Math.min((now - player.lastFrame) / 1000, 0.5); // A hidden tab gets no frames.
    player.lastFrame = now;
    seek(player.time + elapsed * element("speed").value);
    player.playing = player.time < recording.duration;
  }
  for (const robot of robots) robot.seek(player.time);
  draw();
  describe();
}

function seek(time) {
  player.time = Math.min(Math.max(time, 0), recording.duration);
  requestFrame();
}

function togglePlay() {
  player.playing = !player.playing;
  player.lastFrame = performance.now();
  seek(player.playing && player.time >= recording.duration ? 0 : player.time);
}

function select(index) {
  player.selected = robots[index] ?? null;
  element("robot").value = player.selected ? index : -1;
  requestFrame();
}

function showHeat(isShown) {
  heat = isShown ? heatMap(recording, robots, mapFromWorld) : null;
  element("heat-key").hidden = !heat;
  if (heat) show("longest", heat.longest > 0 ? `${heat.longest.toFixed(heat.longest < 10 ? 1 : 0)} s` : "nobody waited");
  requestFrame();
}

/** The index of the robot nearest to a point of the canvas, or -1 if none is within reach. */
function robotAt(left, top) {
  const { x, y } = screenFromWorld().inverse().transformPoint({ x: left, y: top });
  let [nearest, reach] = [-1, Math.max(recording.radius, CLICK_REACH / view.scale)];
  robots.forEach((robot, index) => {
    const distance = robot.present ? Math.hypot(robot.x - x, robot.y - y) : Infinity;
    if (distance <= reach) [nearest, reach] = [index, distance];
  });
  return nearest;
}

// ---- Input

let drag = null;
canvas.onpointerdown = (event) => {
  drag = { x: event.offsetX, y: event.offsetY, left: view.left, bottom: view.bottom, moved: false };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  if (!drag) return;
  const [right, down] = [event.offsetX - drag.x, event.offsetY - drag.y];
  drag.moved ||= Math.hypot(right, down) > 4;
  if (!drag.moved) return;
  [view.left, view.bottom] = [drag.left + right, drag.bottom + down];
  requestFrame();
};
canvas.onpointerup = (event) => {
  if (drag && !drag.moved) select(robotAt(event.offsetX, event.offsetY));
  drag = null;
};
canvas.onpointercancel = () => (drag = null);
canvas.ondblclick = fit;
canvas.onwheel = (event) => {
  event.preventDefault();
  const factor = Math.min(Math.max(view.scale * Math.exp(-event.deltaY / 400), 0.05), 2000) / view.scale;
  view.scale *= factor;
  view.left = event.offsetX + (view.left - event.offsetX) * factor;
  view.bottom = event.offsetY + (view.bottom - event.offsetY) * factor;
  requestFrame();
};
document.onkeydown = (event) => {
  if (event.target.matches("select") || (event.key === " " && event.target.matches("button, [type=checkbox]"))) return;
  const action = {
    " ": togglePlay,
    ArrowLeft: () => seek(player.time - 1),
    ArrowRight: () => seek(player.time + 1),
    Escape: () => select(-1),
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
};
element("play").onclick = togglePlay;
element("time").oninput = (event) => seek(Number(event.target.value));
element("robot").onchange = (event) => select(Number(event.target.value));
element("heat").onchange = (event) => showHeat(event.target.checked);
element("conflicts").onchange = requestFrame;
element("blocker").onclick = () => select(player.selected.note.waitsFor);

// ---- Start

document.title = `${recording.title} · fleet replay`;
show("title", recording.title);
element("time").max = recording.duration;
for (const kind of ["busy", "waiting", "idle"]) element(`${kind}-dot`).style.background = COLOURS[kind];
element("heat-scale").style.background = `linear-gradient(90deg, ${HEAT_COLOURS.map((colour) => `rgb(${colour})`)})`;
element("conflict-key").hidden = element("avoided-row").hidden = robots.every((robot) => !robot.conflicts.length);
siteLayer?.fillLegend(element("legend"));
robots.forEach((robot, index) => element("robot").add(new Option(robot.name, index)));
new ResizeObserver(() => {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  fit();
}).observe(canvas);
