// The shift report: its period, its figures, its plots, and the CSV file.
import { COLOURS } from "../../../formats/drawing/pen.js";
import { complain, download, get, path } from "./api.js";
import { button, h, input, select } from "./dom.js";
import { bars, curves } from "./plots.js";
import { changed, state } from "./state.js";
import { clock, duration } from "./words.js";

/** @typedef {{ from: number, to: number, jobs_done: number, jobs_cancelled: number, lead_seconds_p50: number | null, lead_seconds_p95: number | null }} Tally */
/** @typedef {{ name: string, utilisation: number }} Usage */
/** @typedef {Tally & { jobs_per_hour: number, robot_utilisation: number, robots: Usage[], stations: Usage[], intervals: Tally[] }} Report */

const PERIODS = [["1", "The last hour"], ["8", "The last 8 hours"], ["24", "The last 24 hours"], ["168", "The last 7 days"], ["720", "The last 30 days"], ["", "From … to …"]];
/** Of a longer list, half as many are shown from each end. */
const MOST_ROWS = 24;
/** Spreadsheets read a file as UTF-8 only if it begins with this. */
const BYTE_ORDER_MARK = "\ufeff";

/** The hours up to now, or else two local times. */
const period = { hours: "8", from: "", to: "" };
/** @type {Report | null} */
let report = null;

/** Fetches the report for the chosen period. */
export async function refreshReport() {
  const now = state.update?.frame.time ?? Date.now() / 1000;
  const [from, to] = [period.from, period.to].map((text) => Date.parse(text) / 1000);
  const query = period.hours ? path`from=${now - 3600 * Number(period.hours)}` : path`from=${from || 0}&to=${to || now}`;
  report = await get(`/report?${query}`).catch(complain);
  changed();
}

export function reportPanel() {
  const choose = (/** @type {Partial<typeof period>} */ change) => {
    Object.assign(period, change);
    refreshReport();
  };
  const ends = /** @type {const} */ (["from", "to"]).map((end) =>
    input({ type: "datetime-local", key: end, "aria-label": end, value: period[end] }, (text) => choose({ [end]: text })),
  );
  const save = () => report && download(path`/report?format=csv&from=${report.from}&to=${report.to}`, "report.csv", BYTE_ORDER_MARK);
  const now = state.update?.frame.time;
  return [
    h(
      "div.row",
      {},
      select("Period", PERIODS, period.hours, (hours) => choose({ hours })),
      !period.hours && ends,
      button("Refresh", refreshReport),
      button("Download CSV", save, { disabled: !report }),
      report && h("span.hint", {}, report.intervals.length ? `From ${clock(report.from, now)} to ${clock(report.to, now)}` : "There is no history of that time."),
    ),
    ...(report?.intervals.length ? [figures(report), plots(report)] : []),
  ];
}

/** @param {number} share */
function percent(share) {
  return `${Math.round(100 * share)}%`;
}

/** @param {Report} shown */
function figures({ jobs_done, jobs_per_hour, jobs_cancelled, lead_seconds_p50, lead_seconds_p95, robot_utilisation }) {
  const [median, slow] = [lead_seconds_p50, lead_seconds_p95].map((seconds) => (seconds === null ? "–" : duration(seconds)));
  const cards = [
    [jobs_done.toLocaleString(), "jobs done"],
    [Math.round(jobs_per_hour).toLocaleString(), "jobs an hour"],
    [median, "half took at most"],
    [slow, "95% took at most"],
    [percent(robot_utilisation), "of robots' time on jobs"],
    [jobs_cancelled.toLocaleString(), "jobs cancelled"],
  ];
  return h("div.figures", {}, cards.map(([figure, words]) => h("div.card", {}, h("b", {}, figure), words)));
}

/** @param {Report} shown */
function plots({ intervals, robots, stations }) {
  const each = `Jobs done in each ${duration(intervals[0].to - intervals[0].from)}`;
  const longest = Math.max(...intervals.map((it) => it.lead_seconds_p95 ?? 0));
  const [unit, seconds] = longest > 600 ? ["Minutes", 60] : ["Seconds", 1];
  /** @type {(key: "lead_seconds_p50" | "lead_seconds_p95", colour: string) => Parameters<typeof curves>[2][0]} */
  const series = (key, colour) => ({ colour, values: intervals.map((it) => it[key] && it[key] / seconds) });
  const leads = `${unit} from sending a job until it was done`;
  return h(
    "div.plots",
    {},
    h("section", {}, h("h3", {}, each), bars(each, intervals, intervals.map((it) => it.jobs_done), COLOURS.busy)),
    h(
      "section",
      {},
      h("h3", {}, `${leads}: `, h("i.dot.busy", {}), "half of them ", h("i.dot.waiting", {}), "95%"),
      curves(leads, intervals, [series("lead_seconds_p50", COLOURS.busy), series("lead_seconds_p95", COLOURS.waiting)]),
    ),
    usageList("Share of the time in which a robot held at each station", stations),
    usageList("Share of the time in which each robot had a job", robots),
  );
}

/**
 * @param {string} title
 * @param {Usage[]} all
 */
function usageList(title, all) {
  const rows = all
    .toSorted((a, b) => b.utilisation - a.utilisation)
    .map(({ name, utilisation }) => h("li", { key: name }, h("span.one-line", {}, name), h("progress", { value: utilisation }), h("span", {}, percent(utilisation))));
  const hidden = rows.length - MOST_ROWS;
  if (hidden > 0) rows.splice(MOST_ROWS / 2, hidden, h("li.hint", {}, h("span", {}), `${hidden} more are in the CSV file`, h("span", {})));
  return h("section", { key: title }, h("h3", {}, title), h("ul.usage", {}, rows));
}
