// Plays the recording that page.rs embeds. Text from the recording reaches the page only through
// textContent and fillText, and a frame costs two binary searches and one disc for each robot.
import { drawConflicts } from "../drawing/conflicts.js";
import { HEAT_SCALE, heatMap, longestWait } from "../drawing/heat.js";
import { MapView } from "../drawing/map_view.js";
import { COLOURS } from "../drawing/pen.js";
import { drawRobots, drawSelection } from "../drawing/robots.js";
import { SiteLayer } from "../drawing/site_layer.js";

const COUNTED_KINDS = ["busy", "waiting", "idle"];

const element = (id) => document.getElementById(id);
const recording = JSON.parse(element("recording").textContent);

// ---- The recording

/** Undoes the differences of a track: rows of time, x, y and yaw, in hundredths. */
function decodeTrack(differences) {
  const track = Float64Array.from(differences);
  for (let i = 4; i < track.length; i++) track[i] += track[i - 4];
  return track.map((hundredths) => hundredths / 100);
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

  /** The conflicts that the robot's route avoids. Each counts from when it is planned until it would have come. */
  conflictsAt(time) {
    return this.conflicts.filter(([from, until]) => from <= time && time < until).map(([, , at, label]) => ({ at, label }));
  }

  /** The x, y and seconds of each of the robot's waits. This calls `seek`. */
  *waits() {
    for (const [row, { time, waitsFor }] of this.notes.entries()) {
      if (waitsFor === null) continue;
      const end = this.notes[row + 1]?.time ?? recording.duration;
      this.seek((time + end) / 2);
      if (this.present) yield [this.x, this.y, end - time];
    }
  }
}

const view = new MapView(element("floor"), recording.map, recording.radius);
const robots = recording.robots.map((robot) => new Robot(robot));
const player = { time: 0, playing: false, selected: null, lastFrame: 0, frameRequested: false };
const siteLayer = recording.site && new SiteLayer(recording.site);
let heat = null; // while the heat map is shown

// ---- Drawing

function draw() {
  const [pen, { sizes }, { selected }] = [view.drawFloor(heat, siteLayer), view, player];
  drawRobots(pen, robots.filter((robot) => robot.present), { ...sizes, radius: heat ? sizes.radius / 2.5 : sizes.radius });
  for (const robot of robots.filter((robot) => element("conflicts").checked || robot === selected)) {
    const places = robot.conflictsAt(player.time).map(({ at }) => at);
    drawConflicts(pen, places, robot === selected ? COLOURS.selected : COLOURS.conflict, sizes);
  }
  if (!selected?.present) return;
  const blocker = robots[selected.note.waitsFor];
  const chain = blocker?.present ? [[blocker.x, blocker.y]] : [];
  drawSelection(pen, { path: selected.pathAhead(), goal: selected.note.goal, chain }, sizes);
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
  for (const kind of COUNTED_KINDS) show(kind, robots.filter((robot) => robot.present && robot.kind === kind).length);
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
  show("avoided", robot.conflictsAt(player.time).map(({ label }) => label).join("\n") || "nobody from here on");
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
  heat = isShown ? heatMap(view, robots.flatMap((robot) => [...robot.waits()])) : null;
  element("heat-key").hidden = !heat;
  if (heat) show("longest", longestWait(heat));
  requestFrame();
}

// ---- Input

view.onchange = requestFrame;
view.onclick = (at) => select(robots.indexOf(view.nearest(at, robots.filter((robot) => robot.present), ({ x, y }) => [x, y])));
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
for (const kind of COUNTED_KINDS) element(`${kind}-dot`).style.background = COLOURS[kind];
element("heat-scale").style.background = HEAT_SCALE;
element("conflict-key").hidden = element("avoided-row").hidden = robots.every((robot) => !robot.conflicts.length);
siteLayer?.fillLegend(element("legend"));
robots.forEach((robot, index) => element("robot").add(new Option(robot.name, index)));
