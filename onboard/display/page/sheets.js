// The trip's options, and the settings.

import { changeTrip, choose, known, order } from "./api.js";
import { $, element, fill, write } from "./dom.js";

function row(title, options, isOn, pick) {
  const buttons = options.map(([value, label]) => element("button", { ariaPressed: isOn(value), onclick: () => pick(value) }, label));
  return element("div", { className: "row", role: "group", ariaLabel: title }, title, element("div", {}, ...buttons));
}

const oneOf = (values, change) => (title, key, options) => row(title, options, (value) => values[key] === value, (value) => change({ [key]: value }));

function tripRows(trip) {
  const choice = oneOf(trip, changeTrip);
  return [
    choice("Route", "preference", [["fastest", "Fastest"], ["balanced", "Balanced"], ["cheapest", "Cheapest"]]),
  ];
}

function settingsRows(settings) {
  const choice = oneOf(settings, choose);
  return [
    choice("Theme", "theme", [["auto", "By the sun"], ["day", "Day"], ["night", "Night"]]),
    choice("Units", "units", [["metric", "Metric"], ["us", "US"]]),
    choice("Voice", "voice", [[false, "Off"], [true, "On"]]),
    choice("Mode requests", "paused", [[false, "On"], [true, "Paused"]]),
  ];
}

export function showSheets() {
  const { state, settings } = known;
  if (!state) return document.querySelector("dialog[open]")?.close();
  write("trip-name", state.destination ? state.trip.name || state.destination : "The next trip");
  $("cancel").hidden = !state.destination;
  fill("trip-rows", [state.trip, settings.units], () => tripRows(state.trip));
  fill("settings-rows", settings, () => settingsRows(settings));
}

export function setUpSheets() {
  for (const name of ["trip", "settings"]) $(`open-${name}`).onclick = () => $(name).showModal();
  for (const button of document.querySelectorAll("[data-close]")) button.onclick = () => button.closest("dialog").close();
  $("cancel").onclick = () => { $("trip").close(); order("trip", "DELETE"); };
  $("pause").onclick = () => choose({ paused: !known.state.paused });
}
