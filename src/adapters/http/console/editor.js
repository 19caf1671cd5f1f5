// The site editor's panel: its tools, the selected station or zone, the problems so far, and applying the draft.
import { Problem, complain, path, send, warnUnlessStored } from "./api.js";
import { button, checkbox, confirmThat, h, input, notify } from "./dom.js";
import { editing } from "./draft.js";
import { moved, placeOf, turned, writeSite } from "./site.js";
import { changed, commanding } from "./state.js";
import { sentence } from "./words.js";

/** @import { Draft } from "./draft.js" */
/** @import { Charging, Station, Zone } from "./site.js" */

const TOOLS = [
  ["select", "Select", "Click a station or a zone to change it. Drag it to move it, or drag its round handles."],
  ["station", "Station", "Click to place a station. To give it a heading, drag in that direction as you place it."],
  ["parking", "Parking", "Click to place a station at which idle robots park."],
  ["charger", "Charger", "Click to place a charger, beside the lanes that robots need."],
  ["door", "Door", "Drag from corner to corner over the doorway. Give it the name by which the door reports."],
  ["one_way", "One-way", "Drag along an aisle from corner to corner, in the direction in which robots may drive."],
  ["zone", "Zone", "Drag from corner to corner. Then give the zone rules, or keep it so that it can be closed later."],
  ["closure", "Closed area", "Drag from corner to corner over what robots must keep out of."],
];
const MOST_PROBLEMS = 20;
const USUAL_DOCK = 0.5; // metres
/** @type {[keyof Charging, string, number][]} */
const CHARGING_FIELDS = [["low", "Reserve in %", 20], ["enough", "Enough in %", 80], ["run_minutes", "Minutes of work", 240], ["charge_minutes", "Minutes to fill", 60]];

/** @param {Draft} draft */
export function editorPanel(draft) {
  const set = (/** @type {Partial<Draft>} */ change) => {
    Object.assign(draft, change);
    changed();
  };
  const { station, zone } = draft;
  return [
    h(
      "div.row",
      {},
      button("Apply", () => apply(draft), { class: "main", disabled: commanding().disabled }),
      button("Undo", () => draft.travel(-1), { disabled: draft.position === 0 }),
      button("Redo", () => draft.travel(1), { disabled: draft.position === draft.history.length - 1 }),
      button(draft.isChanged ? "Discard" : "Done", () => discard(draft)),
    ),
    h("p.hint", {}, "Robots know nothing of these changes until you apply them."),
    h("div.row", {}, TOOLS.map(([tool, label]) => button(label, () => set({ tool }), { "aria-pressed": draft.tool === tool }))),
    h("p", {}, TOOLS.find(([tool]) => tool === draft.tool)?.[2]),
    h("p", {}, checkbox("Snap to the lanes", draft.snaps, (snaps) => set({ snaps }))),
    station && entryCard(draft, station, stationFields(draft, station)),
    zone && entryCard(draft, zone, zoneFields(draft, zone)),
    findings(draft),
    chargingFields(draft),
  ];
}

/**
 * Replaces the selected entry, or with null deletes it.
 * @param {Draft} draft
 * @param {Station | Zone | null} entry
 */
export function replaceSelected(draft, entry) {
  const { selection, site } = draft;
  if (!selection) return;
  if (entry && entry.name !== selection.name && site[selection.kind].some(({ name }) => name === entry.name)) {
    return notify(`The name ${entry.name} is taken.`, true);
  }
  draft.selection = entry && { ...selection, name: entry.name };
  draft.commit(draft.replacing(selection, entry));
}

/**
 * @param {Draft} draft
 * @param {Station | Zone} entry
 * @param {import("./dom.js").Leaf[]} fields
 */
function entryCard(draft, entry, fields) {
  const rename = (/** @type {string} */ name) => name.trim() && replaceSelected(draft, { ...entry, name: name.trim() });
  const name = input({ class: "grow", "aria-label": "Name", value: entry.name }, rename);
  return h("section.card", {}, h("div.row", {}, name, button("Delete", () => replaceSelected(draft, null))), fields);
}

/**
 * A field for a number, which may be left empty.
 * @param {string} label
 * @param {number | undefined} value
 * @param {(value: number | undefined) => void} change
 */
function numberField(label, value, change) {
  const field = input({ type: "number", step: "any", value: value ?? "" }, (text) => change(text ? Number(text) : undefined));
  return h("label", { key: label }, `${label} `, field);
}

/**
 * A field in degrees, for an angle in radians.
 * @param {string} label
 * @param {number | undefined} radians
 * @param {(radians: number | undefined) => void} change
 */
function angleField(label, radians, change) {
  const take = (/** @type {number | undefined} */ degrees) => change(degrees && Math.round(((degrees % 360) * Math.PI) / 0.018) / 10_000);
  return numberField(label, radians && Math.round((radians * 180) / Math.PI), take);
}

/**
 * @param {Draft} draft
 * @param {Station} station
 */
function stationFields(draft, station) {
  const [x, y, yaw] = station.pose;
  const move = (/** @type {(number | undefined)[]} */ ...pose) => replaceSelected(draft, moved(station, pose.filter((it) => it !== undefined)));
  const set = (/** @type {Partial<Station>} */ change) => replaceSelected(draft, { ...station, ...change });
  const { dock } = station;
  const [right, up] = turned([USUAL_DOCK, 0], yaw ?? 0).map((it, axis) => Math.round(1000 * (it + placeOf(station)[axis])) / 1000);
  return [
    h("div.row", {}, numberField("x", x, (to) => move(to ?? x, y, yaw)), numberField("y", y, (to) => move(x, to ?? y, yaw)), "metres"),
    h(
      "div.row",
      {},
      angleField("Heading in degrees", yaw, (to) => move(x, y, to)),
      checkbox("Parking", Boolean(station.parking), (parking) => set({ parking })),
      checkbox("Charger", Boolean(station.charger), (charger) => set({ charger, closed: charger && station.closed })),
    ),
    h("div.row", {}, checkbox("Robots dock by themselves", Boolean(dock), (docks) => set({ dock: docks ? [right, up] : undefined }))),
    dock && h("div.row", {}, numberField("Dock x", dock[0], (to) => set({ dock: [to ?? dock[0], dock[1]] })), numberField("Dock y", dock[1], (to) => set({ dock: [dock[0], to ?? dock[1]] }))),
  ];
}

/**
 * @param {Draft} draft
 * @param {Zone} zone
 */
function zoneFields(draft, zone) {
  const set = (/** @type {Partial<Zone>} */ change) => replaceSelected(draft, { ...zone, ...change });
  const { one_way } = zone;
  const reverse = one_way !== undefined && button("Reverse", () => set({ one_way: Math.round(1000 * (one_way + (one_way > 0 ? -Math.PI : Math.PI))) / 1000 }));
  return [
    h("div.row", {}, angleField("One-way, in degrees", one_way, (to) => set({ one_way: to })), reverse),
    h("div.row", {}, numberField("Speed limit in m/s", zone.max_speed, (max_speed) => set({ max_speed }))),
    h(
      "div.row",
      {},
      checkbox("No stopping", Boolean(zone.no_stopping), (no_stopping) => set({ no_stopping })),
      checkbox("Door", Boolean(zone.door), (door) => set({ door })),
      checkbox("Closed", Boolean(zone.closed), (closed) => set({ closed })),
    ),
  ];
}

/** @param {Draft} draft */
function chargingFields(draft) {
  const { site } = draft;
  const { charging } = site;
  const set = (/** @type {Charging | undefined} */ to) => draft.commit({ ...site, charging: to });
  return h(
    "section",
    { "aria-label": "Charging" },
    h("h3", {}, "Charging"),
    h("p", {}, checkbox("Keep the robots charged", Boolean(charging), (isOn) => set(isOn ? {} : undefined))),
    charging && h("div.row", {}, CHARGING_FIELDS.map(([key, label, usual]) => numberField(label, charging[key] ?? usual, (to) => set({ ...charging, [key]: to })))),
    charging && h("p.hint", {}, "Only robots that report their charge get jobs."),
  );
}

/** @param {Draft} draft */
function findings({ preview, refusal, checked, site }) {
  const texts = refusal ? [refusal] : [...(preview?.stranded.map(({ text }) => text) ?? []), ...(preview?.problems ?? [])];
  const more = texts.length - MOST_PROBLEMS;
  return h(
    "section",
    { "aria-label": "Problems" },
    h("h3", {}, "Problems"),
    h("ul.problems", {}, texts.slice(0, MOST_PROBLEMS).map((text) => h("li", {}, sentence(text)))),
    more > 0 && h("p", {}, `And ${more} more.`),
    !texts.length && h("p", {}, checked === site ? "None found." : "Checking…"),
    h("p.hint", {}, "The thin lines are the lanes on which robots drive. Green ones are one-way, and robots cannot get to orange ones."),
  );
}

/**
 * Sends a change of the site. If that would strand something, it asks first. Says whether the change has been made.
 * @param {string} method
 * @param {string} route
 * @param {Parameters<typeof send>[2]} options
 * @returns {Promise<boolean>}
 */
export async function changeSite(method, route, options = {}, force = false) {
  try {
    const response = await send(method, route + path`?force=${force}`, options);
    notify("The site has been changed.");
    warnUnlessStored(await response.json());
    return true;
  } catch (error) {
    if (!(error instanceof Problem && error.code === "would_strand")) return Boolean(complain(error));
    const stranded = error.stranded.map(({ text }) => sentence(text));
    return (await confirmThat("Apply anyway", "This change would strand work that is under way:", stranded)) && changeSite(method, route, options, true);
  }
}

/** @param {Draft} draft */
async function apply({ site, version, isChanged }) {
  if (!isChanged || await changeSite("PUT", "/site", { body: writeSite(site), headers: { "If-Match": `"${version}"` } })) editing.draft = null;
  changed();
}

/** @param {Draft} draft */
async function discard({ isChanged }) {
  if (!isChanged || (await confirmThat("Discard", "The changes that have not been applied will be lost."))) editing.draft = null;
  changed();
}
