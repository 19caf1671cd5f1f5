// The console's page: the header, the banners, the tabs and the keys. It is drawn again whenever the state has changed.
import { alarmsPanel } from "./alarms.js";
import { command, hasToken, setToken } from "./api.js";
import { button, byId, h, input, patch } from "./dom.js";
import { editing } from "./draft.js";
import { editorPanel, replaceSelected } from "./editor.js";
import { mapTools, refreshFloor } from "./floor.js";
import { historyPanel } from "./history.js";
import { jobsPanel } from "./jobs.js";
import { connect } from "./live.js";
import { refreshReport, reportPanel } from "./report.js";
import { robotsPanel } from "./robots.js";
import { changed, commanding, openTab, selectRobot, state } from "./state.js";
import { refreshPastSite, timelineBar } from "./timeline.js";
import { clock } from "./words.js";
import { zonesPanel } from "./zones.js";

/** @type {Record<string, [string, () => import("./dom.js").Child]>} */
const TABS = {
  alarms: ["Alarms", alarmsPanel],
  robots: ["Robots", robotsPanel],
  jobs: ["Jobs", jobsPanel],
  site: ["Site", () => (editing.draft ? editorPanel(editing.draft) : zonesPanel())],
  history: ["History", historyPanel],
  report: ["Report", reportPanel],
};
const KINDS = { busy: "working", waiting: "waiting", idle: "idle", resting: "not in service", trouble: "in trouble" };

let [isRequested, token] = [false, ""];

function header() {
  const { update, session, robots } = state;
  const counts = Object.entries(KINDS).map(([kind, words]) => {
    const count = [...robots.values()].filter((robot) => robot.kind === kind).length;
    const isRare = kind === "resting" || kind === "trouble";
    return (count > 0 || !isRare) && h("span", { key: kind }, h("i", { class: `dot ${kind}` }), `${count} ${words}`);
  });
  const jobs = update && state.past === null && h("span.hint", {}, `Jobs: ${update.jobs_under_way} under way, ${update.jobs_queued} queued`);
  const signOut = () => {
    setToken("");
    location.reload();
  };
  // The fleet can be paused while the map shows the past, and a pause is tried even if updates have stopped.
  const fleetButton = update?.paused
    ? button("Resume the fleet", () => command("POST", "/fleet/resume"), { class: "main", ...commanding() })
    : button("Pause the fleet", () => command("POST", "/fleet/pause"), { class: "stop", hidden: commanding().hidden });
  return [
    h("h1", {}, "Fleet console"),
    h("div.row", {}, update && counts, jobs),
    session && hasToken() && h("span", {}, `${session.name}, ${session.role} `, button("Sign out", signOut, { class: "link" })),
    fleetButton,
  ];
}

function banners() {
  const { link, update, past, aim, robots } = state;
  const shown = update ? ` This is how things stood at ${clock(update.frame.time)}, and robots may still be driving.` : "";
  const gap = robots.size ? "" : " Nothing was recorded then.";
  return [
    link === "broken" && h("p.trouble", {}, `No connection to the planner.${shown} Trying again…`),
    Boolean(update?.paused) && h("p", {}, "The fleet is paused."),
    past !== null && h("p", {}, `The robots are shown as they were at ${clock(past, update?.frame.time)}.${gap} Press Live to come back.`),
    Boolean(editing.draft?.isChanged) &&
      state.tab !== "site" &&
      h("p", {}, "Your changes to the site have not been applied. ", button("Back to the editor", () => openTab("site"), { class: "link" })),
    aim && h("p", {}, `${aim.hint} `, button("Never mind", () => openTab(state.tab), { class: "link" })),
  ];
}

function signInForm() {
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    setToken(token.trim().replace(/[^!-~]/g, "?"));
    state.link = "connecting";
    connect();
  };
  const field = input({ type: "password", class: "grow", "aria-label": "Token", autofocus: true, eager: true }, (text) => (token = text));
  return h(
    "form.card",
    { onsubmit },
    h("h2", {}, "Sign in"),
    h("p", {}, hasToken() ? "The planner does not know that token." : "Enter the token that you were given."),
    h("div.row", {}, field, h("button.main", {}, "Sign in")),
  );
}

function tabs() {
  const alarms = state.update?.alarms.length ?? 0;
  return Object.entries(TABS).map(([tab, [label]]) => {
    const onclick = () => {
      if (tab === "report") refreshReport();
      byId("panel").scrollTop = 0;
      openTab(tab);
    };
    return h("button", { key: tab, role: "tab", "aria-selected": tab === state.tab, onclick }, label, tab === "alarms" && alarms > 0 && h("span.badge", {}, alarms));
  });
}

function render() {
  isRequested = false;
  const [{ link, tab, aim, update }, { draft }] = [state, editing];
  const [isLocked, isKnown] = [link === "locked", link !== "locked" && update !== null];
  const isAiming = aim !== null || (tab === "site" && draft !== null && draft.tool !== "select");
  for (const [name, isOn] of Object.entries({ offline: link === "broken", reporting: tab === "report" || isLocked, aiming: isAiming })) {
    document.body.classList.toggle(name, isOn);
  }
  draft?.refresh();
  refreshPastSite();
  if (isKnown) refreshFloor();
  patch(byId("header"), header());
  patch(byId("banners"), banners());
  patch(byId("tabs"), isKnown && tabs());
  patch(byId("panel"), isLocked && signInForm(), isKnown && h("div", { key: tab }, TABS[tab][1]()));
  patch(byId("map-tools"), isKnown && mapTools());
  patch(byId("timeline"), isKnown && timelineBar());
}

state.onchange = () => {
  // A tab in the background draws nothing, and still shows its alarms.
  const alarms = state.update?.alarms.length;
  const title = `${state.link === "broken" ? "No connection · " : alarms ? `(${alarms}) ` : ""}Fleet console`;
  if (document.title !== title) document.title = title;
  if (!isRequested) requestAnimationFrame(render);
  isRequested = true;
};

document.onkeydown = (event) => {
  const draft = state.tab === "site" ? editing.draft : null;
  if (/** @type {HTMLElement} */ (event.target).closest("input, select, dialog")) return;
  if (event.key === "Escape") selectRobot(state.aim ? state.selected : null);
  else if (draft && event.key === "Delete") replaceSelected(draft, null);
  else if (draft && event.key.toLowerCase() === "z" && (event.ctrlKey || event.metaKey)) draft.travel(event.shiftKey ? 1 : -1);
};
window.onbeforeunload = (event) => {
  if (editing.draft?.isChanged) event.preventDefault();
};

patch(
  byId("robot-key"),
  Object.entries(KINDS).map(([kind, words]) => h("li", {}, h("i", { class: `dot ${kind}` }), `Robot, ${words}`)),
  h("li.hint", {}, "A pale band is the floor that the selected robot may use now."),
  h("li.hint", {}, "A cross is a conflict that a route avoids."),
);
changed();
connect();
