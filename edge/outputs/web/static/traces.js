// Live traces of chosen channels. They are asked for only while they are in view.
import { $, channelOptions, el, kept, put, say } from "./dom.js";
import { ask } from "./link.js";
import { drawTrace, release } from "./plots.js";

const MOST = 8, POINTS = 400;
let channels = [], boxes = new Map(), down = new Set(), inView = false, paused = false, busy = false;

function choose(names) {
  release($("live-plots"));
  boxes = new Map(kept("channels", names).map((name) => {
    const [note, plot] = [el("span.note"), el("div.plot.low")];
    const remove = el("button.link.note", { onclick: () => choose(names.filter((each) => each !== name)) }, "Remove");
    return [name, { note, plot, node: el("figure.trace-box", el("figcaption", el("span", name, " ", note), remove), plot) }];
  }));
  put($("live-plots"), [...boxes.values()].map((each) => each.node));
  const add = el("select", { "aria-label": "Add a channel", onchange: () => choose([...names, add.value]) },
    el("option", { value: "" }, "Add a channel"), channelOptions(channels.filter((each) => !boxes.has(each.channel))));
  add.disabled = names.length >= MOST;
  put($("live-add"), add);
  read();
}

async function read() {
  if (busy || !boxes.size) return;
  busy = true;
  try {
    const seconds = Number($("live-seconds").value);
    for (const trace of await ask("traces", { channel: [...boxes.keys()], seconds, points: POINTS })) {
      const box = boxes.get(trace.channel), { device } = channels.find((each) => each.channel === trace.channel);
      if (!box) continue;
      const length = trace.values.length * trace.step_s;
      box.plot.hidden = trace.start_s + length < -seconds || trace.values.every((each) => each === null);
      const about = [trace.unit && `in ${trace.unit}`, length < 0.9 * seconds && `(buffer_s allows ${Math.round(length)} s)`];
      const missing = down.has(device) ? `${device} is down` : box.plot.hidden && "no samples";
      say(box.note, missing || about.filter(Boolean).join(" "));
      if (!box.plot.hidden) drawTrace(box.plot, trace, [Math.max(-seconds, trace.start_s), 0]);
    }
    say($("live-problem"), null);
  } catch (error) {
    say($("live-problem"), `The traces are not up to date: ${error.message}`);
  } finally {
    busy = false;
  }
}

new IntersectionObserver((seen) => {
  inView = seen.at(-1).isIntersecting;
  if (inView && !paused) read();
}).observe($("live"));
$("live-seconds").onchange = read;
$("live-pause").onclick = () => say($("live-pause"), (paused = !paused) ? "Resume" : "Pause");

export function setUpTraces(station) {
  ({ channels } = station);
  const known = (names) => [...new Set(names)].filter((name) => channels.some((each) => each.channel === name));
  const sensor = channels.find((each) => each.role === "response")?.sensor;
  const first = [...station.triggers.map((each) => each.channel), channels.findLast((each) => each.sensor === sensor)?.channel];
  choose(known(kept("channels") ?? known(first).slice(0, 2)));
}

export function showTraces(status) {
  down = new Set(status.devices.filter((each) => each.state === "down").map((each) => each.device));
  if (inView && !paused) read();
}
