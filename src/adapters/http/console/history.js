// What has happened, up to the time that the map shows.
import { Polled, path } from "./api.js";
import { button, checkbox, h } from "./dom.js";
import { changed, state } from "./state.js";
import { showTime } from "./timeline.js";
import { clock, eventWords } from "./words.js";

const PAGE = 100;
/** A time that no event has come to. */
const NEVER = 1e11;

/** @type {Polled<{ events: Record<string, any>[] }>} */
const page = new Polled(2000, changed);
let showsJobs = false;

export function historyPanel() {
  const until = state.past === null ? NEVER : state.past + 1;
  const events = page.read(path`/events?until=${until}&limit=${PAGE}&skip_jobs=${!showsJobs}`, true)?.events;
  const toggle = (/** @type {boolean} */ isOn) => {
    showsJobs = isOn;
    changed();
  };
  return [
    checkbox("Also show each step of each job", showsJobs, toggle),
    h("p.hint", {}, `The last ${PAGE} events up to the time on the map. Click a time to go there.`),
    h("ul.list", {}, events?.toReversed().map(eventRow)),
  ];
}

/** @param {Record<string, any>} event */
function eventRow(event) {
  const time = button(clock(event.time, state.update?.frame.time), () => showTime(event.time), { class: "link" });
  return h("li", { key: event.number }, time, ` ${eventWords(event)}`);
}
