// The smallest faults that would be caught, each drawn on one of the file's own curves.

const report = JSON.parse(byId("data").textContent);

function drawFault(view, [name, , ...sizes], [single, lasting]) {
  const target = html("div", { class: "plot" });
  document.querySelector("main").append(html("section", { class: "fault" },
    html("div", { class: "bar" }, html("h2", {}, name)), target));
  if (!single && !lasting) return target.append(note("It was not caught at any size that was tried."));
  const lines = [[single, "curve"], [lasting, "lasting"], [view.untouched, "median"]].filter(([trace]) => trace);
  const plot = chart({
    label: `The smallest ${name} that is caught`, width: Math.max(280, target.clientWidth - 32), height: 220, ...axisTitles(view.axes, view.channel),
    xs: lines.flatMap(([trace]) => trace.grid), ys: lines.flatMap(([trace]) => trace.curve),
  });
  plot.add(lines.map(([trace, kind]) => svg("path", { class: kind, d: plot.trace(trace.grid, trace.curve) })));
  target.append(plot.node, legend({ median: `Curve ${view.id}, untouched`, curve: `Single: ${sizes[0]}`, lasting: `Lasting: ${sizes[1]}` }));
}

function draw() {
  const view = report.views[Number(byId("view").value)];
  byId("heading").textContent = view.title;
  byId("remark").textContent = view.remark;
  byId("figures").replaceChildren(table(view.table), ...[report.explanation, ...report.notes].map(note));
  for (const old of document.querySelectorAll("section.fault")) old.remove();
  view.faults.forEach((pair, i) => drawFault(view, view.table[i + 1], pair));
}

document.title = byId("title").textContent = `The smallest faults that are caught in ${report.title}`;
options(byId("view"), report.views.map((view, index) => [index, view.title]));
byId("view").addEventListener("change", draw);
addEventListener("resize", draw);
draw();
