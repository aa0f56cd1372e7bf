// A sensor's view: its state with the actions on it, its plots and its known faults.

// The detector refuses to accept a shorter run of flags than this.
const RUN_FLAGS = 8;

let viewed = { sensor: null, mode: "off" };

function drawSensorPlots() {
  const { sensor } = viewed;
  if (!sensor) return;
  drawScores(byId("scores"), sensor);
  drawCurves(byId("curves"), sensor.channels.find((channel) => (channel.name ?? "") === byId("channel").value), sensor.axes);
}

const endsInRun = (scores, flags) => Boolean(scores.at(-1)?.episode) && flags >= RUN_FLAGS;

// Only the process that holds the detector knows the ratio. The latest event has the picture.
function drawDrift({ name, drift_ratio: ratio, drift }) {
  reconcile(byId("drift"), [
    ratio !== null && html("span", { class: "soft", title: "How far the reference is from the one last taught or accepted" }, driftText(ratio)),
    drift && html("a", { href: link({ sensor: name, flag: drift }) }, "See the drift"),
  ].filter(Boolean));
}

function drawState({ state, progress, scores, pending_change: changing, shift_episode: shift, run_flags: flags, has_drifted: drifted }, actionable) {
  const text = state === "warming" ? `warming, ${Math.round(100 * progress)}% learnt` : state;
  reconcile(byId("state"), [state && tag(state, text), shift && tag("outlier", `shifted, episode ${shift}`), changing && tag("pending", "change of set-up pending")].filter(Boolean));
  const focused = byId("sensor-actions").contains(document.activeElement) && document.activeElement;
  byId("sensor-actions").hidden = !actionable;
  const changed = changing || shift || endsInRun(scores, flags);
  byId("accept").hidden = !changed && !drifted;
  const offer = changed ? "Accept the change" : "Accept the drift";
  if (byId("accept").textContent !== offer) byId("accept").textContent = offer;
  // Where the state is not known, both are offered.
  byId("freeze").hidden = state === "frozen" || state === "warming";
  byId("unfreeze").hidden = state === "active" || state === "warming";
  if (focused?.hidden) byId("sensor-actions").querySelector("button:not([hidden])")?.focus();
}

// `channel` is the one to start with, and `held` says that no other sensor will take this one's place.
function drawSensor(sensor, { mode, held, channel }) {
  const previous = viewed.sensor;
  viewed = { sensor, mode };
  byId("sensor").hidden = !sensor;
  if (!sensor) return;
  drawState(sensor, held && mode !== "off");
  drawDrift(sensor);
  if (JSON.stringify(sensor) === JSON.stringify(previous)) return;

  const another = sensor.name !== previous?.name;
  if (another) byId("sensor-outcome").replaceChildren();
  byId("sensor-name").textContent = sensor.name;
  const names = sensor.channels.map((each) => each.name ?? "");
  reconcile(byId("channel"), names.map((name) => html("option", { value: name }, name)));
  byId("channel").hidden = names.length < 2;
  if (another && names.includes(channel)) byId("channel").value = channel;
  const faults = sensor.faults.map((fault) => tag("outlier clip", `${fault.name ?? "fault"} × ${count(fault.count)}`));
  reconcile(byId("faults"), faults.length ? faults : [soft("None has been named yet.")]);
  drawSensorPlots();
}

for (const action of ["accept", "freeze", "unfreeze"]) {
  byId(action).addEventListener("click", () => act({ sensor: viewed.sensor.name, action }, viewed.mode, byId("sensor-outcome")));
}
byId("scores").addEventListener("click", (event) => {
  const flag = flagAt(byId("scores"), viewed.sensor, event);
  if (flag) location.hash = link({ sensor: viewed.sensor.name, flag });
});
byId("channel").addEventListener("change", drawSensorPlots);
addEventListener("resize", drawSensorPlots);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", drawSensorPlots);
