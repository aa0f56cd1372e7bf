// A report on a file. The address holds the selection: #sensor=NAME&flag=NUMBER.

const report = JSON.parse(byId("data").textContent);
const style = (item) => (item.status === "outlier" ? "outlier" : "normal");

let sensor;

const flags = () => sensor.entries.filter((entry) => entry.type === "verdict");
const shifts = () => sensor.entries.filter((entry) => entry.type === "shift");
const href = (entry) => link({ sensor: sensor.name, flag: sensor.entries.indexOf(entry) });
const clickable = (entry, mark) => svg("a", { href: href(entry) }, svg("title", {}, `${entry.id ?? entry.command}: ${entry.summary}`), mark);

// The sampled points, and over them the flags that have an entry.
function dots(plot, x, y) {
  const dot = (item, r) => Number.isFinite(x(item)) && Number.isFinite(y(item)) &&
    svg("circle", { class: style(item), cx: plot.x(x(item)), cy: plot.y(y(item)), r });
  return plot.add(sensor.points.map((point) => dot(point, 2.2)), flags().map((flag) => clickable(flag, dot(flag, 3.5))));
}

function drawCurves() {
  const here = (item) => (item.channel ?? "") === byId("channel").value;
  const normal = sensor.traces.filter(here);
  const flagged = flags().filter((flag) => flag.evidence && here(flag));
  const all = [...normal, ...flagged.map((flag) => flag.evidence)];
  const plot = chart({ label: "Curves", width: inner("curves"), height: 280, xs: all.flatMap((each) => each.grid), ys: all.flatMap((each) => each.curve), ...(sensor.axes.x || Object.keys(sensor.axes.y).length ? axisTitles(sensor.axes, byId("channel").value) : {}) });
  const line = ({ grid, curve }, kind) => svg("path", { class: kind, d: plot.trace(grid, curve) });
  // Drawn last, the other curves leave the flagged ones showing just where they differ.
  plot.add(flagged.map((flag) => clickable(flag, line(flag.evidence, "outlier"))), normal.map((trace) => line(trace, "normal")));
  byId("curves").replaceChildren(plot.node, legend({ median: `${count(normal.length)} of the other curves`, curve: `${count(flagged.length)} flagged` }));
}

function drawIndices() {
  const [x, y] = ["abei", "abhi"].map((name) => (item) => item.indices?.[name + byId("order").value] ?? null);
  const all = [...sensor.points, ...flags()];
  const plot = chart({
    label: "ABEI against ABHI", width: inner("indices"), height: 296, xs: all.map(x), ys: all.map(y), xPadding: 0.04,
    xTitle: "ABEI: mean area by which others lie above", yTitle: "ABHI: by which others lie below",
  });
  byId("indices").replaceChildren(dots(plot, x, y));
}

// Shades each shift, between a line where it began and one where it stopped. Returns the legend.
function markShifts(plot) {
  const { top, bottom } = plot.box;
  // A shift may have begun in an earlier file.
  const start = (shift) => plot.x(Math.max(1, shift.number - shift.since + 1));
  const upright = (entry, x, kind) => clickable(entry, svg("line", { class: kind, x1: x, x2: x, y1: top, y2: bottom }));
  const stops = sensor.entries.filter((entry) => entry.stops_shift);
  for (const shift of shifts()) {
    const end = plot.x(stops.find((stop) => sensor.entries.indexOf(stop) > sensor.entries.indexOf(shift))?.number ?? sensor.curves);
    plot.add(svg("rect", { class: "shift-span", x: start(shift), width: end - start(shift), y: top, height: bottom - top }), upright(shift, start(shift), "shift-began"));
  }
  plot.add(stops.map((stop) => upright(stop, plot.x(stop.number), "shift-ended")));
  return legend({ "shift-began": shifts().length && "Shift began", "shift-ended": stops.length && "Shift ended or became normal" });
}

function drawScores() {
  const all = [...sensor.points, ...flags()].sort((a, b) => a.number - b.number);
  const ys = all.flatMap((item) => [item.score, item.threshold]).filter(Number.isFinite);
  const plot = chart({
    label: "Scores over time", width: inner("scores"), height: 200, xs: [1, sensor.curves], ys, xPadding: 0.01,
    xTitle: "curves of this sensor, in the order of the file", logarithmic: ys.every((value) => value >= 0) && ys.some((value) => value > 100),
  });
  const key = markShifts(plot);
  plot.add(svg("path", { class: "threshold", d: plot.trace(all.map((item) => item.number), all.map((item) => item.threshold)) }));
  // A breach in a warm-up has no score, and is marked on the upper edge.
  const unscored = flags().filter((flag) => flag.score === null);
  if (unscored.length) key.append("Marks on the upper edge are breaches during a warm-up, which have no score.");
  plot.add(unscored.map((flag) => clickable(flag, svg("circle", { class: "outlier", cx: plot.x(flag.number), cy: plot.box.top, r: 3.5 }))));
  byId("scores").replaceChildren(all.length
    ? dots(plot, (item) => item.number, (item) => item.score)
    : note("No scores to show: curves have none during warm-up."), key);
}

function drawEntries() {
  const strongest = flags().sort((a, b) => (b.score ?? Number.MAX_VALUE) - (a.score ?? Number.MAX_VALUE))[0];
  const chosen = sensor.entries[Number(linked("flag") ?? NaN)] ?? shifts().at(-1) ?? strongest;
  byId("detail").hidden = !chosen;
  if (chosen) showEntry(byId("detail"), chosen, chosen.id ?? chosen.command, chosen.sensor, null, sensor.axes);
  const rows = sensor.entries.map((entry) => entryRow(entry, entry.id ?? entry.command, href(entry), entry === chosen));
  byId("entries").replaceChildren(...(rows.length || sensor.flags ? rows : [note("No curve was flagged.")]));
  const omitted = sensor.flags - flags().length;
  byId("omitted").textContent = omitted ? `${plural(omitted, "weaker flag")} not listed` : "";
}

function draw() {
  const previous = sensor;
  sensor = report.sensors.find((each) => each.name === linked("sensor")) ?? report.sensors[0];
  if (sensor !== previous) {
    byId("sensor").value = sensor.name;
    byId("state").replaceChildren(...[
      sensor.shifted && html("span", { class: "tag outlier" }, "shifted at the end"), " ",
      sensor.drift_ratio !== null && html("span", { class: "soft" }, driftText(sensor.drift_ratio)),
    ].filter(Boolean));
    byId("pattern-list").hidden = !sensor.patterns.length;
    byId("patterns").replaceChildren(...sensor.patterns.map((pattern) =>
      html("div", { class: "pattern" }, patternParts(pattern, sensor.patterns[0].count, sensor.axes))));
    const channels = new Set([...flags(), ...sensor.traces].map((item) => item.channel ?? ""));
    options(byId("channel"), [...channels].map((name) => [name, name]));
  }
  drawCurves();
  drawIndices();
  drawScores();
  drawEntries();
}

const total = (field) => report.sensors.reduce((sum, each) => sum + each[field], 0);
document.title = byId("title").textContent = report.title;
byId("totals").append(...facts({ Sensors: count(report.sensors.length), Curves: count(total("curves")), Flags: count(total("flags")) }));
options(byId("sensor"), report.sensors.map((each) => [each.name, `${each.name} (${count(each.flags)} of ${count(each.curves)} flagged${each.shifted ? ", shifted" : ""})`]));

if (report.sensors.length) {
  byId("sensor").addEventListener("change", () => (location.hash = link({ sensor: byId("sensor").value })));
  byId("channel").addEventListener("change", drawCurves);
  byId("order").addEventListener("change", drawIndices);
  addEventListener("resize", draw);
  addEventListener("hashchange", () => {
    draw();
    if (linked("flag")) byId("detail").scrollIntoView({ block: "nearest" });
  });
  draw();
} else {
  document.querySelector("main").replaceChildren(note("The file held no curve that could be scored."));
}
