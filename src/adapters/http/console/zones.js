// The site while it is not being edited: closing and opening its zones and chargers, and its earlier versions.
import { Polled, command, complain, download, get, path } from "./api.js";
import { button, confirmThat, h } from "./dom.js";
import { Draft, editing, preview } from "./draft.js";
import { changeSite } from "./editor.js";
import { byName, readSite } from "./site.js";
import { changed, commanding, doorStates, state } from "./state.js";
import { clock, sentence } from "./words.js";

/** @import { Station, Zone } from "./site.js" */
/** @typedef {{ version: number, time: number, sender: string }} Version */

/** @type {Polled<Version[]>} */
const versions = new Polled(1000, changed);

export function zonesPanel() {
  const { site, session } = state;
  const zones = site.zones.toSorted((a, b) => byName(a.name, b.name));
  const chargers = site.stations.filter((station) => station.charger);
  const reload = async () => {
    const question = "The site file replaces the edits that were made here. They stay among the earlier versions.";
    if (await confirmThat("Read the file", question)) await changeSite("POST", "/site/reload");
  };
  return [
    h(
      "div.row",
      {},
      button("Edit the site", () => edit("select"), { class: "main", ...commanding() }),
      button("Close an area", () => edit("closure"), commanding()),
      button("Download", () => download("/site?format=yaml", "site.yaml")),
      Boolean(session?.has_site_file) && button("Read the file again", reload, commanding()),
    ),
    h("p.hint", {}, site.stations.length ? `The site has ${site.stations.length} stations.` : "The site has no station yet. Edit it to place some."),
    session?.survives_restart === false && h("p", {}, "This planner has no state file, so it forgets edits, jobs and history when it stops. Download the site to keep it."),
    h("h3", {}, "Zones"),
    zones.length ? h("ul.list", {}, zones.map(zoneRow)) : h("p.hint", {}, "There is none."),
    chargers.length > 0 && h("section", {}, h("h3", {}, "Chargers"), h("ul.list", {}, chargers.map(chargerRow))),
    h("h3", {}, "Versions"),
    h("ul.list", {}, versions.read("/site/versions")?.map(versionRow)),
  ];
}

/** @param {string} tool */
function edit(tool) {
  editing.draft = Object.assign(new Draft(), { tool });
  state.selected = null;
  changed();
}

/** @param {Zone} zone */
function zoneRow(zone) {
  const door = zone.door && `door, ${doorStates().get(zone.name) ?? "state unknown"}`;
  const rules = [zone.closed && "closed", door, zone.one_way !== undefined && "one-way", zone.max_speed && `${zone.max_speed} m/s`, zone.no_stopping && "no stopping"];
  return h(
    "li.row",
    { key: zone.name, "aria-label": zone.name },
    h("span.grow", {}, h("b", {}, zone.name), h("span.hint", {}, ` ${rules.filter(Boolean).join(", ")}`)),
    button(zone.closed ? "Open" : "Close", () => setClosed(zone, !zone.closed), commanding()),
  );
}

/** @param {Station} charger */
function chargerRow({ name, closed }) {
  return h(
    "li.row",
    { key: name, "aria-label": name },
    h("span.grow", {}, h("b", {}, name), h("span.hint", {}, closed ? " out of use" : "")),
    button(closed ? "Use again" : "Take out of use", () => command("PUT", path`/chargers/${name}/closed`, { closed: !closed }), commanding()),
  );
}

/**
 * Closes a zone, and first asks if that would strand something. Opening one always asks.
 * @param {Zone} zone
 * @param {boolean} closed
 */
async function setClosed(zone, closed) {
  const zones = state.site.zones.map((it) => (it.name === zone.name ? { ...it, closed } : it));
  const verdict = await preview({ ...state.site, zones }).catch(complain);
  const stranded = verdict?.stranded.map(({ text }) => sentence(text)) ?? [];
  const isWanted = closed
    ? !stranded.length || (await confirmThat("Close anyway", `While ${zone.name} is closed:`, stranded))
    : await confirmThat("Open it", `Robots will drive into ${zone.name} again. Is it clear?`);
  if (isWanted) await command("PUT", path`/zones/${zone.name}/closed`, { closed });
}

/** @param {Version} entry */
function versionRow({ version, time, sender }) {
  const restore = async () => {
    const site = await get(path`/site/versions/${version}`).then(readSite, complain);
    if (!site) return;
    edit("select");
    editing.draft?.commit(site);
  };
  return h(
    "li.row",
    { key: version, "aria-label": `Version ${version}` },
    h("span.grow", {}, h("b", {}, version), " ", h("time", {}, clock(time, state.update?.frame.time)), sender),
    version === state.siteVersion ? h("span.hint", {}, "in use") : button("Open in the editor", restore, { class: "link", ...commanding() }),
  );
}
