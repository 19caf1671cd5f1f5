// The site that is being edited: its undo history, and what the planner says that it would do.
//
// A site is never changed in place, so the history is a list of sites. Changes that others make meanwhile are merged in.
import { Problem, send } from "./api.js";
import { writeSite } from "./site.js";
import { changed, state } from "./state.js";

/** @import { Reason } from "./api.js" */
/** @import { Site, Station, Zone } from "./site.js" */
/** @typedef {{ two_way: number[][], one_way: number[][], cut_off: number[][] }} Lanes */
/** @typedef {{ problems: string[], stranded: Reason[], lanes: Lanes }} Preview */
/** @typedef {{ kind: "stations" | "zones", name: string }} Selection */

export const editing = {
  /** @type {Draft | null} */
  draft: null,
};

/**
 * What a site would do. Throws a `Problem` if the planner would refuse it.
 * @param {Site} site
 * @returns {Promise<Preview>}
 */
export async function preview(site) {
  return (await send("POST", "/site/check", { body: writeSite(site) })).json();
}

/**
 * The entries of `theirs`, with all that has been changed from `base` to `ours`.
 * @template {{ name: string }} T
 * @param {T[]} base
 * @param {T[]} ours
 * @param {T[]} theirs
 * @returns {T[]}
 */
function merge(base, ours, theirs) {
  const [before, own, merged] = [base, ours, theirs].map((list) => new Map(list.map((entry) => [entry.name, entry])));
  for (const name of before.keys()) if (!own.has(name)) merged.delete(name);
  for (const [name, entry] of own) {
    const [old, other] = /** @type {Record<string, unknown>[]} */ ([before.get(name) ?? {}, merged.get(name) ?? entry]);
    const now = /** @type {Record<string, unknown>} */ (entry);
    const keys = Object.keys({ ...old, ...now }).filter((key) => JSON.stringify(old[key]) !== JSON.stringify(now[key]));
    if (keys.length) merged.set(name, /** @type {T} */ ({ ...other, ...Object.fromEntries(keys.map((key) => [key, now[key]])) }));
  }
  return [...merged.values()];
}

export class Draft {
  /** The planner's site that this is an edit of, and its version. */
  base = state.site;
  version = state.siteVersion;
  history = [state.site];
  position = 0;
  /** @type {Site | null} The site while something is being dragged. */
  dragged = null;
  tool = "select";
  snaps = true;
  /** @type {Selection | null} */
  selection = null;
  /** @type {Preview | null} The last that has come. */
  preview = null;
  /** Why the planner would refuse the site, if it would. */
  refusal = "";
  /** @type {Site | null} The site that those two are about. */
  checked = null;
  #isChecking = false;

  get site() {
    return this.dragged ?? this.history[this.position];
  }

  get isChanged() {
    return this.site !== this.base;
  }

  /** @returns {Station | undefined} */
  get station() {
    return this.site.stations.find(({ name }) => this.selection?.kind === "stations" && name === this.selection.name);
  }

  /** @returns {Zone | undefined} */
  get zone() {
    return this.site.zones.find(({ name }) => this.selection?.kind === "zones" && name === this.selection.name);
  }

  /**
   * The site with an entry in place of the one with a name, or with null without that one.
   * @param {Selection} which
   * @param {Station | Zone | null} entry
   * @returns {Site}
   */
  replacing({ kind, name }, entry) {
    const site = this.history[this.position];
    const list = /** @type {(Station | Zone | null)[]} */ ([...site[kind]]);
    const index = site[kind].findIndex((it) => it.name === name);
    list[index < 0 ? list.length : index] = entry;
    return { ...site, [kind]: list.filter(Boolean) };
  }

  /**
   * A name such as `station_3` that no entry of a kind has.
   * @param {Selection["kind"]} kind
   * @param {string} stem
   */
  freeName(kind, stem) {
    const taken = new Set(this.site[kind].map(({ name }) => name.toLowerCase()));
    let number = 1;
    while (taken.has(`${stem}_${number}`)) number++;
    return `${stem}_${number}`;
  }

  /**
   * Makes one step that can be undone.
   * @param {Site} site
   */
  commit(site) {
    this.history.splice(++this.position, Infinity, site);
    this.dragged = null;
    changed();
  }

  /** @param {number} steps -1 to undo, and 1 to redo */
  travel(steps) {
    this.position = Math.min(Math.max(this.position + steps, 0), this.history.length - 1);
    changed();
  }

  /** Takes in what others have changed, and has the planner check the site if that has not been done. */
  refresh() {
    const [base, theirs] = [this.base, state.site];
    if (theirs !== base && !this.dragged) {
      const rebase = (/** @type {Site} */ ours) => ({
        stations: merge(base.stations, ours.stations, theirs.stations),
        zones: merge(base.zones, ours.zones, theirs.zones),
        robots: theirs.robots,
        charging: ours.charging === base.charging ? theirs.charging : ours.charging,
      });
      this.history = this.history.map((site) => (site === base ? theirs : rebase(site)));
      [this.base, this.version] = [theirs, state.siteVersion];
    }
    if (this.checked !== this.site && !this.#isChecking && state.link === "live") this.#check(this.site);
  }

  /** @param {Site} site */
  async #check(site) {
    this.#isChecking = true;
    try {
      [this.preview, this.refusal] = [await preview(site), ""];
    } catch (error) {
      this.refusal = error instanceof Problem ? error.message : "the planner could not check this change";
    }
    [this.checked, this.#isChecking] = [site, false];
    changed();
  }
}
