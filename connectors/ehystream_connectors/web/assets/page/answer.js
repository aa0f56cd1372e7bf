// The controls that answer the flag or the shift on show.

// So many known faults get a button each, and still fit a phone. The name field offers them all.
const FAULT_BUTTONS = 4;

let answering;

function sendAnswer(action, name) {
  const { entry, mode, redone } = answering;
  const curves = entry.episode && !byId("only-this").checked ? { episode: entry.episode } : { id: entry.id };
  // By id, a good answer goes to the latest curve, and a fault to the latest flag.
  if ("id" in curves && (redone === "flagged" || (redone && action === "good"))) {
    return byId("answer-outcome").replaceChildren(tag("refused", "refused"), " A later curve has the same id, and would get this answer. Answer the episode or the pattern instead.");
  }
  act({ sensor: entry.sensor, action, ...curves, ...(name && { name }) }, mode, byId("answer-outcome"));
}

function drawKnownAnswers(entry, faults) {
  const names = faults.map((fault) => fault.name).filter((name) => name && name !== "fault");
  reconcile(byId("fault-names"), names.map((name) => html("option", {}, name)));
  // Buttons that are there keep their places, so that none moves just before it is pressed.
  const present = [...byId("known-answers").children].map((button) => button.value);
  const offered = [...new Set([...present, entry.resembles, ...names])].filter((name) => names.includes(name));
  reconcile(byId("known-answers"), offered.slice(0, FAULT_BUTTONS).map((name) =>
    html("button", { class: "fault clip", type: "button", value: name }, `Fault: ${name}`)));
}

// `episodes` are those of the flag's sensor. A flag that is not `held` may be replaced at any moment, so it gets a link and no buttons.
function drawAnswer({ key, entry }, { episodes, faults, mode, held }) {
  byId("answer").hidden = !["verdict", "shift"].includes(entry?.type);
  if (byId("answer").hidden) return;
  if (key !== answering?.key) {
    byId("answer-form").reset();
    byId("known-answers").replaceChildren();
    byId("answer-outcome").replaceChildren();
  }
  const episode = episodes.find((each) => holds(each, key));
  answering = { key, entry, mode, redone: episode?.flags.find((flag) => flag.key === key)?.redone };
  const burst = episode?.count > 1;
  const whole = entry.episode && !byId("only-this").checked;
  byId("question").textContent = whole ? `Episode ${entry.episode}${burst ? `, ${plural(episode.count, "flag")}` : ""}` : `Curve ${entry.id}`;
  const answer = whole ? episode?.answer : episode?.flags.find((flag) => flag.key === key)?.answer;
  reconcile(byId("given"), episode ? [answerTag(answer)] : []);

  const waiting = episodes.find((each) => !each.answer && each !== episode);
  const [target, text] = held ? [waiting?.key, "Next unanswered"] : [mode !== "off" && key, "Answer this"];
  reconcile(byId("next"), target ? [html("a", { href: link({ sensor: entry.sensor, flag: target }), "data-key": text }, text)] : []);

  byId("actions-off").hidden = mode !== "off";
  byId("answer-form").hidden = mode === "off" || !held;
  // A shift is about many curves. A flag of a shift may be answered alone, without ending it.
  byId("single").hidden = entry.type === "shift" || !(burst || episode?.shift);
  drawKnownAnswers(entry, faults);
}

byId("answer-form").addEventListener("submit", (event) => {
  event.preventDefault();
  sendAnswer("fault", byId("fault-name").value.trim());
});
byId("fine").addEventListener("click", () => sendAnswer("good"));
byId("known-answers").addEventListener("click", ({ target }) => target.value && sendAnswer("fault", target.value));
