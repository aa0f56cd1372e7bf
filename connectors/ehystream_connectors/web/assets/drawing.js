// Drawing shared by the live page and the reports. Strings only ever become text nodes.

const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const inner = (id) => Math.max(280, byId(id).clientWidth - 32);
const options = (select, pairs) => {
  select.replaceChildren(...pairs.map(([value, text]) => html("option", { value }, text)));
  select.hidden = pairs.length < 2;
};

const count = (n) => n.toLocaleString("en");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const words = (name) => name.replaceAll("_", " ");

function number(value, digits = 3) {
  if (value == null) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size >= 1e7 || (size > 0 && size < 1e-4) ? rounded.toExponential() : String(rounded);
}

// A time with a zone is shown in the reader's own; any other is shown as it was given.
function moment(time) {
  const date = new Date(time);
  const zoned = /T.*(Z|[+-]\d\d:\d\d)$/.test(time) && !Number.isNaN(date.getTime());
  return zoned ? date.toLocaleString("sv") : String(time ?? "");
}

const link = (parameters) =>
  `#${new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null))}`;
const linked = (name) => new URLSearchParams(location.hash.slice(1)).get(name);

const facts = (pairs) =>
  Object.entries(pairs).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
const note = (text) => html("p", { class: "note" }, text);
const legend = (entries) =>
  html("div", { class: "legend" }, Object.entries(entries).map(([style, text]) => text && html("span", { class: style }, text)));

function table([headings, ...rows]) {
  const line = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return html("table", {}, line("th", headings), rows.map((row) => line("td", row)));
}

function extent(values, padding) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values.filter(Number.isFinite)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  if (low > high) return [0, 1];
  const flat = high - low <= 1e-12 * Math.abs(high);
  const margin = flat ? Math.abs(high) / 10 || 1 : (high - low) * padding;
  return [low - margin, high + margin];
}

// Round values between low and high, at most about `most` of them.
function ticks([low, high], most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

// Axes that fit `xs` and `ys`, with the scales and a way to add marks.
function chart({ label, width, height, xs, ys, xTitle, yTitle, xPadding = 0, logarithmic = false }) {
  const warp = logarithmic ? (value) => Math.log10(1 + value) : (value) => value;
  const [xRange, yRange] = [extent(xs, xPadding), extent(ys.map((v) => v === null ? v : warp(v)), 0.06)];
  const powers = Array.from({ length: logarithmic ? yRange[1] : 0 }, (_, i) => 10 ** (i + 1));
  const yTicks = powers.length > 1
    ? powers.filter((v, i) => warp(v) >= yRange[0] && i % Math.ceil(powers.length / 6) === 0)
    : ticks(extent(ys, 0.02), Math.max(4, height / 40));
  const longest = Math.max(5, ...yTicks.map((value) => number(value, 12).length));
  const box = { left: 7 * longest + 24, right: width - 14, top: 8, bottom: height - (xTitle ? 38 : 22) };
  const x = (v) => box.left + ((v - xRange[0]) / (xRange[1] - xRange[0])) * (box.right - box.left);
  const y = (v) => box.bottom - ((warp(v) - yRange[0]) / (yRange[1] - yRange[0])) * (box.bottom - box.top);
  const middle = { "text-anchor": "middle" };
  const node = svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    yTicks.flatMap((v) => [
      svg("line", { class: "rule", x1: box.left, x2: box.right, y1: y(v), y2: y(v) }),
      svg("text", { x: box.left - 7, y: y(v) + 4, "text-anchor": "end" }, number(v, 12)),
    ]),
    ticks(xRange, width / 80).map((v) => svg("text", { x: x(v), y: box.bottom + 16, ...middle }, number(v, 13))),
    xTitle && svg("text", { x: (box.left + box.right) / 2, y: height - 3, ...middle }, xTitle),
    yTitle && svg("text", { transform: `translate(11 ${box.bottom / 2}) rotate(-90)`, ...middle }, yTitle));
  const trace = (grid, values) => grid.flatMap((at, i) => values[i] === null ? [] : `${x(at).toFixed(1)} ${y(values[i]).toFixed(1)}`)
    .map((point, i) => (i ? "L" : "M") + point).join("");
  return { node, box, x, y, trace, add: (...marks) => fill(node, {}, marks) };
}

// The limits that can be drawn as heights on the curve, which those of an area or a duration cannot.
const limitHeights = (breach) => (!breach || ["area", "duration"].includes(breach.measure) ? [] : [breach.lower, breach.upper].filter(Number.isFinite));
// A breach that had no reference to be compared with carries its own curve in place of a band.
const hasBand = ({ evidence, breach }) => !breach || evidence.curve.some((value, i) => value !== evidence.lower[i] || value !== evidence.upper[i]);

// A line for each limit, and one for the measure itself, over the stretch that they hold for.
function markBreach(plot, breach, region) {
  const [x1, x2] = region ? region.map(plot.x) : [plot.box.left, plot.box.right];
  const across = (value, kind) => svg("line", { class: kind, x1, x2, y1: plot.y(value), y2: plot.y(value) });
  plot.add(limitHeights(breach).map((value) => across(value, "limit")), breach.value !== null && across(breach.value, "measured"));
}

// An area or a duration on a scale of its own, between its limits.
function breachScale({ measure, value, lower, upper }, width) {
  const limits = [lower, upper].filter(Number.isFinite);
  const range = extent([value, ...limits], 0.3);
  const x = (v) => (width * (v - range[0])) / (range[1] - range[0]);
  const text = (v, y, words) => svg("text", { x: x(v), y, "text-anchor": "middle" }, words);
  const [from, to] = [x(lower ?? range[0]), x(upper ?? range[1])];
  return svg("svg", { class: "chart scale", viewBox: `0 0 ${width} 58`, role: "img", "aria-label": `The ${measure} against its limits` },
    svg("line", { class: "rule", x2: width, y1: 29, y2: 29 }),
    svg("rect", { class: "within", x: from, width: to - from, y: 24, height: 10 }),
    limits.flatMap((v) => [svg("line", { class: "limit", x1: x(v), x2: x(v), y1: 17, y2: 41 }), text(v, 54, number(v, 10))]),
    svg("circle", { class: "outlier", cx: x(value), cy: 29, r: 5 }), text(value, 12, `${measure} ${number(value, 5)}`));
}

function bandChart({ grid, curve, lower, median, upper }, region, { breach, banded = true, ...layout }) {
  const limits = limitHeights(breach);
  const plot = chart({ ...layout, xs: [...grid, ...(region ?? [])], ys: [...curve, ...lower, ...upper, ...limits] });
  if (region) {
    const [from, to] = region.map(plot.x);
    // Shading all of a chart would only dull it, so a region that wide becomes a stripe.
    const height = to - from > 0.95 * (plot.box.right - plot.box.left) ? 6 : plot.box.bottom - plot.box.top;
    plot.add(svg("rect", { class: "region", x: from - 2, width: to - from + 4, y: plot.box.bottom - height, height }));
  }
  if (limits.length) markBreach(plot, breach, region);
  return plot.add(
    banded && svg("path", { class: "band", d: plot.trace([...grid, ...grid.toReversed()], [...upper, ...lower.toReversed()]) }),
    banded && svg("path", { class: "median", d: plot.trace(grid, median) }),
    svg("path", { class: "curve", d: plot.trace(grid, curve) }));
}

const axisTitles = (axes, channel) =>
  ({ xTitle: axes?.x || undefined, yTitle: axes?.y[channel ?? ""] || channel || axes?.y[""] || "value" });

// The second chart takes the typical curve away, which shows a fault that is small beside the curve.
function evidenceCharts({ type, evidence, region, channel, breach }, width, axes) {
  const { xTitle, yTitle } = axisTitles(axes, channel);
  if (breach) {
    return html("div", {},
      bandChart(evidence, region, { label: "The curve with its limits", width, height: 280, xTitle, yTitle, breach, banded: hasBand({ evidence, breach }) }),
      !limitHeights(breach).length && breach.value !== null && breachScale(breach, width));
  }
  const difference = { grid: evidence.grid };
  for (const line of ["curve", "lower", "median", "upper"]) difference[line] = evidence[line].map((value, i) => value - evidence.median[i]);
  return html("div", {},
    bandChart(evidence, region, { label: type === "verdict" ? "The curve over its reference band" : "The typical curve since the change, over the band from before", width, height: 220, yTitle }),
    bandChart(difference, region, { label: "Its difference from the typical curve", width, height: xTitle ? 136 : 120, xTitle, yTitle: "difference" }));
}

function gauge({ score, threshold }) {
  const mark = 150 * Math.min(1, threshold / score) || 0;
  return html("span", { class: "score" }, "Score ", html("b", {}, number(score)), ` against a threshold of ${number(threshold)}`,
    svg("svg", { class: "gauge", viewBox: "0 0 150 16", "aria-hidden": true },
      svg("rect", { y: 5, width: 150, height: 6 }),
      svg("rect", { class: "allowed", y: 5, width: mark, height: 6 }),
      svg("line", { x1: mark, x2: mark, y2: 16 })));
}

const entryTag = (entry) => entry.type === "verdict"
  ? html("span", { class: "tag outlier" }, words(entry.kind ?? "outlier"))
  : html("span", { class: `tag ${{ shift: "outlier", shift_ended: "normal" }[entry.type] ?? ""}` }, words(entry.type));

const driftText = (ratio) => `drifted ${ratio.toFixed(1)} spreads`;

function evidenceLegend({ type, since, region, evidence, breach }) {
  if (breach) {
    const banded = hasBand({ evidence, breach });
    return legend({
      curve: "This curve", median: banded && "Typical curve", band: banded && "Usual range", limit: `Limit on the ${breach.measure}`,
      measured: limitHeights(breach).length && breach.value !== null && `Its ${breach.measure}`, region: "Where the limit holds",
    });
  }
  const where = region && "Where it differs";
  if (type === "verdict") return legend({ curve: "This curve", median: "Typical curve", band: "Usual range", region: where });
  const curve = since ? `Typical of the shift's ${since === 1 ? "first curve" : `first ${count(since)} curves`}` : "Typical curve now";
  return legend({ curve, median: "Typical curve before", band: "Usual range before", region: where });
}

// A flag or an event in full, drawn into `target`.
function showEntry(target, entry, heading, subheading, permalink, axes) {
  const about = [subheading, moment(entry.time)];
  target.replaceChildren(html("div", { class: "detail" },
    html("div", { class: "title" }, html("h3", {}, heading), entryTag(entry),
      entry.resembles && html("span", { class: "tag clip resembles" }, `resembles ${entry.resembles}`),
      entry.episode && html("span", { class: "episode" }, `episode ${entry.episode}`),
      entry.pattern && html("span", { class: "of-pattern" }, `pattern ${entry.pattern}`),
      html("span", { class: "soft" }, about.filter(Boolean).join(" · ")), permalink),
    html("p", { class: "summary" }, entry.summary),
    entry.evidence && [
      evidenceCharts(entry, Math.max(280, target.clientWidth - 40), axes),
      html("div", { class: "foot" }, evidenceLegend(entry), entry.type === "verdict" && !entry.breach && gauge(entry)),
    ]));
}

const scoreText = ({ score }) => (score === null ? "no score" : `score ${number(score)}`);

const entryRow = (entry, name, href, current) =>
  html("a", { class: "row entry", href, "aria-current": current },
    html("span", { class: "soft clip" }, moment(entry.time) || (entry.number ? `no. ${entry.number}` : entry.id)),
    html("b", { class: "clip" }, name),
    entryTag(entry),
    html("span", { class: "clip", title: entry.summary ?? "" }, entry.summary),
    html("span", { class: "soft" }, entry.score != null && `score ${number(entry.score)}`));
