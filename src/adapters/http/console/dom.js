// Building the page. A screen describes what it shows as a tree, and `patch` changes only what differs, so a
// button stays the same element while it is being pressed. Text reaches the page only as text nodes.

/** @typedef {{ tag: string, props: Record<string, any>, children: (Tree | string)[] }} Tree */
/** @typedef {Tree | string | number | false | null | undefined} Leaf */
/** @typedef {Leaf | Leaf[]} Child */

const SVG_TAGS = new Set(["svg", "g", "rect", "line", "polyline", "circle", "text", "title"]);
const NOTICE_TIME = 7000; // milliseconds

/** @type {WeakMap<Node, Tree>} What each element was last made to show. */
const shown = new WeakMap();
let noticeTimer = 0;

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * A tree. `key` tells it from its siblings, `on...` are handlers, `style` is an object, and all else is an attribute.
 * @param {string} tag with classes after dots
 * @param {Record<string, any>} props
 * @param {Child[]} children
 * @returns {Tree}
 */
export function h(tag, props, ...children) {
  const [name, ...classes] = tag.split(".");
  const flat = children.flat().filter((child) => child !== false && child !== null && child !== undefined);
  return {
    tag: name,
    props: classes.length ? { class: classes.join(" "), ...props } : props,
    children: flat.map((child) => (typeof child === "object" ? child : String(child))),
  };
}

/**
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {Record<string, any>} props
 */
export function button(label, onclick, props = {}) {
  return h("button", { type: "button", key: label, onclick, ...props }, label);
}

/**
 * @param {string} label
 * @param {boolean} checked
 * @param {(checked: boolean) => void} change
 */
export function checkbox(label, checked, change) {
  const onchange = (/** @type {Event} */ event) => change(/** @type {HTMLInputElement} */ (event.target).checked);
  return h("label", { key: label }, h("input", { type: "checkbox", checked, onchange }), ` ${label}`);
}

/**
 * An input, whose text goes to `change` when it has been entered, or with `eager` at each key.
 * @param {Record<string, any>} props
 * @param {(text: string) => void} change
 */
export function input({ eager, ...props }, change) {
  const handler = (/** @type {Event} */ event) => change(/** @type {HTMLInputElement} */ (event.target).value);
  return h("input", { autocomplete: "off", ...props, [eager ? "oninput" : "onchange"]: handler });
}

/**
 * @param {string} label
 * @param {string[][]} options the value of each, and its words if those differ
 * @param {string} value
 * @param {(value: string) => void} change
 */
export function select(label, options, value, change) {
  const onchange = (/** @type {Event} */ event) => change(/** @type {HTMLSelectElement} */ (event.target).value);
  const items = options.map(([own, words]) => h("option", { key: own, value: own }, words ?? own));
  return h("select", { "aria-label": label, key: label, value, onchange }, items);
}

/**
 * Makes an element's children show some trees.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function patch(parent, ...children) {
  patchChildren(parent, h("", {}, ...children).children);
}

/**
 * @param {Element} parent
 * @param {(Tree | string)[]} trees
 */
function patchChildren(parent, trees) {
  /** @type {(tree: Tree | string | undefined) => string} */
  const kindOf = (tree) => (typeof tree === "object" ? `${tree.tag} ${tree.props.key ?? tree.props.class ?? ""}` : "");
  /** @type {Map<string, ChildNode[]>} */
  const spare = new Map();
  for (const node of parent.childNodes) {
    const kind = kindOf(shown.get(node));
    if (!spare.get(kind)?.push(node)) spare.set(kind, [node]);
  }
  const nodes = trees.map((tree) => update(spare.get(kindOf(tree))?.shift(), tree));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/**
 * @param {ChildNode | undefined} old
 * @param {Tree | string} tree
 * @returns {ChildNode}
 */
function update(old, tree) {
  if (typeof tree === "string") {
    if (old && old.nodeValue !== tree) old.nodeValue = tree;
    return old ?? document.createTextNode(tree);
  }
  const space = SVG_TAGS.has(tree.tag) ? "http://www.w3.org/2000/svg" : "http://www.w3.org/1999/xhtml";
  const element = /** @type {HTMLElement} */ (old ?? document.createElementNS(space, tree.tag));
  const before = shown.get(element)?.props ?? {};
  shown.set(element, tree);
  patchChildren(element, tree.children);
  const { key: _, value, checked, style, ...attributes } = tree.props;
  for (const name of Object.keys({ ...before, ...attributes })) {
    const wanted = attributes[name];
    if (name.startsWith("on")) Object.assign(element, { [name]: wanted ?? null });
    else if (wanted === before[name] || ["key", "value", "checked", "style"].includes(name)) continue;
    else if (wanted === undefined || (wanted === false && !name.startsWith("aria-"))) element.removeAttribute(name);
    else element.setAttribute(name, wanted);
  }
  Object.assign(element.style, style);
  // What somebody is typing or choosing is left alone, unless the value itself has changed.
  if (value !== before.value || (value !== undefined && element !== document.activeElement)) Object.assign(element, { value });
  if (checked !== undefined) Object.assign(element, { checked });
  return element;
}

/**
 * Shows a few words for a few seconds.
 * @param {string} text
 */
export function notify(text, isTrouble = false) {
  const notice = Object.assign(byId("notice"), { textContent: text, hidden: false, className: isTrouble ? "trouble" : "" });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => (notice.hidden = true), NOTICE_TIME);
}

/**
 * Asks before something is done.
 * @param {string} label the words on the button that does it
 * @param {string} question
 * @param {string[]} consequences
 * @returns {Promise<boolean>}
 */
export function confirmThat(label, question, consequences = []) {
  const dialog = /** @type {HTMLDialogElement} */ (byId("dialog"));
  const answers = [button("Back", () => dialog.close("")), button(label, () => dialog.close("yes"), { class: "main" })];
  patch(dialog, h("p", {}, question), h("ul.problems", {}, consequences.map((text) => h("li", {}, text))), h("div.row", {}, answers));
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}
