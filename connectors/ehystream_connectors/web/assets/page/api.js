// Requests to the process that serves the page.

// Often enough to feel live, and cheap for the service even with many pages open.
const POLL_MS = 1000;
// A request that takes longer counts as a lost connection.
const TIMEOUT_MS = 5000;

const request = (address, init) => fetch(address, { ...init, signal: AbortSignal.timeout(TIMEOUT_MS) });

async function get(path, parameters) {
  const response = await request(`${path}?${link(parameters).slice(1)}`);
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

// Why no records are being processed, if so: a quiet page must not pass for a healthy plant.
async function whyUnready() {
  const response = await request("readyz");
  const text = await response.text();
  return response.status === 503 ? text.trim() : null;
}
