// A sensor's patterns and examples, with the controls that answer and withdraw them.

// Listing costs the service a snapshot, so it is done at most this often after a flag or an answer,
const RELIST_MS = 1500;
// and otherwise this often, for the shares and the bands.
const STALE_MS = 15_000;

let listed = { name: null };

const actionButton = (text, style, action) =>
  html("button", { class: style, type: "button", "data-action": JSON.stringify(action) }, text);

// A row's form is made once, so that a name that is being typed stays.
const patternForm = ({ number, kind }) => html("form", { class: "controls naming", "data-pattern": number },
  html("input", { list: "fault-names", placeholder: "Name", "aria-label": `Name of pattern ${number}`, maxlength: 100, autocomplete: "off", autocapitalize: "off" }),
  html("button", { class: "fault" }, "Name all"),
  // No answer makes a breach of a limit normal.
  kind !== "limit" && actionButton("All good", "fine", { action: "good", pattern: number }),
  actionButton("Withdraw", "withdraw", { action: "withdraw", pattern: number }));

function drawPatterns({ patterns, examples, axes }) {
  const list = byId("patterns");
  const present = new Map([...list.children].map((row) => [row.dataset.key, row]));
  // While the operator is at a row, none moves, so that no answer goes to one that took its place.
  const still = list.querySelector(".pattern:hover, input:focus");
  const rows = patterns.map((pattern) => {
    const key = `${pattern.number} ${pattern.first_id}`;
    const row = present.get(key) ?? html("div", { class: "pattern", "data-key": key }, html("div", {}), html("div", {}), patternForm(pattern));
    patternParts(pattern, patterns[0].count, axes).forEach((part, i) => row.children[i].replaceWith(part));
    row.querySelector(".withdraw").hidden = !pattern.answer && !examples?.some((example) => example.pattern === pattern.number);
    return row;
  });
  const order = still ? new Set([...[...present.values()].filter((row) => rows.includes(row)), ...rows]) : rows;
  reconcile(list, rows.length ? [...order] : [note("No pattern so far.")]);
  byId("patterns-source").textContent = examples ? "Flags that are alike, the commonest first." : "Counted from the flags that this page has seen.";
}

const exampleCard = ({ number, id, pattern, answer, channels }, axes) =>
  html("div", { class: "example", "data-key": number },
    html("div", { class: "title" }, html("b", {}, `Example ${number}`), answerTag(answer)),
    html("p", { class: "soft clip" }, [id !== null && `curve ${id}`, pattern && `pattern ${pattern}`].filter(Boolean).join(" · ")),
    channels.map(({ name, curves }) => overlayChart(curves, `Example ${number} over the usual range`, axisTitles(axes, name), 280)),
    actionButton("Withdraw", "withdraw", { action: "withdraw", example: number }));

function drawExamples({ examples, axes }) {
  const none = examples ? "No curve has been labelled." : "Examples cannot be listed here. See the page of the sensor's replica, or run: ehystream sensors examples";
  reconcile(byId("examples"), examples?.length ? examples.map((example) => exampleCard(example, axes)) : [note(none)]);
}

async function relist(mine, latest) {
  mine.loading = true;
  const view = await get("api/patterns", { name: mine.name }).catch(() => null);
  Object.assign(mine, { loading: false, at: Date.now(), latest: view ? latest : undefined });
  if (mine !== listed) return;
  if (!view) return byId("patterns-source").replaceChildren("The detector has not replied, so this may be out of date.");
  drawPatterns(view);
  drawExamples(view);
}

// It loads beside the page's loop, which must not wait for the detector.
function followPatterns(sensor, { mode, held }) {
  for (const id of ["pattern-list", "example-list"]) {
    byId(id).hidden = !sensor;
    byId(id).classList.toggle("read-only", !held || mode === "off");
  }
  if (!sensor) return;
  if (sensor.name !== listed.name) {
    listed = { name: sensor.name, at: 0 };
    for (const id of ["patterns", "examples", "pattern-outcome", "example-outcome"]) byId(id).replaceChildren();
  }
  listed.mode = mode;
  const wait = sensor.latest === listed.latest ? STALE_MS : RELIST_MS;
  if (!listed.loading && Date.now() - listed.at > wait) relist(listed, sensor.latest);
}

const sendListed = (action, outcome) => act({ sensor: listed.name, ...action }, listed.mode, byId(outcome));

for (const [list, outcome] of [["patterns", "pattern-outcome"], ["examples", "example-outcome"]]) {
  byId(list).addEventListener("click", ({ target }) => target.dataset.action && sendListed(JSON.parse(target.dataset.action), outcome));
}
byId("patterns").addEventListener("submit", (event) => {
  event.preventDefault();
  sendListed({ action: "fault", pattern: Number(event.target.dataset.pattern), name: event.target.querySelector("input").value }, "pattern-outcome");
});
