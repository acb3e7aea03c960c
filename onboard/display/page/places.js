// Choosing a place: search, favourites, recent places, and the card of a place on the map.

import { ask, changeTrip, choose, known, order } from "./api.js";
import { $, element, fill, icon, write } from "./dom.js";
import { distance } from "./words.js";

const MOVING_MPS = 1.5;
const ROWS = ["1234567890", "qwertyuiop", "asdfghjkl", "zxcvbnm"];

let map, pinned, found = null, searches = 0;

const about = (each) => [each.kind === "point" ? "" : each.kind, each.district, distance(each.distance_m)].filter(Boolean).join(" · ");
const isFavourite = ({ place }) => known.settings.favourites.some((each) => each.place === place);

function go({ place, name }) {
  $("search").close();
  pin(null);
  map?.setView("car");
  changeTrip({ destination: place, name, via: [] });
}

function pin(place, centred) {
  pinned = place;
  $("pin").hidden = !place;
  map?.showPin(place?.place.split(",").map(Number).reverse(), centred);
  if (!place) return;
  $("search").close();
  write("pin-name", place.name || "Unnamed road");
  write("pin-about", about(place));
}

function button(shape, { name, place }, note, onclick) {
  const text = element("span", {}, element("b", {}, name || place), element("small", {}, note));
  return element("button", { className: "place", onclick }, icon(shape), text);
}

function savedButtons() {
  const { favourites, recent } = known.settings;
  return [
    ...favourites.map((each) => button("star", each, "favourite", () => go(each))),
    ...recent.filter((each) => !isFavourite(each)).map((each) => button("clock", each, "recent", () => go(each))),
  ];
}

async function search() {
  const mine = ++searches, text = $("query").value.trim();
  const answer = text ? await ask(`search?q=${encodeURIComponent(text)}`).catch(() => []) : null;
  if (mine === searches) found = answer;
  showPlaces();
}

function key(label, edit, className = "") {
  const onclick = () => { $("query").value = edit($("query").value); search(); };
  return element("button", { className, onclick, onpointerdown: (event) => event.preventDefault() }, label);
}

export async function tapped({ lng, lat }) {
  const [road] = await ask(`search?q=${lat.toFixed(6)},${lng.toFixed(6)}`).catch(() => []);
  pin(road);
}

export function showPlaces() {
  const { favourites, recent, units } = known.settings, query = $("query");
  const isLocked = (known.state?.speed_mps ?? 0) > MOVING_MPS;
  query.disabled = $("keys").hidden = isLocked;
  query.placeholder = isLocked ? "Stop the car to type" : "Street or place";
  if (isLocked) [query.value, found] = ["", null];
  fill("shortcuts", [favourites, recent], () => savedButtons().slice(0, 3));
  fill("results", [found, favourites, recent, units], () => {
    const buttons = found?.map((each) => button(each.kind === "street" ? "route" : "pin", each, about(each), () => pin(each, true))) ?? savedButtons();
    return buttons.length ? buttons : [element("p", {}, found ? "Nothing on this map has that name." : "Favourite and recent places appear here.")];
  });
  $("pin-stop").hidden = !known.state?.destination;
  $("pin-star").ariaPressed = Boolean(pinned && isFavourite(pinned));
}

export function setUpPlaces(driverMap) {
  map = driverMap;
  const rows = ROWS.map((row) => element("div", {}, ...[...row].map((letter) => key(letter, (text) => text + letter))));
  rows[2].append(Object.assign(key(icon("erase"), (text) => text.slice(0, -1)), { ariaLabel: "Erase" }));
  rows[3].append(key("space", (text) => `${text} `, "wide"), key("clear", () => "", "wide"));
  $("keys").append(...rows);
  $("query").oninput = search;
  $("where").onclick = $("open-search").onclick = () => {
    $("query").value = "";
    search();
    $("search").showModal();
    $("query").focus();
  };
  $("pin-close").onclick = () => { pin(null); map?.setView("car"); };
  $("pin-go").onclick = () => go(pinned);
  $("pin-stop").onclick = () => {
    changeTrip({ via: [...known.state.trip.via, { place: pinned.place, name: pinned.name }] });
    $("pin-close").click();
  };
  $("pin-star").onclick = () => {
    const { place, name } = pinned, others = known.settings.favourites.filter((each) => each.place !== place);
    choose({ favourites: isFavourite(pinned) ? others : [...others, { place, name }] });
  };
  $("pin-incident").hidden = !known.about.takes_incidents;
  $("pin-incident").onclick = () => {
    order("incident", "POST", { place: pinned.place });
    pin(null);
  };
}
