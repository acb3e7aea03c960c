// The trip's options, and the settings.

import { changeTrip, choose, known, order } from "./api.js";
import { $, element, fill, write } from "./dom.js";

function row(title, options, isOn, pick) {
  const buttons = options.map(([value, label]) => element("button", { ariaPressed: isOn(value), onclick: () => pick(value) }, label));
  return element("div", { className: "row", role: "group", ariaLabel: title }, title, element("div", {}, ...buttons));
}

const oneOf = (values, change) => (title, key, options) => row(title, options, (value) => values[key] === value, (value) => change({ [key]: value }));

function stopRow(via, index) {
  const { place, name } = via[index], bare = place.replace(/\+(charge|[\d.]+ *kwh).*$/i, "");
  const edits = { charge: [{ name, place: bare === place ? `${place}+charge` : bare }], remove: [] };
  const pick = (edit) => changeTrip({ via: via.toSpliced(index, 1, ...edits[edit]) });
  return row(name || `Stop ${index + 1}`, [["charge", "I can charge there"], ["remove", "Remove stop"]], (edit) => edit === "charge" && bare !== place, pick);
}

function tripRows(trip) {
  const choice = oneOf(trip, changeTrip), { usable_kwh: usable, chargers, vehicle_kind: kind } = known.about;
  const reserves = [0, 10, 25, 50].map((percent) => [Math.round(percent * usable) / 100, percent ? `${percent} %` : "None"]);
  if (!reserves.some(([kwh]) => kwh === trip.reserve_kwh)) reserves.push([trip.reserve_kwh, `${trip.reserve_kwh} kWh`]);
  const avoids = (road) => trip.avoid.includes(road);
  const toggle = (road) => changeTrip({ avoid: avoids(road) ? trip.avoid.filter((each) => each !== road) : [...trip.avoid, road] });
  return [
    choice("Route", "preference", [["fastest", "Fastest"], ["balanced", "Balanced"], ["cheapest", "Cheapest"]]),
    choice("Save", "minimise", [["money", "Money"], ["fuel", "Fuel"], ["co2", "CO₂"]]),
    row("Avoid", [["tolls", "Tolls"], ["motorways", "Motorways"], ["ferries", "Ferries"], ["unpaved", "Unpaved"]], avoids, toggle),
    ["plug-in", "battery"].includes(kind) && choice("Arrive with", "reserve_kwh", reserves),
    chargers && choice("Chargers", "charging", [[true, "Stop if it pays"], [false, "Never stop"]]),
    ...trip.via.map((_, index) => stopRow(trip.via, index)),
  ].filter(Boolean);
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
  $("go-on").onclick = () => changeTrip({});
  $("pause").onclick = () => choose({ paused: !known.state.paused });
}
