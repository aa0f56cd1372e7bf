// A sensor's two plots, drawn with uPlot.

const PLOT_HEIGHT = 220;
// A finger is about this many pixels from the flag that it means.
const TAP_RADIUS = 20;
// Scores this many times the threshold would flatten the others on a linear axis.
const LOGARITHMIC_RATIO = 10;
const MARKS = {
  regime_change: { key: "change", colour: "amber", dash: [] },
  regime_pending: { key: "change", colour: "amber", dash: [3, 3] },
  drift: { key: "change", colour: "amber", dash: [3, 3] },
  channel_lost: { key: "channels", colour: "blue", dash: [3, 3] },
  channel_added: { key: "channels", colour: "blue", dash: [3, 3] },
  channel_erratic: { key: "channels", colour: "blue", dash: [3, 3] },
  shift: { key: "shift-began", colour: "red", dash: [] },
  shift_ended: { key: "shift-ended", colour: "red", dash: [3, 3] },
  label: { key: "label", colour: "green", dash: [] },
};

const plots = new Map();

// A canvas cannot read the style sheet's variables, so an element resolves them.
function colour(name, opacity = 1) {
  const probe = document.body.appendChild(html("i", { hidden: "" }));
  probe.style.color = `color-mix(in srgb, var(--${name}) ${100 * opacity}%, transparent)`;
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

const axis = (label, more) => ({
  label, labelSize: 18, font: "11px system-ui", labelFont: "11px system-ui", stroke: colour("soft"),
  grid: { stroke: colour("rule"), width: 1 }, ticks: { show: false },
  values: (_, splits) => splits.map((value) => number(value, 12)), ...more,
});
const xAxis = (label, more) => axis(label, { size: 24, grid: { show: false }, ...more });
const yAxis = (label, more) => axis(label, { size: (_, texts) => 12 + 7 * Math.max(2, ...(texts ?? []).map((text) => text.length)), ...more });
const line = (stroke, more) => ({ stroke, width: 1, points: { show: false }, ...more });
const dots = (fill, size) => ({ paths: () => null, points: { show: true, size, width: 0, fill } });

function clearPlot(target, ...content) {
  plots.get(target)?.destroy();
  plots.delete(target);
  target.replaceChildren(...content);
}

function drawPlot(target, description, key, settings, data) {
  const frame = html("div", { role: "img", "aria-label": description });
  const width = target.clientWidth;
  clearPlot(target, frame, legend(key));
  plots.set(target, new uPlot({ width, height: PLOT_HEIGHT, legend: { show: false }, cursor: { show: false }, ...settings }, data, frame));
}

// Shades each episode, and draws an upright line for each mark.
function drawScoreMarks(plot, { scores, marks }) {
  const { ctx, bbox } = plot;
  const x = (n) => plot.valToPos(n, "x", true);
  const margin = 4 * devicePixelRatio;
  const colours = Object.fromEntries(["glow", "blue", "amber", "green", "red"].map((name) => [name, colour(name)]));
  ctx.save();
  ctx.fillStyle = colours.glow;
  for (const flags of Map.groupBy(scores.filter((point) => point.flagged && point.episode), (point) => point.episode).values()) {
    ctx.fillRect(x(flags[0].n) - margin, bbox.top, x(flags.at(-1).n) - x(flags[0].n) + 2 * margin, bbox.height);
  }
  ctx.lineWidth = 1.5 * devicePixelRatio;
  for (const { n, type } of marks.filter((mark) => mark.n >= scores[0].n && mark.type in MARKS)) {
    ctx.strokeStyle = colours[MARKS[type].colour];
    ctx.setLineDash(MARKS[type].dash.map((length) => length * devicePixelRatio));
    ctx.stroke(new Path2D(`M${x(n)} ${bbox.top}v${bbox.height}`));
  }
  ctx.restore();
}

// Curves are evenly spaced, so that a night's pause takes no room. The ticks give their times, if they have any.
function timeAxis(scores) {
  const times = scores.map((point) => /^\d{4}-(\d\d-\d\d)[ T](\d\d:\d\d)(:\d\d)/.exec(moment(point.time)));
  if (!times.every(Boolean)) return xAxis("curve", { incrs: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1e3, 1e4, 1e5, 1e6, 1e7] });
  const oneDay = times[0][1] === times.at(-1)[1];
  const text = ([, day, minute, second]) => (oneDay ? minute + second : `${day} ${minute}`);
  const nearest = (plot, n) => plot.valToIdx(n);
  return xAxis("time", {
    space: 90,
    splits: (plot, _, low, high) => [...new Set([0.12, 0.5, 0.88].map((share) => scores[nearest(plot, low + share * (high - low))].n))],
    values: (plot, splits) => splits.map((n) => text(times[nearest(plot, n)])),
  });
}

function drawScores(target, sensor) {
  const scores = sensor.scores.filter((point) => point.score !== null);
  if (!scores.length) return clearPlot(target, note(sensor.state === "warming" ? "No scores yet: curves have none during warm-up." : "No scores are kept for this sensor yet."));
  const values = scores.flatMap((point) => [point.score, point.threshold]);
  const [low, high] = [Math.min(0, ...values), Math.max(...values)];
  const logarithmic = high > LOGARITHMIC_RATIO * scores.at(-1).threshold;
  const powers = Array.from({ length: Math.max(0, Math.log10(high) + 1) }, (_, i) => 10 ** i);
  const splits = () => [0, ...powers.filter((_, i) => i % Math.ceil(powers.length / 5) === 0)];
  const flags = scores.filter((point) => point.flagged);
  const marked = (key, text) => sensor.marks.some((mark) => MARKS[mark.type]?.key === key) && text;
  drawPlot(target, `${plural(scores.length, "score")} against the threshold, ${count(flags.length)} flagged`, {
    dot: flags.length < scores.length && "Score", "dot flagged": "Flag", threshold: "Threshold", region: "Episode",
    "shift-began": marked("shift-began", "Shift began"), "shift-ended": marked("shift-ended", "Shift ended"),
    change: marked("change", "Set-up change or drift"), channels: marked("channels", "Change of a channel"), label: marked("label", "Answer"),
  }, {
    scales: {
      x: { time: false, range: extent([scores[0].n - 1, scores.at(-1).n + 1, ...sensor.marks.slice(-1).map((mark) => Math.max(mark.n, scores[0].n))], 0.01) },
      y: logarithmic ? { distr: 4, range: [low, 1.5 * high] } : { range: [low, 1.08 * high] },
    },
    axes: [timeAxis(scores), yAxis("score", logarithmic && { splits, filter: (_, all) => all })],
    series: [{}, dots(colour("blue", 0.6), 4), line(colour("ink"), { dash: [5, 4], ...(scores.length === 1 && dots(colour("ink"), 4)) }), dots(colour("red"), 8)],
    hooks: { drawAxes: [(plot) => drawScoreMarks(plot, { scores, marks: sensor.marks })] },
  }, [
    scores.map((point) => point.n),
    scores.map((point) => (point.flagged ? null : point.score)),
    scores.map((point) => point.threshold),
    scores.map((point) => (point.flagged ? point.score : null)),
  ]);
}

// The key of the flag under a click on the scores, if there is one.
function flagAt(target, sensor, { clientX, clientY }) {
  const plot = plots.get(target);
  if (!plot) return undefined;
  const { left, top } = plot.over.getBoundingClientRect();
  const distance = (point) => Math.hypot(left + plot.valToPos(point.n, "x") - clientX, top + plot.valToPos(point.score, "y") - clientY);
  return sensor.scores.filter((point) => point.key && point.score !== null && distance(point) <= TAP_RADIUS).sort((a, b) => distance(a) - distance(b))[0]?.key;
}

function drawCurves(target, channel, axes) {
  const band = channel?.median?.length ? [[channel.grid, channel.upper, channel.lower, channel.median]] : [];
  if (!band.length && !channel?.curves.length) return clearPlot(target, note("No curves are kept for this sensor yet."));
  // Drawn last, the normal curves leave the flagged ones showing just where they differ.
  const curves = channel.curves.toSorted((a, b) => b.flagged - a.flagged);
  const flagged = curves.filter((curve) => curve.flagged).length;
  const data = uPlot.join([...band, ...curves.map((curve) => [curve.grid, curve.values])]);
  const [normal, outlier] = [colour("soft", 0.35), colour("red", 0.8)];
  const titles = axisTitles(axes, channel.name);
  drawPlot(target, `${plural(curves.length, "recent curve")}, ${count(flagged)} flagged: ${titles.yTitle} against ${titles.xTitle ?? "position"}`, {
    other: flagged < curves.length && "Normal", curve: flagged && "Flagged", median: band.length && "Typical curve", band: band.length && "Usual range",
  }, {
    scales: { x: { time: false, range: extent(data[0], 0) }, y: { range: extent(data.slice(1).flat(), 0.05) } },
    axes: [xAxis(titles.xTitle ?? "position"), yAxis(titles.yTitle)],
    series: [{}, ...band.flatMap(() => [line("transparent"), line("transparent"), line(colour("blue"), { width: 1.5 })]),
      ...curves.map((curve) => line(curve.flagged ? outlier : normal))],
    bands: band.map(() => ({ series: [1, 2], fill: colour("blue", 0.22) })),
  }, data);
}
