// Changing the page in place, so that focus, selection and a click under way survive each refresh.
import { h } from "./plot.js";

export { h };
export const $ = (selector) => document.querySelector(selector);

const keyOf = (node) => node.dataset?.key;

/** Makes the children of `parent` look like these. Handlers are not carried over: use `onAction`. */
export function render(parent, ...children) {
  morph(parent, h("div", {}, ...children));
}

function morph(parent, model) {
  const wanted = [...model.childNodes], keys = new Set(wanted.map(keyOf)), kept = new Map();
  for (const child of [...parent.children].filter(keyOf)) {
    if (keys.has(keyOf(child))) kept.set(keyOf(child), child);
    else child.remove();
  }
  let next = parent.firstChild;
  for (const node of wanted) {
    const old = keyOf(node) ? kept.get(keyOf(node)) : next && !keyOf(next) && next.nodeName === node.nodeName && next;
    if (old && old === next) next = next.nextSibling;
    else parent.insertBefore(old || node, next);
    if (old && !old.isEqualNode(node)) update(old, node);
  }
  while (next) {
    const spare = next;
    next = next.nextSibling;
    spare.remove();
  }
}

function update(old, node) {
  if (old.nodeType === Node.TEXT_NODE) return void (old.data = node.data);
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) {
    if (name === "style") old.style.cssText = value; // the content policy forbids the attribute
    else if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  morph(old, node);
}

/** Runs `actions[name](id, button)` for a click on any element with data-action="name" and data-id. */
export function onAction(actions) {
  document.addEventListener("click", async ({ target }) => {
    const button = target.closest("[data-action]");
    try {
      await actions[button?.dataset.action]?.(button.dataset.id, button);
    } catch (error) {
      toast(error.message);
    }
  });
}

export const button = (action, id, text, more = {}) =>
  h("button", { type: "button", class: "button", "data-action": action, "data-id": id, ...more }, text);

let toastTimer;

export function toast(text) {
  $("#toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => ($("#toast").textContent = ""), 5000);
}

export const percent = (share) => `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(1)}%`;

export const bar = (share, label, tone = "") =>
  h("div", { class: `bar ${tone}`, role: "meter", "aria-label": label, "aria-valuenow": parseInt(percent(share)) },
    h("i", { style: { width: percent(share) } }));
