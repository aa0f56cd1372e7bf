// The lists of sensors, episodes and events.

const tag = (style, text) => html("span", { class: `tag ${style}` }, text);
const soft = (text) => html("span", { class: "soft" }, text);

// Rows that stay are updated in place, which keeps focus and a click in progress.
function reconcile(list, rows) {
  const identity = (row) => row.dataset.key ?? row.getAttribute("href") ?? row.textContent;
  const focused = list.contains(document.activeElement) && document.activeElement;
  const wanted = new Set(rows.map(identity));
  for (const row of [...list.children]) if (!wanted.has(identity(row))) row.remove();
  const present = new Map([...list.children].map((row) => [identity(row), row]));
  rows.forEach((fresh, i) => {
    const row = present.get(identity(fresh)) ?? fresh;
    if (!row.isEqualNode(fresh)) {
      for (const { name, value } of fresh.attributes) row.setAttribute(name, value);
      row.replaceChildren(...fresh.childNodes);
    }
    if (list.children[i] !== row) list.insertBefore(row, list.children[i] ?? null);
  });
  // Moving a row takes the focus from it.
  if (focused) focused.focus({ preventScroll: true });
}

const strip = (recent, length) =>
  svg("svg", { class: "strip", viewBox: `0 0 ${length} 1`, preserveAspectRatio: "none", "aria-hidden": true },
    svg("rect", { class: "seen", width: recent.length, height: 1 }),
    [...recent].map((bit, i) => bit === "1" && svg("rect", { class: "hit", x: i - 1, width: 2, height: 1 })));

function sensorRow(sensor, board) {
  const status = (text) => tag(sensor.shifted ? "outlier" : sensor.status, sensor.frozen ? `${text}, frozen` : text);
  const flagged = sensor.recent.replaceAll("0", "").length;
  let cells;
  if (sensor.status === "warming") {
    cells = [status("warming"), html("progress", { value: sensor.progress }), soft(`${Math.round(100 * sensor.progress)}% learnt`)];
  } else if (board.flags_only || !sensor.recent) {
    cells = [sensor.shifted && status("shifted"), soft(plural(sensor.flags, "flag"))];
  } else {
    cells = [status(sensor.shifted ? "shifted" : sensor.status === "outlier" ? "flagged" : "normal"), strip(sensor.recent, board.recent), soft(`${percent(flagged / sensor.recent.length)} of last ${sensor.recent.length}`)];
  }
  return html("a", { class: "row sensor", href: link({ sensor: sensor.name }), "aria-current": sensor.name === linked("sensor") },
    html("b", { class: "clip", title: sensor.name }, sensor.name), cells);
}

function drawSensors(board) {
  const rows = board.sensors.map((each) => sensorRow(each, board));
  if (board.matches > rows.length) rows.push(note(`${count(board.matches - rows.length)} more: search to find one.`));
  if (!rows.length) rows.push(note(board.sensor_count ? "No sensor matches." : "Waiting for the first message."));
  reconcile(byId("sensors"), rows);
  byId("everything").hidden = linked("sensor") === null;
}

const entryLink = (key) => link({ sensor: linked("sensor"), flag: key });
const holds = (episode, key) => episode.shift?.key === key || episode.flags.some((flag) => flag.key === key);

const flagRow = (flag, shownKey) =>
  html("a", { class: "row flag", href: entryLink(flag.key), "aria-current": flag.key === shownKey },
    html("span", { class: "clip" }, `curve ${flag.id}`), flag.answer ? answerTag(flag.answer) : soft(words(flag.kind ?? "")),
    soft(moment(flag.time)), soft(scoreText(flag)));

const shiftRow = (shift, shownKey) =>
  html("a", { class: "row flag", href: entryLink(shift.key), "aria-current": shift.key === shownKey },
    html("span", { class: "clip" }, `reported at curve ${shift.id}`), entryTag(shift), soft(moment(shift.time)));

// An episode's row, and the rows of its shift and its flags while one of them is chosen.
function episodeRows(episode, shownKey) {
  const open = holds(episode, linked("flag"));
  const about = [episode.episode && `episode ${episode.episode}`, plural(episode.count, "flag"), moment(episode.last_time)];
  const row = html("a", {
    class: "row episode-row", href: entryLink(episode.key), "data-key": JSON.stringify([episode.sensor, episode.episode ?? episode.key, episode.first_time]),
    "aria-current": holds(episode, shownKey), "aria-expanded": open,
  },
    html("b", { class: "clip" }, episode.sensor), answerTag(episode.answer),
    html("span", { class: "clip whole", title: episode.summary ?? "" },
      (episode.shifted || episode.shift) && html("b", {}, episode.shifted ? "Shift, going on. " : "Shift, over. "),
      episode.resembles && html("b", {}, `Resembles ${episode.resembles}. `), episode.summary),
    html("span", { class: "soft clip whole" }, about.filter(Boolean).join(" · ")));
  if (!open) return [row];
  return [row, ...(episode.shift ? [shiftRow(episode.shift, shownKey)] : []), ...episode.flags.map((flag) => flagRow(flag, shownKey))];
}

function drawEpisodes(board, shownKey) {
  byId("scope").textContent = linked("sensor") === null ? "Episodes" : `Episodes of ${linked("sensor")}`;
  const rows = board.episodes.flatMap((episode) => episodeRows(episode, shownKey));
  reconcile(byId("episodes"), rows.length ? rows : [note(byId("unanswered").checked ? "No episode is waiting for an answer." : "Nothing so far.")]);
}

function drawEvents(board, shownKey) {
  const rows = board.entries.filter((entry) => entry.type !== "verdict")
    .map((event) => entryRow(event, event.sensor, entryLink(event.key), event.key === shownKey));
  reconcile(byId("events"), rows.length ? rows : [note("No recent event.")]);
}
