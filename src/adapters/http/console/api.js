// Talking to the planner. The console uses only the routes of api/v1/openapi.json.
import { notify } from "./dom.js";
import { sentence } from "./words.js";

/** @typedef {{ code: string, text: string }} Reason */

const TOKEN = "fleet_mapf token";
const PATIENCE = 35_000; // milliseconds. The server gives up sooner.

/** A request that the planner has refused. */
export class Problem extends Error {
  /** @param {{ status: number, code?: string, detail: string, stranded?: Reason[] }} document */
  constructor({ status, code = "", detail, stranded = [] }) {
    super(detail);
    this.status = status;
    this.code = code;
    this.stranded = stranded;
  }
}

/**
 * Keeps a token until the tab is closed, or with an empty one forgets it.
 * @param {string} token
 */
export function setToken(token) {
  sessionStorage.setItem(TOKEN, token);
}

export function hasToken() {
  return Boolean(sessionStorage.getItem(TOKEN));
}

/**
 * A path, with the names in it escaped. Use it as the tag of a template.
 * @param {TemplateStringsArray} parts
 * @param {(string | number | boolean)[]} names
 */
export function path(parts, ...names) {
  return String.raw(parts, ...names.map(encodeURIComponent));
}

/**
 * Sends a request, and throws a `Problem` if it is refused.
 * @param {string} method
 * @param {string} route
 * @param {{ body?: unknown, headers?: Record<string, string>, signal?: AbortSignal }} options
 */
export async function send(method, route, { body, headers = {}, signal = AbortSignal.timeout(PATIENCE) } = {}) {
  const all = new Headers({ ...(body ? { "Content-Type": "application/json" } : {}), ...headers });
  if (hasToken()) all.set("Authorization", `Bearer ${sessionStorage.getItem(TOKEN)}`);
  const response = await fetch(`api/v1${route}`, { method, headers: all, signal, ...(body ? { body: JSON.stringify(body) } : {}) });
  if (response.ok) return response;
  throw new Problem(await response.json().catch(() => ({ status: response.status, detail: `the server answers ${response.status}` })));
}

/**
 * @param {string} route
 * @returns {Promise<any>}
 */
export async function get(route) {
  return (await send("GET", route)).json();
}

/**
 * Gives a command, and tells the user if that fails or is not stored. Returns the answer, or null.
 * @param {string} method
 * @param {string} route
 * @param {unknown} [body]
 * @returns {Promise<any>}
 */
export async function command(method, route, body) {
  try {
    return warnUnlessStored(await (await send(method, route, { body })).json());
  } catch (error) {
    return complain(error);
  }
}

/** @param {{ stored?: boolean }} answer */
export function warnUnlessStored(answer) {
  if (answer.stored === false) notify("Done, but the planner cannot store it, so a restart would undo it.", true);
  return answer;
}

/**
 * Tells the user why a request has failed.
 * @param {unknown} error
 */
export function complain(error) {
  notify(error instanceof Problem ? sentence(error.message) : "The planner does not answer. Check whether this has taken effect once it is back.", true);
  return null;
}

/**
 * Saves what a route gives as a file.
 * @param {string} route
 * @param {string} name
 * @param {string} start what is put before it
 */
export async function download(route, name, start = "") {
  try {
    const href = URL.createObjectURL(new Blob([start, await (await send("GET", route)).blob()]));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    URL.revokeObjectURL(href);
  } catch (error) {
    complain(error);
  }
}

/**
 * Hands over the data of server-sent events until the stream ends. Of several that have come together, only the
 * last is read. `EventSource` cannot send a token.
 * @param {string} route
 * @param {AbortSignal} signal
 * @param {(data: any) => void} take
 */
export async function follow(route, signal, take) {
  const { body } = await send("GET", route, { signal });
  const reader = /** @type {NonNullable<typeof body>} */ (body).pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const events = (rest + part.value).split("\n\n");
    rest = events.pop() ?? "";
    const last = events.pop();
    if (last) take(JSON.parse(last.slice("data: ".length)));
  }
}

/**
 * What a route gives, which is fetched again while it is being shown.
 * @template T
 */
export class Polled {
  /** @type {T | null} */
  #value = null;
  /** The route that the value is from, and the one that was last asked. */
  #from = "";
  #asked = "";
  #due = 0;
  #isOut = false;

  /**
   * @param {number} period in milliseconds
   * @param {() => void} onchange
   */
  constructor(period, onchange) {
    this.period = period;
    this.onchange = onchange;
  }

  /**
   * The latest answer of a route, or null. With `keepsOld`, that of the route before stands in meanwhile.
   * @param {string} route
   */
  read(route, keepsOld = false) {
    if (!this.#isOut && (route !== this.#asked || performance.now() >= this.#due)) this.#fetch(route);
    return keepsOld || route === this.#from ? this.#value : null;
  }

  /** Has the next `read` fetch again. */
  expire() {
    this.#asked = "";
    this.onchange();
  }

  /** @param {string} route */
  async #fetch(route) {
    [this.#isOut, this.#asked] = [true, route];
    // While there is no connection, what was last known stays on the page.
    this.#value = await get(route).catch((error) => (error instanceof Problem || route !== this.#from ? null : this.#value));
    [this.#isOut, this.#from, this.#due] = [false, route, performance.now() + this.period];
    this.onchange();
  }
}
