// Sends an operator's action, with the token if one is needed, and shows what became of it.

const TOKEN_KEY = "ehystream-token";
// An action usually takes effect with the service's next commit, in well under a second.
const OUTCOME_POLL_MS = 300;
// After this long a pending action says that something may be wrong.
const OVERDUE_MS = 15_000;

// Resolves to the token, or to null if the operator cancels.
function askForToken() {
  const dialog = byId("token-dialog");
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => dialog.addEventListener("close", () => {
    resolve(dialog.returnValue ? byId("token").value.trim() : null);
    byId("token").value = "";
  }, { once: true }));
}

async function post(action, token) {
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await request("api/action", { method: "POST", headers, body: JSON.stringify(action) });
  if (response.status === 401) localStorage.removeItem(TOKEN_KEY);
  else if (token) localStorage.setItem(TOKEN_KEY, token);
  // A proxy's own error page is not JSON.
  return response.json().catch(() => ({ error: `HTTP ${response.status}` }));
}

async function outcomeOf(id, onOverdue) {
  const overdue = setTimeout(onOverdue, OVERDUE_MS);
  let outcome = { state: "pending" };
  while (outcome?.state === "pending") {
    await new Promise((resolve) => setTimeout(resolve, OUTCOME_POLL_MS));
    outcome = await get("api/action", { request: id }).catch(() => outcome);
  }
  clearTimeout(overdue);
  return outcome ?? { state: "unknown", detail: "The service has restarted. The lists show whether the action took effect." };
}

// `mode` is the board's `actions`. The outcome gets a line of its own in `target`, in place of the last one.
async function act(action, mode, target) {
  const token = mode === "token" ? localStorage.getItem(TOKEN_KEY) ?? await askForToken() : "";
  if (token === null) return;
  const line = html("span", {});
  target.replaceChildren(line);
  const show = ({ state, detail }) => line.replaceChildren(tag(state, state), " ", detail ?? "");
  show({ state: "pending", detail: "Waiting for the detector." });
  try {
    const { request: id, error } = await post(action, token);
    const overdue = () => show({ state: "pending", detail: "The detector has not confirmed this yet. Check that the service is running." });
    show(error ? { state: "refused", detail: error } : await outcomeOf(id, overdue));
  } catch (error) {
    show({ state: "unknown", detail: "The service did not reply. If nothing changes, try again." });
    console.warn(error);
  }
}
