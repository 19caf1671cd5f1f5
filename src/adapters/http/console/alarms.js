// The alarms, each with what to do and the buttons that do it.
import { command } from "./api.js";
import { button, confirmThat, h } from "./dom.js";
import { findJob } from "./jobs.js";
import { commanding, openTab, selectRobot, state } from "./state.js";
import { sentence } from "./words.js";

/** @import { Action, Alarm } from "./state.js" */

export function alarmsPanel() {
  const alarms = state.update?.alarms ?? [];
  return alarms.length ? alarms.map(alarmCard) : h("p.hint", {}, "Nothing needs a person.");
}

/** @param {Alarm} alarm */
function alarmCard({ code, text, advice, robot, job, actions }) {
  const buttons = [
    ...actions.map((action) => button(action.label, () => act(action), commanding())),
    robot !== null && button("Show the robot", () => selectRobot(robot)),
    job !== null && button("Show the job", () => findJob(job)),
    code === "more_job_alarms" && button("Show the jobs", () => findJob("")),
    code === "site_problem" && button("Show the site", () => openTab("site")),
  ];
  return h(
    "div.card.trouble",
    { key: JSON.stringify([code, robot ?? job ?? text]) },
    h("b", {}, robot === null ? sentence(text) : text),
    h("p", {}, advice),
    h("div.row", {}, buttons),
  );
}

/** @param {Action} action */
async function act({ label, method, path, body, caution }) {
  if (!caution || (await confirmThat(label, caution))) await command(method, path, body);
}
