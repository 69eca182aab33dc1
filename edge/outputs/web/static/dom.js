// Building the page. Text only ever becomes text nodes, so no name can be taken for markup.

export const $ = (id) => document.getElementById(id);

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node[name] = value;
    else node.setAttribute(name, value);
  }
  return put(node, children);
}

/** Replaces a node's children. `null`, `false` and `""` among them are left out. */
export function put(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((each) => each || each === 0));
  return node;
}

/** `el("p.note", "text")`, or with attributes before the children. */
export function el(selector, ...children) {
  const [name, ...classes] = selector.split(".");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  const node = build(document.createElement(name), attributes, children);
  node.classList.add(...classes);
  return node;
}

export const svg = (name, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

const shown = new WeakMap();

/** Builds a node's children anew only if `values` have changed, so that a button stays under the finger. */
export function fill(node, values, make) {
  const key = JSON.stringify(values);
  if (shown.get(node) !== key) put(node, make());
  shown.set(node, key);
}

/** Shows a message in a node, or hides the node if there is none. */
export function say(node, message) {
  node.hidden = !message;
  if (node.textContent !== (message ?? "")) node.textContent = message ?? "";
}

export const tag = (word, kind = word) => el(`span.tag.${kind}`, word);
export const verdictTag = (event) => (event.verdict ? tag(event.verdict) : tag("not scored", "unscored"));
export const facts = (rows) => el("dl", rows.filter((row) => row[1]).map((row) => [el("dt", row[0]), el("dd", row[1])]));

export const number = (value, digits = 3) => {
  if (value == null) return "–";
  const plain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6);
  return plain ? String(Number(value.toPrecision(digits))) : value.toExponential(digits - 1);
};
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const utc = (time) => new Date(time).toISOString().slice(0, 19).replace("T", " ");
export const moment = (time) => (time ? `${utc(time)} UTC` : "–");
export const bytes = (count) => (count < 1e9 ? `${number(count / 1e6)} MB` : `${number(count / 1e9)} GB`);

export function lasting(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([each]) => seconds >= 2 * each) ?? [1, "s"];
  return `${Math.max(0, Math.round(seconds / size))} ${unit}`;
}

/** What a browser keeps until its tab is closed. Where it keeps nothing, the page works all the same. */
export function kept(key, value) {
  try {
    if (value !== undefined) sessionStorage.setItem(key, JSON.stringify(value));
    return JSON.parse(sessionStorage.getItem(key));
  } catch {
    return value ?? null;
  }
}

export function channelOptions(channels) {
  const devices = [...new Set(channels.map((each) => each.device))];
  return devices.map((label) => el("optgroup", { label }, channels.filter((each) => each.device === label)
    .map((each) => el("option", { value: each.channel }, each.channel))));
}
