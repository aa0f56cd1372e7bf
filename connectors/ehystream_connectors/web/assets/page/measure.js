// The trend of the chosen measure, in the channel that the recent curves are drawn for.

let trendDrawn = null;

// A newly shown sensor starts with the channel of its flag, and with the measure of a breach.
function loadMeasure(name, entry) {
  const another = name !== viewed.sensor?.name;
  if (another && entry?.breach) byId("measure").value = entry.breach.measure;
  return get("api/measure", { name, channel: another ? entry?.channel : byId("channel").value, measure: byId("measure").value });
}

function drawMeasure(trend, axes) {
  const target = byId("measure-trend");
  const drawn = JSON.stringify([trend, axes, target.clientWidth, colour("ink")]);
  if (drawn === trendDrawn) return;
  trendDrawn = drawn;
  const { points, measure, lower, upper } = trend;
  const channel = trend.channel === "0" && byId("channel").hidden ? "" : trend.channel;
  byId("measure-title").textContent = `The ${measure}${channel && ` of ${channel}`} over time`;
  if (!points.length) return clearPlot(target, note("No measures are kept for this sensor yet."));
  const limits = [lower, upper].filter(Number.isFinite);
  const flagged = points.filter((point) => point.flagged).length;
  const title = { area: "area", duration: axes.x || "duration" }[measure] ?? axisTitles(axes, channel).yTitle;
  const range = extent([points[0].n - 1, points.at(-1).n + 1], 0.01);
  const drawLimits = (plot) => {
    const { ctx, bbox } = plot;
    ctx.save();
    Object.assign(ctx, { strokeStyle: colour("ink"), lineWidth: 1.5 * devicePixelRatio });
    ctx.setLineDash([7, 4].map((length) => length * devicePixelRatio));
    for (const limit of limits) ctx.stroke(new Path2D(`M${bbox.left} ${plot.valToPos(limit, "y", true)}h${bbox.width}`));
    ctx.restore();
  };
  const limitText = [lower !== null && `at least ${number(lower, 10)}`, upper !== null && `at most ${number(upper, 10)}`].filter(Boolean).join(" and ");
  drawPlot(target, `The ${measure} of ${plural(points.length, "curve")}, ${count(flagged)} flagged`, {
    dot: flagged < points.length && "Curve", "dot flagged": flagged && "Flag", limit: limitText && `Limit: ${limitText}`,
  }, {
    height: 180,
    scales: { x: { time: false, range }, y: { range: extent([...points.map((point) => point.value), ...limits], 0.08) } },
    axes: [timeAxis(points), yAxis(title)],
    series: [{}, dots(colour("blue", 0.6), 4), dots(colour("red"), 8)],
    hooks: { drawAxes: [drawLimits] },
  }, [points.map((point) => point.n), ...[false, true].map((wanted) => points.map((point) => (point.flagged === wanted ? point.value : null)))]);
}
