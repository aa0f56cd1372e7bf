// The live page's loop. The address holds the selection: #sensor=NAME&flag=KEY.

// A flag that was not chosen stays this long before a newer one replaces it, so that it can be read.
const DWELL_MS = 4000;

let shown = { key: undefined, entry: null, axes: undefined, since: 0 };
let navigated = true;
let round = 0;
let timer;

function drawDetail() {
  const { key, entry, axes } = shown;
  const sensor = linked("sensor");
  if (!entry) {
    byId("detail").replaceChildren(note(key
      ? "This flag is no longer kept here. The page holds only recent ones."
      : `No curve ${sensor === null ? "" : `of ${sensor} `}has been flagged yet. The newest flag will be drawn here.`));
    return;
  }
  const permalink = linked("flag")
    ? html("a", { href: link({ sensor }) }, "Follow the newest")
    : html("a", { href: link({ sensor, flag: key }) }, `Link to this ${entry.type === "shift" ? "shift" : "flag"}`);
  showEntry(byId("detail"), entry, html("a", { href: link({ sensor: entry.sensor }) }, entry.sensor), entry.id && `curve ${entry.id}`, permalink, axes);
}

function drawTotals(board) {
  byId("totals").replaceChildren(...facts({
    Sensors: count(board.sensor_count),
    ...(board.flags_only ? {} : { Warming: count(board.warming), Curves: count(board.curves) }),
    Flags: count(board.flags),
    ...(board.shifted ? { Shifted: count(board.shifted) } : {}),
  }));
}

function connection(style, text) {
  byId("connection").className = `tag clip ${style}`;
  byId("connection").textContent = text;
}

// A flag that can be answered is held, so that no answer goes to one that has just taken its place.
const isHeld = (board) => linked("flag") !== null || (linked("sensor") !== null && board.actions !== "off");

function keyToShow(board) {
  if (linked("flag") !== null) return linked("flag");
  if (!navigated && shown.entry && (isHeld(board) || Date.now() - shown.since < DWELL_MS)) return shown.key;
  const pressing = linked("sensor") !== null && board.episodes.find((episode) => episode.shifted || !episode.answer);
  return (pressing || board.episodes[0])?.key ?? board.entries.find((entry) => entry.type === "verdict")?.key;
}

async function load() {
  const unanswered = byId("unanswered").checked ? 1 : null;
  const board = await get("api/board", { search: byId("search").value, sensor: linked("sensor"), unanswered });
  const key = keyToShow(board);
  const entry = key === shown.key && shown.entry ? shown.entry : key && await get("api/flag", { key });
  const name = entry?.sensor ?? linked("sensor");
  // The list may be filtered, or full of other sensors, and so lack the episode of a chosen flag.
  const lacking = entry && (unanswered || (isHeld(board) && name !== linked("sensor")));
  const [sensor, own, why, trend] = await Promise.all([
    name === null ? null : get("api/sensor", { name }), lacking ? get("api/board", { sensor: name }) : board, whyUnready(),
    name === null ? null : loadMeasure(name, entry),
  ]);
  return { board, key, entry, sensor, why, trend, episodes: own.episodes.filter((episode) => episode.sensor === name) };
}

function draw({ board, key, entry, sensor, why, trend, episodes }) {
  if (navigated || key !== shown.key || entry !== shown.entry) {
    shown = { key, entry, axes: sensor?.axes, since: Date.now() };
    drawDetail();
  }
  navigated = false;
  const permissions = { mode: board.actions, held: isHeld(board) };
  drawAnswer(shown, { ...permissions, episodes, faults: sensor?.faults ?? [] });
  drawSensor(sensor, { ...permissions, channel: entry?.channel });
  followPatterns(sensor, permissions);
  if (sensor && trend) drawMeasure(trend, sensor.axes);
  drawTotals(board);
  drawSensors(board);
  drawEpisodes(board, key);
  drawEvents(board, key);
  connection(why ? "lost" : "live", why ? `not live: ${why}` : "live");
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++round;
  const loaded = await load().catch(console.warn);
  if (mine !== round) return;
  timer = setTimeout(refresh, POLL_MS);
  if (loaded) draw(loaded);
  else connection("lost", "no connection, retrying");
}

addEventListener("hashchange", () => {
  navigated = true;
  // Until the chosen flag is drawn, the buttons would answer the one before it.
  byId("answer-form").hidden = byId("sensor-actions").hidden = true;
  byId("detail").focus({ preventScroll: true });
  scrollTo(0, 0);
  refresh();
});
addEventListener("resize", drawDetail);
for (const id of ["search", "unanswered", "only-this", "channel", "measure"]) byId(id).addEventListener("input", refresh);
refresh();
