// A pattern's row in a ranking, shared by the live page and the report.

function answerTag(answer) {
  const tag = (style, text) => html("span", { class: `tag ${style}` }, text);
  if (!answer) return tag("unanswered", "unanswered");
  return answer.fault ? tag("outlier clip", answer.name ? `fault: ${answer.name}` : "fault") : tag("normal", "fine");
}

// Curves over the usual band.
function overlayChart({ grid, lower, median, upper, lines }, label, titles, width = 380) {
  const plot = chart({
    label, width, height: 150, ...titles,
    xs: lines.flatMap((line) => line.grid), ys: [...lower, ...upper, ...lines.flatMap((line) => line.curve)],
  });
  return plot.add(
    svg("path", { class: "band", d: plot.trace([...grid, ...grid.toReversed()], [...upper, ...lower.toReversed()]) }),
    lines.map((line) => svg("path", { class: "outlier", d: plot.trace(line.grid, line.curve) })),
    svg("path", { class: "median", d: plot.trace(grid, median) }));
}

// The text and the picture of a pattern. `most` is the count of the commonest, which fills its bar.
function patternParts(pattern, most, axes) {
  const seen = (time, id) => moment(time) || (id === null ? "–" : `curve ${id}`);
  return [
    html("div", { class: "about" },
      html("div", { class: "title" }, html("b", {}, `Pattern ${pattern.number}`), html("span", { class: "soft" }, words(pattern.kind ?? "")), answerTag(pattern.answer)),
      svg("svg", { class: "pareto", viewBox: "0 0 1 1", preserveAspectRatio: "none", "aria-hidden": true }, svg("rect", { width: pattern.count / most, height: 1 })),
      html("dl", { class: "facts" }, facts({
        Flags: count(pattern.count), ...(pattern.share === null ? {} : { "Of the cycles": percent(pattern.share) }),
        "First seen": seen(pattern.first_time, pattern.first_id), "Last seen": seen(pattern.last_time, pattern.last_id),
      })),
      html("p", { class: "soft" }, `The latest: ${pattern.summary}`)),
    html("div", { class: "picture" }, pattern.curves
      ? overlayChart(pattern.curves, `${plural(pattern.curves.lines.length, "curve")} of pattern ${pattern.number} over the usual range`, axisTitles(axes, pattern.channel))
      : note("Its curves are not kept here.")),
  ];
}
