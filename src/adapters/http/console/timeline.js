// The timeline under the map, which shows the robots as they were.
import { Polled, get, path } from "./api.js";
import { button, h, input } from "./dom.js";
import { readSite } from "./site.js";
import { changed, showFrame, state } from "./state.js";
import { clock } from "./words.js";

/** @import { Frame } from "./state.js" */

const STEP = 10; // the seconds of a step back or on
const BEAT = 1000; // the milliseconds from one frame to the next, when it plays
/** With no frame within this many seconds of a time, the planner did not run then. */
const GAP = 15;

/** @type {Polled<{ from: number | null, to: number | null }>} */
const extent = new Polled(5000, changed);
/** @type {Polled<{ version: number, time: number }[]>} */
const versions = new Polled(5000, changed);
/** @type {Polled<Parameters<typeof readSite>[0]>} A version never changes. */
const oldSite = new Polled(Infinity, changed);
/** @type {object | null} What `state.pastSite` was read from. */
let oldDocument = null;
/** @type {Frame[]} The frames that were fetched last. */
let frames = [];
let [player, isFetching] = [0, false];

/**
 * Shows a time, or with null the present.
 * @param {number | null} time
 */
export async function showTime(time) {
  state.past = time;
  if (time === null) {
    pause();
    showFrame(state.update?.frame ?? null, 0);
  }
  changed();
  if (time === null || isFetching) return;
  if (!(frames[0]?.time <= time && time <= frames[frames.length - 1].time)) {
    isFetching = true;
    frames = (await get(path`/timeline?at=${time}`).catch(() => null))?.frames ?? [];
    isFetching = false;
    if (state.past !== time) return showTime(state.past);
  }
  const frame = frames.findLast((it) => it.time <= time) ?? frames.find((it) => it.time <= time + GAP);
  showFrame(frame ?? null, player ? BEAT : 0);
  changed();
}

/** Has the map show the site as it was at the time that it shows. */
export function refreshPastSite() {
  const { past, siteVersion } = state;
  const version = past === null ? undefined : versions.read("/site/versions")?.find(({ time }) => time <= past)?.version;
  const written = version === undefined || version === siteVersion ? null : oldSite.read(path`/site/versions/${version}`);
  if (written !== oldDocument) [oldDocument, state.pastSite] = [written, written && readSite(written)];
}

function pause() {
  clearInterval(player);
  player = 0;
  changed();
}

export function timelineBar() {
  const { from = null, to = null } = extent.read("/timeline") ?? {};
  const now = state.update?.frame.time ?? 0;
  if (from === null || to === null) return h("span.hint", {}, "The timeline begins in a few seconds.");
  const go = (/** @type {number} */ time) => showTime(time > to ? null : Math.max(time, from));
  const play = () => {
    player = setInterval(() => go((state.past ?? to) + 1), BEAT);
    changed();
  };
  const [first, end, isLive] = [Math.floor(from), Math.floor(to) + 1, state.past === null];
  const slider = { type: "range", class: "grow", "aria-label": "Time", min: first, max: end, value: state.past ?? end, eager: true };
  return [
    button(`−${STEP} s`, () => go(Math.min((state.past ?? now) - STEP, to))),
    button(player ? "Hold" : "Play", player ? pause : play, { key: "play", disabled: isLive }),
    input(slider, (text) => go(Number(text))),
    h("span", {}, clock(state.past ?? now, now)),
    button("Live", () => showTime(null), { "aria-pressed": isLive }),
  ];
}
