// The live page. The address holds the selection: #sensor=NAME&flag=KEY.

const POLL_MS = 1000;
const TIMEOUT_MS = 5000;
// An unpinned flag stays this long before a newer one replaces it, so that it can be read.
const DWELL_MS = 4000;

let shown = { key: undefined, entry: null, since: 0 };
let round = 0;
let timer;

const request = (address) => fetch(address, { signal: AbortSignal.timeout(TIMEOUT_MS) });

// Why no records are being processed, if so: a quiet page must not pass for a healthy plant.
async function whyUnready() {
  const response = await request("readyz");
  const text = await response.text();
  return response.status === 503 ? text.trim() : null;
}

async function get(path, parameters) {
  const response = await request(`${path}?${link(parameters).slice(1)}`);
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

// Rows that stay are updated in place, which keeps focus and a click in progress.
function reconcile(list, rows) {
  const identity = (row) => row.getAttribute("href") ?? row.textContent;
  const wanted = new Set(rows.map(identity));
  for (const row of [...list.children]) if (!wanted.has(identity(row))) row.remove();
  const present = new Map([...list.children].map((row) => [identity(row), row]));
  rows.forEach((fresh, i) => {
    const row = present.get(identity(fresh)) ?? fresh;
    if (!row.isEqualNode(fresh)) {
      row.setAttribute("aria-current", fresh.getAttribute("aria-current"));
      row.replaceChildren(...fresh.childNodes);
    }
    if (list.children[i] !== row) list.insertBefore(row, list.children[i] ?? null);
  });
}

const strip = (recent, length) =>
  svg("svg", { class: "strip", viewBox: `0 0 ${length} 1`, preserveAspectRatio: "none", "aria-hidden": true },
    svg("rect", { class: "seen", width: recent.length, height: 1 }),
    [...recent].map((bit, i) => bit === "1" && svg("rect", { class: "hit", x: i - 1, width: 2, height: 1 })));

function sensorRow(sensor, overview) {
  const tag = (text) => html("span", { class: `tag ${sensor.status}` }, sensor.frozen ? `${text}, frozen` : text);
  const soft = (text) => html("span", { class: "soft" }, text);
  const flagged = sensor.recent.replaceAll("0", "").length;
  let cells;
  if (sensor.status === "warming") {
    cells = [tag("warming"), html("progress", { value: sensor.progress }), soft(`${Math.round(100 * sensor.progress)}% learnt`)];
  } else if (overview.flags_only || !sensor.recent) {
    cells = [soft(plural(sensor.flags, "flag"))];
  } else {
    cells = [tag(sensor.status === "outlier" ? "flagged" : "normal"), strip(sensor.recent, overview.recent), soft(`${percent(flagged / sensor.recent.length)} of last ${sensor.recent.length}`)];
  }
  return html("a", { class: "row sensor", href: link({ sensor: sensor.name }), "aria-current": sensor.name === linked("sensor") },
    html("b", { class: "clip", title: sensor.name }, sensor.name), cells);
}

function drawDetail() {
  const { key, entry } = shown;
  const sensor = linked("sensor");
  if (!entry) {
    byId("detail").replaceChildren(note(key
      ? "This flag is no longer kept here. The page holds only recent ones."
      : "No curve has been flagged yet. The newest flag will be drawn here."));
    return;
  }
  showEntry(byId("detail"), entry, html("a", { href: link({ sensor: entry.sensor }) }, entry.sensor), `curve ${entry.id}`, linked("flag")
    ? html("a", { href: link({ sensor }) }, "Follow the newest")
    : html("a", { href: link({ sensor, flag: key }) }, "Link to this flag"));
}

function drawOverview(overview) {
  const sensor = linked("sensor");
  byId("totals").replaceChildren(...facts({
    Sensors: count(overview.sensor_count),
    ...(overview.flags_only ? {} : { Warming: count(overview.warming), Curves: count(overview.curves) }),
    Flags: count(overview.flags),
  }));
  const sensors = overview.sensors.map((each) => sensorRow(each, overview));
  if (overview.matches > sensors.length) sensors.push(note(`${count(overview.matches - sensors.length)} more: search to find one.`));
  if (!sensors.length) sensors.push(note(overview.sensor_count ? "No sensor matches." : "Waiting for the first message."));
  reconcile(byId("sensors"), sensors);

  byId("scope").textContent = sensor === null ? "Flags and events" : `Flags and events of ${sensor}`;
  byId("everything").hidden = sensor === null;
  const entries = overview.entries.map((entry) => entryRow(entry, entry.sensor, link({ sensor, flag: entry.key }), entry.key === shown.key));
  reconcile(byId("entries"), entries.length ? entries : [note("Nothing so far.")]);
}

function connection(style, text) {
  byId("connection").className = `tag clip ${style}`;
  byId("connection").textContent = text;
}

async function refresh(navigated = false) {
  clearTimeout(timer);
  const mine = ++round;
  try {
    const overview = await get("api/board", { search: byId("search").value, sensor: linked("sensor") });
    const dwelling = !navigated && shown.entry && Date.now() - shown.since < DWELL_MS;
    const key = linked("flag") ?? (dwelling ? shown.key : overview.entries.find((entry) => entry.type === "verdict")?.key);
    const changed = navigated || key !== shown.key || !shown.entry;
    const entry = changed && key ? await get("api/flag", { key }) : null;
    const why = await whyUnready();
    if (mine !== round) return;
    if (changed) {
      shown = { key, entry, since: Date.now() };
      drawDetail();
    }
    drawOverview(overview);
    connection(why ? "lost" : "live", why ? `not live: ${why}` : "live");
  } catch (error) {
    if (mine !== round) return;
    connection("lost", "no connection, retrying");
    console.warn(error);
  }
  timer = setTimeout(refresh, POLL_MS);
}

addEventListener("hashchange", () => refresh(true));
addEventListener("resize", drawDetail);
byId("search").addEventListener("input", () => refresh());
refresh(true);
