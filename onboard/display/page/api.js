// The onboard process, and what it last said.

import { notify } from "./dom.js";

const LOST_AFTER_MS = 2500;

// A token comes once, after #token=, which a browser never sends.
const given = location.hash.match(/token=([^&]+)/);
if (given) {
  localStorage.token = decodeURIComponent(given[1]);
  history.replaceState(null, "", location.pathname);
}
export const headers = localStorage.token ? { Authorization: `Bearer ${localStorage.token}` } : {};

// `state` is null whenever it cannot be trusted.
export const known = { about: null, settings: null, state: null };

export async function ask(path, method = "GET", body = undefined) {
  const signal = AbortSignal.timeout(10000);
  const reply = await fetch(`api/${path}`, { method, headers, signal, body: JSON.stringify(body) });
  const answer = await reply.json();
  if (!reply.ok) throw Object.assign(new Error(answer.error), { status: reply.status });
  return answer;
}

export async function order(path, method, body) {
  try {
    await ask(path, method, body);
    known.settings = await ask("settings");
  } catch (error) {
    notify(error.status ? error.message : "That did not reach ecoroute");
  }
}

export const choose = (change) => order("settings", "PUT", change);
export const changeTrip = (change) => order("trip", "PUT", { ...known.state?.trip, ...change });

export function listen(heard) {
  let source, timer;
  function expect() {
    clearTimeout(timer);
    timer = setTimeout(() => {
      known.state = null;
      connect();
      heard();
    }, LOST_AFTER_MS);
  }
  function connect() {
    source?.close();
    const query = localStorage.token ? `?token=${encodeURIComponent(localStorage.token)}` : "";
    source = new EventSource(`api/events${query}`);
    source.onmessage = ({ data }) => {
      const state = JSON.parse(data);
      known.state = state.status === "stalled" ? null : state;
      expect();
      heard();
    };
    expect();
  }
  connect();
}
