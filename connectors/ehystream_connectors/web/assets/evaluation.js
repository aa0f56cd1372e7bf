// An evaluation: the figures, the precision-recall curve, and the curves that were judged wrongly.

const report = JSON.parse(byId("data").textContent);
const MISTAKES = { missed: ["Missed faults", "No fault was missed."], false_alarm: ["False alarms", "No good curve was flagged."] };

const view = () => report.views[Number(byId("sensor").value)];
const inView = (item) => view().sensor === null || item.sensor === view().sensor;
const inRun = (item) => inView(item) && item.answers === Boolean(byId("answers").value);
// Curves of different sensors or channels do not share an axis.
const series = (trace) => JSON.stringify([trace.sensor, trace.channel]);

function drawFigures() {
  byId("figures").replaceChildren(table(view().table), ...(view().caution ? [note(view().caution)] : []));
  byId("calls").replaceChildren(table(view().calls));
}

function drawPrecision() {
  const curves = view().steps.filter((steps) => steps.recall.length);
  if (!curves.length) return byId("precision").replaceChildren(note("No labelled fault was judged."));
  const plot = chart({
    label: "Precision against recall", width: inner("precision"), height: 270, xs: [0, 1], ys: [0, 1],
    xTitle: "recall: share of the faults that are flagged", yTitle: "precision: share of flags that are faults",
  });
  const stairs = ({ recall, precision }) => plot.trace(recall.flatMap((at, i) => [recall[i - 1] ?? 0, at]), precision.flatMap((value) => [value, value]));
  plot.add(curves.map((steps) => svg("path", { class: steps.answers ? "curve" : "median", d: stairs(steps) })));
  byId("precision").replaceChildren(plot.node, legend({ median: "Without answers", curve: "With answers" }));
}

function drawMistakes(outcome) {
  const [heading, none] = MISTAKES[outcome];
  const total = report.counts.filter((each) => inRun(each) && each.outcome === outcome).reduce((sum, each) => sum + each.curves, 0);
  const traces = (wanted) => report.traces.filter((each) => inRun(each) && each.outcome === wanted && series(each) === byId("channel").value);
  const [wrong, good] = [traces(outcome), traces("good")];
  const bar = html("div", { class: "bar" }, html("h2", {}, `${heading}: ${count(total)}`), wrong.length < total && html("span", { class: "soft" }, `${count(wrong.length)} drawn here`));
  if (!wrong.length) return byId(outcome).replaceChildren(bar, note(total ? "None of them is among the curves drawn for this sensor." : none));
  const all = [...good, ...wrong];
  const plot = chart({ label: heading, width: inner(outcome), height: 260, xs: all.flatMap((each) => each.grid), ys: all.flatMap((each) => each.curve) });
  const line = (trace, kind) => svg("path", { class: kind, d: plot.trace(trace.grid, trace.curve) }, svg("title", {}, trace.id));
  plot.add(good.map((trace) => line(trace, "normal")), wrong.map((trace) => line(trace, "outlier")));
  const row = (trace) => html("div", { class: "row mistake" },
    html("b", { class: "clip" }, trace.id),
    html("span", { class: "clip", title: trace.text ?? "" }, trace.text),
    html("span", { class: "soft" }, trace.score === null ? scoreText(trace) : `${scoreText(trace)}, threshold ${number(trace.threshold)}`));
  byId(outcome).replaceChildren(bar,
    html("div", { class: "plot" }, plot.node, legend({ median: plural(good.length, "good curve"), curve: heading })),
    html("div", { class: "list" }, wrong.map(row)));
}

function draw() {
  drawFigures();
  drawPrecision();
  Object.keys(MISTAKES).forEach(drawMistakes);
}

function chooseSensor() {
  const mistakesFirst = report.traces.filter(inView).sort((a, b) => (a.outcome === "good") - (b.outcome === "good"));
  const name = (trace) => [view().sensor === null && report.views.length > 1 && trace.sensor, trace.channel].filter(Boolean).join(": ");
  options(byId("channel"), [...new Map(mistakesFirst.map((trace) => [series(trace), name(trace)]))]);
  draw();
}

document.title = byId("title").textContent = report.title;
byId("rate").textContent = `From the runs at the rate ${report.rate}`;
byId("drawn").textContent = `Curves judged wrongly at the rate ${report.rate}`;
options(byId("sensor"), report.views.map((each, index) => [index, each.sensor ?? "All sensors"]));
byId("sensor").addEventListener("change", chooseSensor);
byId("channel").addEventListener("change", draw);
byId("answers").addEventListener("change", draw);
addEventListener("resize", draw);
chooseSensor();
