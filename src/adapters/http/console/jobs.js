// The list of jobs with their commands, and the form that sends a new one.
import { Polled, command, path } from "./api.js";
import { button, checkbox, confirmThat, h, input, notify, select } from "./dom.js";
import { byName } from "./site.js";
import { changed, commanding, openTab, selectRobot, state } from "./state.js";
import { clock, duration, sentence, stateWords } from "./words.js";

/** @import { Reason } from "./api.js" */
/** @typedef {{ station: string | null, x?: number, y?: number, hold_seconds: number, wait: boolean }} Stop */
/**
 * @typedef {object} Job
 * @property {string} id
 * @property {string} state
 * @property {string | null} robot
 * @property {number} stop
 * @property {Reason | null} reason
 * @property {number | null} created
 * @property {number | null} ended
 * @property {number | null} priority
 * @property {string | null} first_station
 * @property {string | null} last_station
 * @property {string | null} for_robot
 * @property {Stop[]} stops
 */

const PAGE = 50;
const LARGEST_PAGE = 1000;
const USUAL_HOLD = 5; // seconds
/** What "Hurry" adds to a priority. Each step is worth five minutes of waiting. */
const HURRY = 100;
const FILTERS = [["", "All"], ["open=true", "Not ended"], ...["queued", "holding", "failed", "done", "cancelled"].map((it) => [`state=${it}`, stateWords(it)])];

/** @type {Polled<{ jobs: Job[], next: number | null }>} */
const page = new Polled(1000, changed);
const list = { search: "", filter: "", limit: PAGE };
/** @type {{ id: string, robot: string, stops: Stop[] } | null} The job that is being written. */
let form = null;

/**
 * Shows the jobs that a text finds.
 * @param {string} search
 */
export function findJob(search) {
  Object.assign(list, { search, filter: "" });
  openTab("jobs");
}

export function jobsPanel() {
  const search = list.search.trim() && path`&search=${list.search.trim()}`;
  const found = page.read(`/jobs?limit=${list.limit}${search}${list.filter && `&${list.filter}`}`, true);
  const box = { type: "search", class: "grow", placeholder: "Search by id, robot or station", "aria-label": "Search jobs", value: list.search, eager: true };
  return [
    form ? jobForm(form) : h("p", {}, button("New job", startJob, { class: "main", ...commanding() })),
    h("div.row", {}, input(box, (text) => edit(list, { search: text })), select("Which jobs", FILTERS, list.filter, (filter) => edit(list, { filter }))),
    h("ul.list", {}, found?.jobs.map(jobRow)),
    found?.jobs.length === 0 && h("p.hint", {}, list.search || list.filter ? "No job matches." : "No job has been sent yet."),
    Boolean(found?.next) && list.limit < LARGEST_PAGE && h("p", {}, button("Show more", () => edit(list, { limit: Math.min(4 * list.limit, LARGEST_PAGE) }))),
  ];
}

/**
 * @template {object} T
 * @param {T} target
 * @param {Partial<T>} change
 */
function edit(target, change) {
  Object.assign(target, change);
  changed();
}

/** @param {Job} job */
function jobRow(job) {
  const { id, robot, reason, created, ended, priority, stops } = job;
  const places = stops.map(({ station, x = 0, y = 0 }, index) => {
    const name = station ?? `${x.toFixed(1)}, ${y.toFixed(1)}`;
    return [index > 0 && " → ", robot !== null && index === job.stop ? h("b", {}, name) : name];
  });
  const now = state.update?.frame.time ?? 0;
  const times = created !== null && `Sent at ${clock(created, now)}${ended === null ? "" : `, ended after ${duration(ended - created)}`}`;
  return h(
    "li",
    { key: id, "aria-label": id },
    h("div", {}, h("b", {}, id), ` ${stateWords(job.state)} `, robot !== null && button(robot, () => selectRobot(robot), { class: "link" })),
    h("div", {}, stops.length ? places.flat() : [...new Set([job.first_station, job.last_station])].filter(Boolean).join(" → ")),
    h("div.hint", {}, times, job.for_robot !== null && ` · for ${job.for_robot}`, Boolean(priority) && ` · priority ${priority}`),
    h("div.row", {}, ended === null && stops.length > 0 && jobButtons(job)),
    reason && h("div.hint", {}, sentence(reason.text)),
  );
}

/** @param {Job} job */
function jobButtons({ id, state: own, robot, stop, stops, priority }) {
  /** @type {(...request: Parameters<typeof command>) => Promise<void>} */
  const give = (...request) => command(...request).then(() => page.expire());
  const cancel = async () => {
    const question = `${robot} will take other work, even if the load is still on it.`;
    if (robot === null || (await confirmThat("Cancel the job", question))) await give("POST", path`/jobs/${id}/cancel`);
  };
  const waits = own === "failed" || (own === "holding" && stops[stop].wait);
  return [
    button("Hurry", () => give("PATCH", path`/jobs/${id}`, { priority: (priority ?? 0) + HURRY }), commanding()),
    button("Cancel", cancel, commanding()),
    waits && button("Continue", () => give("POST", path`/jobs/${id}/continue?stop=${stop}`), { class: "main", ...commanding() }),
  ];
}

function startJob() {
  // The id is made now, so that sending the form twice makes one job.
  const suffix = [...crypto.getRandomValues(new Uint8Array(4))].map((byte) => byte.toString(16).padStart(2, "0")).join("");
  form = { id: `job-${suffix}`, robot: "", stops: [newStop(), newStop()] };
  changed();
}

/** @returns {Stop} */
function newStop() {
  return { station: "", hold_seconds: USUAL_HOLD, wait: false };
}

/** @param {NonNullable<typeof form>} job */
function jobForm(job) {
  const close = () => {
    form = null;
    page.expire();
  };
  const submit = async () => {
    if (!(await command("POST", "/jobs", { ...job, stops: job.stops.filter((stop) => stop.station) }))) return;
    notify(`The job ${job.id} has been sent.`);
    close();
  };
  const robots = [["", "Any robot"], ...[...state.robots.keys()].sort(byName).map((name) => [name])];
  const isReady = job.stops.some((stop) => stop.station) && !commanding().disabled;
  return h(
    "section.card",
    { "aria-label": "New job" },
    h("h2", {}, "New job"),
    !state.site.stations.length && h("p", {}, "A job leads from station to station. Place some under Site first."),
    job.stops.map(stopRow),
    h("p", {}, button("Add a stop", () => edit(job, { stops: [...job.stops, newStop()] }), { class: "link" })),
    h(
      "div.row",
      {},
      input({ class: "grow", "aria-label": "Id", title: "The job's id", value: job.id, eager: true }, (id) => edit(job, { id })),
      select("Robot", robots, job.robot, (robot) => edit(job, { robot })),
    ),
    h("div.row", {}, button("Send", submit, { class: "main", disabled: !isReady }), button("Discard", close)),
  );
}

/**
 * @param {Stop} stop
 * @param {number} index
 */
function stopRow(stop, index) {
  const stations = [["", index ? "Then to…" : "First to…"], ...state.site.stations.map((station) => [station.name])];
  const hold = input({ type: "number", min: 0, value: stop.hold_seconds }, (text) => edit(stop, { hold_seconds: Number(text) }));
  return h(
    "div.row",
    { key: index, role: "group", "aria-label": `Stop ${index + 1}` },
    select("Station", stations, stop.station ?? "", (station) => edit(stop, { station })),
    h("label", {}, "for ", hold, " s"),
    checkbox("until continued", stop.wait, (wait) => edit(stop, { wait })),
  );
}
