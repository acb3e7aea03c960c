// The map: the car, the route, and where the camera is.

import { headers, known } from "./api.js";
import { $, element, icon, setIcon } from "./dom.js";
import { addLabel, mapStyle, tiles } from "./map_style.js";

const TRAFFIC_EVERY_MS = 3000;
const BACK_TO_CAR_MS = 15000;
const ON_ROUTE_M = 30;

function pointAt({ geometry, geometry_m: along }, metres) {
  const next = along.findIndex((each, index) => index && each >= metres);
  if (next < 0) return geometry.at(-1);
  const share = Math.max(metres - along[next - 1], 0) / (along[next] - along[next - 1] || 1);
  return geometry[next - 1].map((value, axis) => value + share * (geometry[next][axis] - value));
}

function bearing([lon, lat], [toLon, toLat]) {
  return (Math.atan2((toLon - lon) * Math.cos((lat * Math.PI) / 180), toLat - lat) * 180) / Math.PI;
}

function linesAhead(route, fromM) {
  const features = (route?.modes ?? []).filter((span) => span.end_m > fromM).map((span) => {
    const start = Math.max(span.start_m, fromM);
    const inner = route.geometry.filter((_, index) => route.geometry_m[index] > start && route.geometry_m[index] < span.end_m);
    const coordinates = [pointAt(route, start), ...inner, pointAt(route, span.end_m)];
    return { type: "Feature", properties: { mode: span.mode }, geometry: { type: "LineString", coordinates } };
  });
  return { type: "FeatureCollection", features };
}

const marker = (className, shape, options) => new maplibregl.Marker({ element: element("div", { className }, icon(shape)), ...options });

export class DriverMap {
  constructor(theme, tapped) {
    const [west, south, east, north] = known.about.bounds;
    this.bounds = [west - 1e-3, south - 1e-3, east + 1e-3, north + 1e-3];
    this.map = new maplibregl.Map({
      container: "map", style: mapStyle(theme, this.bounds), bounds: this.bounds, minZoom: 5, maxZoom: 18,
      attributionControl: false, fadeDuration: 0, dragRotate: false, doubleClickZoom: false,
      transformRequest: (url) => ({ url, headers }),
    });
    Object.assign(this, { theme, route: null, drawn: "", heading: 0, zoomBy: 0, trafficMs: 0, flags: [] });
    this.car = marker("car", "car", { rotationAlignment: "map", pitchAlignment: "map" });
    this.pin = marker("flag", "pin");
    this.setView("car");
    this.map.on("styleimagemissing", ({ id }) => addLabel(this.map, id));
    this.map.on("error", () => { this.hasHoles = true; });
    this.map.on("click", ({ lngLat }) => tapped(lngLat));
    for (const gesture of ["mousedown", "touchstart", "wheel"]) this.map.on(gesture, () => { this.touchedMs = performance.now(); });
    for (const gesture of ["dragstart", "zoomstart"]) this.map.on(gesture, (event) => event.originalEvent && this.setView("free"));
    $("view").onclick = () => this.setView(this.view === "car" ? "overview" : "car");
    $("zoom-in").onclick = () => this.zoom(1);
    $("zoom-out").onclick = () => this.zoom(-1);
  }

  setView(view) {
    Object.assign(this, { view, touchedMs: performance.now(), camera: "" });
    setIcon("view", view === "car" ? "overview" : "car");
    $("view").ariaLabel = view === "car" ? "Show the whole route" : "Follow the car";
    if (view !== "overview") return;
    const box = this.route?.geometry.reduce((all, point) => all.extend(point), new maplibregl.LngLatBounds());
    this.map.jumpTo({ padding: { top: 0, bottom: 0 }, pitch: 0, bearing: 0 });
    this.map.fitBounds(box ?? this.bounds, { padding: { top: 50, bottom: 40, left: 80, right: 90 }, maxZoom: 16, animate: false });
  }

  zoom(step) {
    if (this.view === "car") this.zoomBy = Math.min(Math.max(this.zoomBy + step, -5), 2);
    else this.map.zoomTo(this.map.getZoom() + step);
  }

  showPin(lonLat, centred = false) {
    if (!lonLat) return this.pin.remove();
    this.setView("free");
    this.pin.setLngLat(lonLat).addTo(this.map);
    if (centred) this.map.jumpTo({ center: lonLat, zoom: 15, pitch: 0, bearing: 0, padding: { top: 0, bottom: 140 } });
  }

  setRoute(route) {
    this.route = route;
    this.drawn = "";
    for (const flag of this.flags) flag.remove();
    this.flags = !route ? [] : [
      ...route.stops.map((stop) => marker("flag", stop.until_kwh ? "charge" : "stop").setLngLat(stop)),
      marker("flag", "arrive").setLngLat(route.geometry.at(-1)),
    ].map((flag) => flag.addTo(this.map));
  }

  show(state, theme) {
    if (theme !== this.theme || (this.hasHoles && state)) {
      this.map.setStyle(mapStyle(theme, this.bounds), { diff: false });
      Object.assign(this, { theme, hasHoles: false, drawn: "", trafficCount: 0 });
    }
    const along = this.route ? state?.along_m ?? null : null;
    if (this.map.getSource("route")) this.drawLines(state, along);
    if (!state?.position) return this.car.remove();
    let here = [state.position.lon, state.position.lat];
    this.heading = state.position.heading_deg ?? this.heading;
    if (along !== null && maplibregl.LngLat.convert(pointAt(this.route, along)).distanceTo(maplibregl.LngLat.convert(here)) < ON_ROUTE_M + 2 * state.speed_mps) {
      here = pointAt(this.route, along);
      this.heading = bearing(pointAt(this.route, along - 10), pointAt(this.route, along + 15));
    }
    this.car.setLngLat(here).setRotation(this.heading).addTo(this.map);
    this.car.getElement().classList.toggle("unsure", state.dead_reckoning);
    const isLeftAlone = performance.now() - this.touchedMs > BACK_TO_CAR_MS && $("pin").hidden;
    if (this.view === "free" && isLeftAlone && state.speed_mps > 1) this.setView("car");
    if (this.view === "car") this.follow(here, state.speed_mps ?? 0);
  }

  drawLines(state, along) {
    const drawn = along === null ? "none" : `${Math.floor(along / 15)}`;
    if (drawn !== this.drawn) this.map.getSource("route").setData(linesAhead(along === null ? null : this.route, along));
    this.drawn = drawn;
    if (state && state.traffic_count !== this.trafficCount && performance.now() - this.trafficMs > TRAFFIC_EVERY_MS) {
      Object.assign(this, { trafficCount: state.traffic_count, trafficMs: performance.now() });
      this.map.getSource("traffic").setTiles(tiles("traffic", this.trafficCount));
    }
  }

  follow(center, speedMps) {
    // Moving the camera would take the map from under a finger.
    if (this.camera && performance.now() - this.touchedMs < 600) return;
    this.pace = 0.95 * (this.pace ?? speedMps) + 0.05 * speedMps;
    const zoom = Number((15.8 - Math.min(this.pace / 25, 1.3) + this.zoomBy).toFixed(2));
    const camera = { center, zoom, bearing: this.heading, pitch: 40, padding: { top: $("map").clientHeight * 0.45, bottom: 0 } };
    if (JSON.stringify(camera) === this.camera) return;
    this.map.easeTo({ ...camera, duration: this.camera ? 250 : 0, easing: (time) => time });
    this.camera = JSON.stringify(camera);
  }
}
