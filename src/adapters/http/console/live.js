// The connection to the planner: its updates, the map and the site that they name, and trying again when it breaks.
import { Problem, follow, get, send } from "./api.js";
import { readSite } from "./site.js";
import { changed, showFrame, state } from "./state.js";

/** @import { Update } from "./state.js" */

// In milliseconds. The connection counts as broken after the silence, or after three gaps if those are longer.
const SILENCE = 3000;
const RETRY = 1000;
const LONGEST_GLIDE = 2000;

/** Follows the planner for as long as the page is open, or until it wants a token. */
export async function connect() {
  while (state.link !== "locked") {
    try {
      await listen();
      state.link = "broken";
    } catch (error) {
      state.link = error instanceof Problem && error.status === 401 ? "locked" : "broken";
    }
    changed();
    await new Promise((resolve) => setTimeout(resolve, state.link === "locked" ? 0 : RETRY));
  }
}

/** Takes updates until they stop. */
async function listen() {
  const abort = new AbortController();
  let watchdog = setTimeout(() => abort.abort(), 2 * SILENCE);
  let [last, isFetching] = [performance.now(), false];
  // Another planner numbers its maps and sites afresh, so both are fetched again.
  const fetched = { map: 0, site: -1 };
  state.session = await (await send("GET", "/session", { signal: abort.signal })).json();
  await follow("/live", abort.signal, (/** @type {Update} */ update) => {
    const gap = performance.now() - last;
    last += gap;
    clearTimeout(watchdog);
    watchdog = setTimeout(() => abort.abort(), Math.max(SILENCE, 3 * gap));
    Object.assign(state, { link: "live", update });
    if (state.past === null) showFrame(update.frame, Math.min(gap, LONGEST_GLIDE));
    changed();
    if (isFetching) return;
    isFetching = true;
    catchUp(update, fetched).then(() => (isFetching = false), () => abort.abort());
  });
}

/**
 * Fetches the map and the site, if an update names newer ones.
 * @param {Update} update
 * @param {{ map: number, site: number }} fetched their versions so far
 */
async function catchUp(update, fetched) {
  if (update.map_version > fetched.map) {
    state.map = await get("/map");
    fetched.map = update.map_version;
  }
  if (update.site_version > fetched.site) {
    const response = await send("GET", "/site");
    const site = readSite(await response.json());
    fetched.site = Number(response.headers.get("ETag")?.match(/\d+/));
    Object.assign(state, { site, siteVersion: fetched.site });
  }
}
