// Starts the page, and passes each state on to its parts.

import { ask, known, listen } from "./api.js";
import { drawChart } from "./chart.js";
import { icon, notify, write } from "./dom.js";
import { DriverMap } from "./map.js";
import { showHead, showPanel } from "./panel.js";
import { setUpPlaces, showPlaces, tapped } from "./places.js";
import { setUpSheets, showSheets } from "./sheets.js";
import { announce, speak } from "./voice.js";
import { REASONS } from "./words.js";

const REFRESH_MS = 2000;
const RADIANS = Math.PI / 180;

let map, theme = "day", planKey = "", routeCount = null, fingerprint, refreshedMs = 0;

// Good to a few degrees, which is all that dusk needs.
function isSunUp(utcS, { lat, lon }) {
  const days = utcS / 86400;
  const declination = -23.44 * RADIANS * Math.cos((2 * Math.PI * (days + 10)) / 365.2422);
  const hourAngle = (360 * (days % 1) + lon - 180) * RADIANS;
  return Math.sin(lat * RADIANS) * Math.sin(declination) + Math.cos(lat * RADIANS) * Math.cos(declination) * Math.cos(hourAngle) > -0.05;
}

function chooseTheme(state) {
  if (known.settings.theme !== "auto") theme = known.settings.theme;
  else if (state?.position && state.utc_s) theme = isSunUp(state.utc_s, state.position) ? "day" : "night";
  document.documentElement.dataset.theme = theme;
}

function tellOfNewRoute(state) {
  const reason = REASONS[state.route_reason];
  if (routeCount !== null && state.route_count > routeCount && reason) {
    notify(`New route: ${reason}`);
    speak(`New route: ${reason}`);
  }
  routeCount = state.route_count;
}

async function refresh(state) {
  const key = state.along_m === null ? "" : `${state.route_count} ${state.plan_count}`;
  const isNew = key !== planKey;
  if (!isNew && performance.now() - refreshedMs < REFRESH_MS) return;
  [planKey, refreshedMs] = [key, performance.now()];
  try {
    if (isNew) {
      const route = key ? await ask("route") : null;
      if (key === planKey) map?.setRoute(route);
    }
    if (key) drawChart(await ask("charge"));
    known.settings = await ask("settings");
  } catch {
    planKey = null;
  }
}

function heard() {
  const { state } = known;
  // After a restart on another map, everything that the page holds is of the old one.
  if (state && state.map !== (fingerprint ??= state.map)) return location.reload();
  chooseTheme(state);
  showHead(state, state?.status ?? "lost");
  announce(state);
  if (state) {
    showPanel(state);
    tellOfNewRoute(state);
    refresh(state);
  } else {
    planKey = null;
    map?.setRoute(null);
  }
  showPlaces();
  showSheets();
  map?.show(state, theme);
}

async function start() {
  try {
    [known.about, known.settings] = await Promise.all([ask("about"), ask("settings")]);
  } catch (error) {
    showHead(null, error.status === 401 ? "locked" : "lost");
    return setTimeout(start, REFRESH_MS);
  }
  write("credit", known.about.credit || known.about.map_name);
  chooseTheme(null);
  try {
    map = window.driverMap = new DriverMap(theme, tapped);
  } catch {
    write("credit", "No map: it needs the maplibre package, and WebGL");
  }
  setUpPlaces(map);
  setUpSheets();
  listen(heard);
}

for (const button of document.querySelectorAll("[data-icon]")) button.prepend(icon(button.dataset.icon));
addEventListener("hashchange", () => location.reload());
start();
