// Asks for the status while the page is in view, and hands it to each part.
import { $, lasting, moment } from "./dom.js";
import { setUpEvents, showEvents } from "./events.js";
import { banner, showGlance } from "./glance.js";
import { ask, hasToken, setToken } from "./link.js";
import { setUpTraces, showTraces } from "./traces.js";
import { setUpTriggers, showTriggers } from "./triggers.js";

const EVERY_MS = 2000;
const main = document.querySelector("main");
let timer, busy = false, last = null, heard = 0, setUpFor;

function lock(refused) {
  main.hidden = true;
  $("login").hidden = false;
  $("refused").hidden = !refused;
  $("detail").close();
  setToken(null);
  banner("", "Locked", "Enter the token");
  $("token").focus();
}

async function update() {
  const status = await ask("status"), models = JSON.stringify(status.triggers.map((each) => [each.trigger, each.model]));
  // A restart may have come with another station file.
  if (last && Date.parse(status.time) - Date.parse(last.time) > 1000 * (status.uptime_s - last.uptime_s + 1)) setUpFor = null;
  [last, heard] = [status, Date.now()];
  main.hidden = false;
  showGlance(status, poll);
  if (setUpFor !== models) {
    const station = await ask("station");
    for (const setUp of [setUpTriggers, setUpEvents, setUpTraces]) setUp(station);
    setUpFor = models;
  }
  for (const show of [showTriggers, showEvents, showTraces]) show(status);
}

async function poll() {
  clearTimeout(timer);
  if (busy || !$("login").hidden) return;
  if (document.hidden) {
    document.title = `Paused · ${$("name").textContent}`; // A tab's title must not vouch for a state that it no longer follows.
    return;
  }
  busy = true;
  try {
    await update();
  } catch (error) {
    const since = last && `Nothing below is current: the last answer was ${lasting((Date.now() - heard) / 1000)} ago, `
      + `at ${moment(last.time)}.`;
    if (error.status === 401) lock(hasToken());
    else banner("silent", "No answer", [error.status ? `${error.message}.` : "The station or the link is down.", since].join(" "));
  } finally {
    busy = false;
    timer = setTimeout(poll, EVERY_MS);
  }
}

document.addEventListener("visibilitychange", () => {
  if (!document.hidden && last && $("login").hidden && Date.now() - heard > 3 * EVERY_MS) {
    banner("silent", "Connecting", `What is below is from ${moment(last.time)}.`);
  }
  poll();
});
$("login").onsubmit = (event) => {
  event.preventDefault();
  setToken($("token").value.trim());
  $("token").value = "";
  $("login").hidden = true;
  poll();
};
if (document.documentElement.dataset.locked === "true" && !hasToken()) lock(false);
else poll();
