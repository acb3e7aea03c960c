const $ = (id) => document.getElementById(id);
const SLOTS_A_DAY = 96;
const REFRESH_MS = 5000;

async function get(path) {
  const reply = await fetch(path);
  if (!reply.ok) throw new Error((await reply.json()).error);
  return reply.json();
}

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function part(name, error, lines) {
  const box = element("div", "", error ? "part failing" : "part");
  box.append(element("strong", `${name}: ${error || "working"}`));
  box.append(...lines.map((line) => element("p", line, "faint")));
  return box;
}

function age(seconds) {
  return seconds < 120 ? `${seconds} s` : `${Math.round(seconds / 60)} min`;
}

async function showHealth() {
  try {
    const [health, region] = await Promise.all([get("api/health"), get("api/region")]);
    const parts = health.sources.map((source) => part(source.name, source.error, [
      ...(source.age_s === null ? [] : [`speeds are ${age(source.age_s)} old`]),
      ...Object.entries(source.details).map(([key, value]) => `${key}: ${value}`),
    ]));
    const { broker } = health;
    parts.push(broker
      ? part("Broker", broker.error, [`${broker.name}, ${broker.messages.toLocaleString()} messages sent`])
      : part("Broker", "none is configured", []));
    parts.push(part("Recording", health.recording_error,
      [`${region.recorded_slots.length} of the week's 672 quarter hours`]));
    $("health").replaceChildren(...parts);
  } catch {
    $("health").replaceChildren(part("Gateway", "it does not answer; the map is out of date", []));
  }
}

function slot() {
  return $("live").checked ? "live" : $("day").selectedIndex * SLOTS_A_DAY + Number($("time").value);
}

function showTime() {
  const minutes = 15 * $("time").value;
  const pad = (number) => String(number).padStart(2, "0");
  $("clock").value = `${pad(Math.floor(minutes / 60))}:${pad(minutes % 60)}`;
  $("csv").href = `download/speeds.csv?slot=${slot()}`;
}

function layer(id, filter, color, width, more = {}) {
  const scaled = (low, high) => ["interpolate", ["linear"], ["zoom"], 10, low, 16, high];
  const paint = { "line-color": color, "line-width": scaled(width / 2, width), "line-offset": scaled(0.5, 2.5) };
  return { id, type: "line", source: "roads", filter, paint: { ...paint, ...more } };
}

function drawMap(region) {
  const share = ["coalesce", ["get", "share"], -1];
  const kmh = ["coalesce", ["get", "kmh"], -1];
  const map = new maplibregl.Map({
    container: "map",
    bounds: region.bounds,
    fitBoundsOptions: { padding: 20 },
    hash: true,
    attributionControl: { compact: false, customAttribution: region.from_osm ? "© OpenStreetMap contributors" : [] },
    style: {
      version: 8,
      sources: { roads: { type: "geojson", tolerance: 0.1, data: { type: "FeatureCollection", features: [] } } },
      layers: [
        layer("none", ["<", share, 0], "#aab2bd", 1.2),
        layer("free", [">=", share, 0.75], "#1a9173", 2.5),
        layer("slow", ["all", [">=", share, 0.5], ["<", share, 0.75]], "#e69f00", 4),
        layer("jam", ["all", [">", kmh, 0], ["<", share, 0.5]], "#c62f12", 5.5),
        layer("closed", ["==", kmh, 0], "#14181f", 7, { "line-dasharray": [1, 0.7] }),
      ],
    },
  });
  map.addControl(new maplibregl.NavigationControl({ showCompass: false }));
  map.on("click", ({ point: { x, y }, lngLat }) => {
    const [road] = map.queryRenderedFeatures([[x - 5, y - 5], [x + 5, y + 5]]);
    if (!road) return;
    const { name, kmh: speed } = road.properties;
    const said = speed === 0 ? "closed" : speed > 0 ? `${Math.round(speed)} km/h` : "no data";
    new maplibregl.Popup().setLngLat(lngLat).setText(`${name || "Unnamed road"}: ${said}`).addTo(map);
  });
  return map;
}

async function start() {
  showHealth();
  setInterval(showHealth, REFRESH_MS);
  const region = await get("api/region");
  $("name").textContent = region.name;
  $("about").textContent = `${region.links.toLocaleString()} links, map ${region.fingerprint}, ${region.time_zone} time`;
  $("day").selectedIndex = Math.floor(region.slot / SLOTS_A_DAY);
  $("time").value = region.slot % SLOTS_A_DAY;
  showTime();
  if (!window.maplibregl) throw new Error("install the maplibre package to see the map");
  const map = drawMap(region);
  let latest = 0;
  async function showSpeeds() {
    const mine = ++latest;
    showTime();
    const roads = await get(`api/speeds?slot=${slot()}&bbox=${map.getBounds().toArray().flat()}`);
    if (mine !== latest) return;
    map.getSource("roads").setData(roads);
    const known = roads.features.filter((road) => road.properties.kmh !== null).length;
    $("shown").textContent = `${known.toLocaleString()} of the ${roads.features.length.toLocaleString()} links drawn have a speed.`;
  }
  const update = () => showSpeeds().catch(fail);
  await map.once("load");
  map.on("moveend", update);
  for (const id of ["day", "time"]) $(id).addEventListener("input", () => { $("typical").checked = true; showTime(); });
  for (const id of ["day", "time", "live", "typical"]) $(id).addEventListener("change", update);
  setInterval(() => $("live").checked && update(), 6 * REFRESH_MS);
  setTimeout(update, 2 * REFRESH_MS); // a gateway that has just started has no speeds yet
  update();
}

function fail(error) {
  $("shown").textContent = `No map: ${error.message}.`;
}

start().catch(fail);
