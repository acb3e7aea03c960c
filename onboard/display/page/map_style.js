// How the map looks. Names are drawn by the browser as images, so no font files are needed.

import { short } from "./words.js";

const THEMES = {
  day: { land: "#e9ecef", edge: "#c5ccd4", minor: "#fff", main: "#fff", fast: "#c9d3e0", text: "#38424f", halo: "#fff",
    CD: "#0a66d0", CS: "#f08a12", casing: "#10283d", slow: "#d98a94", jam: "#b3261e", zone: "#0b8a55" },
  night: { land: "#0c1015", edge: "#0c1015", minor: "#333e4c", main: "#4a5768", fast: "#5a6b82", text: "#b7c1cd", halo: "#0c1015",
    CD: "#4aa5fa", CS: "#f5a340", casing: "#04070a", slow: "#96575e", jam: "#e5483d", zone: "#3cbf84" },
};
const SHARPNESS = 2;
const NOTHING = { type: "FeatureCollection", features: [] };

export const tiles = (name, count = 0) => [`${new URL("api/tiles", location.href)}/${name}?z={z}&x={x}&y={y}&v=${count}`];

const byZoom = (far, near) => ["interpolate", ["exponential", 1.6], ["zoom"], 10, far, 17, near];
const byRank = (fast, main, minor) => ["step", ["get", "rank"], fast, 2, main, 5, minor];
const is = (key, value) => ["==", ["get", key], value];

function line(id, source, color, width, { filter = true, cap = "round", sort = 0, ...paint } = {}) {
  return {
    id, type: "line", source, filter, ...(source === "route" || source === "zones" ? {} : { "source-layer": source }),
    layout: { "line-cap": cap, "line-join": "round", "line-sort-key": sort },
    paint: { "line-color": color, "line-width": width, ...paint },
  };
}

function labels(layer, theme, layout, filter = true) {
  return {
    id: layer, type: "symbol", source: "roads", "source-layer": layer, filter,
    layout: { "icon-image": ["concat", `${theme} ${layer} `, ["get", "name"]], "symbol-sort-key": ["get", "rank"], ...layout },
  };
}

export function mapStyle(theme, bounds) {
  const c = THEMES[theme];
  const source = (name) => ({ type: "vector", tiles: tiles(name), maxzoom: 15, bounds });
  const beside = (state, far, near) => line(state, "traffic", c[state], byZoom(far, near),
    { filter: is("state", state), cap: "butt", "line-offset": byZoom(0.5, 11), "line-opacity": ["interpolate", ["linear"], ["zoom"], 11, 0.4, 15, 0.75] });
  return {
    version: 8,
    transition: { duration: 0 },
    sources: { roads: source("roads"), traffic: source("traffic"), route: { type: "geojson", data: NOTHING }, zones: { type: "geojson", data: "api/zones" } },
    layers: [
      { id: "land", type: "background", paint: { "background-color": c.land } },
      { id: "zones", type: "fill", source: "zones", paint: { "fill-color": c.zone, "fill-opacity": 0.16 } },
      line("borders", "zones", c.zone, 2.5, { cap: "butt", "line-dasharray": [2, 1] }),
      line("edges", "roads", c.edge, byZoom(byRank(3.5, 2.2, 1.2), byRank(24, 21, 14.5))),
      line("roads", "roads", byRank(c.fast, c.main, c.minor), byZoom(byRank(2, 1, 0.4), byRank(20, 17, 11)), { sort: ["-", ["get", "rank"]] }),
      beside("slow", 0.8, 3),
      beside("jam", 1.2, 6),
      // An image's collision box does not turn with its street, so it is padded to about a square.
      labels("names", theme, {
        "symbol-placement": "line-center", "icon-keep-upright": true, "icon-pitch-alignment": "viewport",
        "icon-offset": [0, -16], "icon-padding": ["literal", [36, 0]],
      }, ["any", [">=", ["zoom"], 14], ["<", ["get", "rank"], 3]]),
      line("casing", "route", c.casing, byZoom(8, 17)),
      line("CD", "route", c.CD, byZoom(5, 13), { filter: is("mode", "CD") }),
      line("CS", "route", c.CS, byZoom(5, 13), { filter: is("mode", "CS"), cap: "butt", "line-dasharray": [1.3, 0.35] }),
      line("shut", "traffic", c.jam, byZoom(7, 16), { filter: is("state", "closed"), cap: "butt" }),
      line("closed", "traffic", "#fff", byZoom(4, 11), { filter: is("state", "closed"), cap: "butt", "line-dasharray": [0.5, 0.6] }),
      labels("places", theme, { "icon-padding": 14 }),
    ],
  };
}

export function addLabel(map, id) {
  const [theme, layer] = id.split(" ");
  const name = short(id.slice(theme.length + layer.length + 2));
  const text = name.length > 34 ? `${name.slice(0, 32)}…` : name;
  const pen = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
  const font = `${layer === "places" ? "italic" : "600"} ${14 * SHARPNESS}px ${getComputedStyle(document.body).fontFamily}`;
  pen.font = font;
  const [width, height] = [Math.ceil(pen.measureText(text).width) + 6 * SHARPNESS, 20 * SHARPNESS];
  Object.assign(pen.canvas, { width, height });
  Object.assign(pen, { font, textAlign: "center", textBaseline: "middle", lineJoin: "round", lineWidth: 4 * SHARPNESS });
  Object.assign(pen, { strokeStyle: THEMES[theme].halo, fillStyle: THEMES[theme].text });
  pen.strokeText(text, width / 2, height / 2);
  pen.fillText(text, width / 2, height / 2);
  map.addImage(id, pen.getImageData(0, 0, width, height), { pixelRatio: SHARPNESS });
}
