const EVERY_MS = 5000, PATIENCE_MS = 20000;
const $ = (id) => document.getElementById(id);
const main = document.querySelector("main");
let fleet = null, updated = null, timer;

// Whatever a station says goes in as text.
function make(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

function badge(state, text = state) {
  const element = Object.assign(make("span", text), { className: "state" });
  element.dataset.state = state;
  return element;
}

function ago(seconds) {
  if (seconds === null) return "";
  const [size, unit] = [[86400, "d"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}

function verdict(last) {
  if (!last) return "";
  const level = last.index !== null && last.limit ? `, ${Number((last.index / last.limit).toPrecision(2))} × limit` : "";
  return (last.verdict ?? "not scored") + level;
}

function rowsOf({ turbine, stations }) {
  return stations.map((each, at) => {
    const alarms = each.alarms.map((alarm) => `${alarm.kind} (${alarm.subject}${alarm.active ? "" : ", over"}): ${alarm.message}`);
    const name = each.station === turbine ? "" : each.station.slice(turbine.length + 1);
    const cells = [at ? "" : turbine, name, badge(each.state), ago(each.heard_s), verdict(each.last),
      [...alarms, ...Object.values(each.troubles)].join("\n")];
    return Object.assign(make("tr", ...cells.map((cell) => make("td", cell))), { className: at ? "" : "first" });
  });
}

function draw() {
  const wanted = $("filter").value.trim().toLowerCase();
  const fits = (each) => [each.state, ...each.stations.flatMap((one) => [one.station, one.state])]
    .some((word) => word.toLowerCase().includes(wanted));
  $("rows").replaceChildren(...fleet.turbines.filter(fits).flatMap(rowsOf));
  $("counts").replaceChildren(...Object.entries(fleet.counts).map(([state, count]) => make("li", badge(state, `${count} ${state}`))));
  const { kept, repeats, refused } = fleet.messages;
  const total = fleet.turbines.length ? `Turbines: ${fleet.turbines.length}, each counted by its most pressing station.` : "No station has spoken yet.";
  $("note").textContent = `${total} Since the collector started: ${kept} messages kept, ${repeats} repeats dropped, ` +
    `${refused} refused. Updated at ${updated}.`;
  document.title = `${fleet.counts.alarm ? `(${fleet.counts.alarm} in alarm) ` : ""}bladewatch fleet`;
}

function warn(texts) {
  $("warnings").replaceChildren(...texts.map((text) => Object.assign(make("p", text), { className: "warning" })));
}

async function refresh() {
  try {
    const token = sessionStorage.getItem("token");
    const answer = await fetch("api/fleet", {
      headers: token ? { authorization: `Bearer ${token}` } : {},
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    $("unlock").hidden = answer.status !== 401;
    if (answer.status === 401) {
      main.hidden = true;
      warn(token ? ["That is not the token."] : []);
    } else {
      if (!answer.ok) throw new Error(answer.statusText);
      [fleet, updated] = [await answer.json(), new Date().toLocaleTimeString()];
      warn(Object.values(fleet.troubles).map((text) => `Collector: ${text}.`));
      main.hidden = false;
      main.classList.toggle("stale", "mqtt" in fleet.troubles || "disk" in fleet.troubles);
      draw();
    }
  } catch {
    warn([`The collector does not answer.${updated ? ` This is how things stood at ${updated}.` : ""}`]);
    main.classList.add("stale");
  }
  clearTimeout(timer);
  timer = setTimeout(refresh, EVERY_MS);
}

$("filter").addEventListener("input", draw);
$("unlock").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value.trim().replace(/[^ -~]/g, "?"));
  refresh();
});
refresh();
