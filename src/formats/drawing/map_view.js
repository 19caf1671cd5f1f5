// A map on a canvas that can be panned and zoomed, with a mouse or with fingers. The map's own axes run along
// the screen's, whatever the yaw of its origin.
import { COLOURS, blank } from "./pen.js";

/** @import { Pen, Place } from "./pen.js" */
/** @import { HeatMap } from "./heat.js" */
/** @import { SiteLayer } from "./site_layer.js" */
/** @typedef {{ width: number, height: number, resolution: number, origin: number[], runs: number[] }} MapPicture */
/** @typedef {{ move(to: Place): void, end(hasMoved: boolean): void, cancel(): void }} Drag */

const SHADES = [[255, 255, 255], [150, 160, 171], [222, 226, 231]]; // free, wall, unknown
const SMALLEST_ROBOT = 2.5; // pixels of radius, so that robots show on a large map
const CLICK_REACH = 12; // pixels
const LEAST_DRAG = 4; // pixels

/**
 * Draws the run-length coded map into a canvas of its own, one pixel for each of the map's.
 * @param {MapPicture} map
 */
function decodeMap({ width, height, runs }) {
  const [image, pen] = [new ImageData(width, height), blank(width, height)];
  const pixels = new Uint32Array(image.data.buffer);
  const colours = new Uint32Array(Uint8Array.from(SHADES.flatMap((shade) => [...shade, 255])).buffer);
  for (let i = 0, at = 0; i < runs.length; at += runs[i + 1], i += 2) pixels.fill(colours[runs[i]], at, at + runs[i + 1]);
  pen.putImageData(image, 0, 0);
  return pen.canvas;
}

export class MapView {
  /** The pixels of a metre, and where the map's origin is. */
  scale = 1;
  left = 0;
  bottom = 0;
  /** Whether the whole map is in view, and stays so when the canvas changes its size. */
  isFitted = true;
  /** Called when the view has changed. */
  onchange = () => {};
  /** @type {(at: Place) => void} Called for a click that no drag has taken. */
  onclick = () => {};
  /** @type {(at: Place) => Drag | null} Asked at each press. With no drag, the press pans or clicks. */
  onpress = () => null;
  /** @type {Map<number, Place>} The pointers that are down, in pixels. */
  #pointers = new Map();
  /** @type {{ start: Place, hasMoved: boolean, drag: Drag | null } | null} */
  #press = null;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {MapPicture} map
   * @param {number} radius a robot's, in metres
   */
  constructor(canvas, map, radius) {
    this.canvas = canvas;
    this.pen = /** @type {Pen} */ (canvas.getContext("2d", { alpha: false }));
    this.map = map;
    this.radius = radius;
    this.picture = decodeMap(map);
    this.#listen();
  }

  /** @param {MapPicture} map */
  setMap(map) {
    Object.assign(this, { map, picture: decodeMap(map) });
    if (this.isFitted) this.fit();
  }

  get mapFromWorld() {
    const [x, y, yaw] = this.map.origin;
    return new DOMMatrix().rotate((-yaw * 180) / Math.PI).translate(-x, -y);
  }

  get screenFromMap() {
    return new DOMMatrix([this.scale, 0, 0, -this.scale, this.left, this.bottom]);
  }

  get screenFromWorld() {
    return this.screenFromMap.multiply(this.mapFromWorld);
  }

  /** In metres: a robot's radius as it is drawn, a pixel, and how near to a thing a click has to be. */
  get sizes() {
    const pixel = 1 / this.scale;
    return { radius: Math.max(this.radius, SMALLEST_ROBOT * pixel), pixel, reach: Math.max(this.radius, CLICK_REACH * pixel) };
  }

  fit() {
    const { canvas, map } = this;
    const [width, height] = [map.width * map.resolution, map.height * map.resolution];
    this.scale = 0.96 * Math.min(canvas.clientWidth / width, canvas.clientHeight / height) || 1;
    this.left = (canvas.clientWidth - width * this.scale) / 2;
    this.bottom = (canvas.clientHeight + height * this.scale) / 2;
    this.isFitted = true;
    this.onchange();
  }

  /**
   * @param {number} factor
   * @param {Place} about the pixel that stays where it is
   */
  zoom(factor, [x, y] = [this.canvas.clientWidth / 2, this.canvas.clientHeight / 2]) {
    const change = Math.min(Math.max(this.scale * factor, 0.05), 2000) / this.scale;
    this.scale *= change;
    this.#pan((x - this.left) * (1 - change), (y - this.bottom) * (1 - change));
  }

  /**
   * Pans to a place, unless that is in view.
   * @param {Place} place
   */
  reveal([x, y]) {
    const [at, { clientWidth, clientHeight }] = [this.screenFromWorld.transformPoint({ x, y }), this.canvas];
    if (at.x < 0 || at.y < 0 || at.x > clientWidth || at.y > clientHeight) this.#pan(clientWidth / 2 - at.x, clientHeight / 2 - at.y);
  }

  /**
   * The nearest of some things to a click, if one is within reach.
   * @template T
   * @param {Place} click
   * @param {T[]} things
   * @param {(thing: T) => Place} placeOf
   * @returns {T | null}
   */
  nearest([x, y], things, placeOf) {
    let [nearest, reach] = [/** @type {T | null} */ (null), this.sizes.reach];
    for (const thing of things) {
      const [thingX, thingY] = placeOf(thing);
      const distance = Math.hypot(thingX - x, thingY - y);
      if (distance <= reach) [nearest, reach] = [thing, distance];
    }
    return nearest;
  }

  /**
   * Draws the map and the layers that lie on the floor. Returns the pen, which is then in metres.
   * @param {HeatMap | null} heat
   * @param {SiteLayer | null} site
   */
  drawFloor(heat, site) {
    const { canvas, pen, map } = this;
    const device = new DOMMatrix().scale(devicePixelRatio);
    pen.resetTransform();
    pen.fillStyle = COLOURS.outside;
    pen.fillRect(0, 0, canvas.width, canvas.height);
    pen.setTransform(device.multiply(this.screenFromMap));
    pen.imageSmoothingEnabled = this.scale * map.resolution < 1;
    pen.drawImage(this.picture, 0, 0, map.width * map.resolution, map.height * map.resolution);
    pen.imageSmoothingEnabled = true;
    if (heat) pen.drawImage(heat.picture, 0, 0, heat.picture.width * heat.metres, heat.picture.height * heat.metres);
    pen.resetTransform();
    if (site && canvas.width && canvas.height) pen.drawImage(site.render(this), 0, 0);
    pen.setTransform(device.multiply(this.screenFromWorld));
    return pen;
  }

  /**
   * @param {number} right
   * @param {number} down
   */
  #pan(right, down) {
    Object.assign(this, { left: this.left + right, bottom: this.bottom + down, isFitted: false });
    this.onchange();
  }

  /**
   * @param {Place} pixel
   * @returns {Place}
   */
  #placeOf([left, top]) {
    const { x, y } = this.screenFromWorld.inverse().transformPoint({ x: left, y: top });
    return [x, y];
  }

  #listen() {
    const { canvas } = this;
    canvas.onpointerdown = (event) => {
      /** @type {Place} */
      const start = [event.offsetX, event.offsetY];
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, start);
      this.#press?.drag?.cancel();
      const isPlain = this.#pointers.size === 1 && event.button === 0;
      this.#press = { start, hasMoved: !isPlain, drag: isPlain ? this.onpress(this.#placeOf(start)) : null };
    };
    canvas.onpointermove = (event) => this.#move(event.pointerId, [event.offsetX, event.offsetY]);
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      const press = this.#press;
      this.#pointers.delete(event.pointerId);
      if (!press || this.#pointers.size) return;
      this.#press = null;
      if (event.type === "pointercancel") press.drag?.cancel();
      else if (press.drag) press.drag.end(press.hasMoved);
      else if (!press.hasMoved) this.onclick(this.#placeOf(press.start));
    };
    canvas.ondblclick = () => this.fit();
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 400), [event.offsetX, event.offsetY]);
    };
    new ResizeObserver(() => {
      canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
      canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
      if (this.isFitted) this.fit();
      else this.onchange();
    }).observe(canvas);
  }

  /**
   * One pointer drags or pans, and two also zoom.
   * @param {number} id
   * @param {Place} to
   */
  #move(id, to) {
    const [press, from] = [this.#press, this.#pointers.get(id)];
    if (!press || !from) return;
    press.hasMoved ||= Math.hypot(to[0] - press.start[0], to[1] - press.start[1]) > LEAST_DRAG;
    if (!press.hasMoved) return;
    this.#pointers.set(id, to);
    if (press.drag) return press.drag.move(this.#placeOf(to));
    const count = this.#pointers.size;
    this.#pan((to[0] - from[0]) / count, (to[1] - from[1]) / count);
    for (const [x, y] of [...this.#pointers.values()].filter((other) => other !== to)) {
      const [before, after] = [from, to].map((end) => Math.max(Math.hypot(end[0] - x, end[1] - y), 1));
      this.zoom(after / before, [(x + to[0]) / 2, (y + to[1]) / 2]);
    }
  }
}
