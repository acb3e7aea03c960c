// Planned and actual charge along the trip.

import { $, svg } from "./dom.js";

const BAND_PX = 7;

export function drawChart({ actual, planned, modes }) {
  const { width, height } = $("chart").getBoundingClientRect();
  if (!actual.length || !planned.length || !width) return $("chart").replaceChildren();
  const charges = [...actual, ...planned].map(([, kwh]) => kwh);
  const most = Math.max(...charges, 0.1);
  const least = Math.max(0, 2 * Math.min(...charges) - most - 0.1);
  const x = (metres) => (metres / Math.max(planned.at(-1)[0], 1)) * width;
  const y = (kwh) => 5 + (1 - (kwh - least) / (most - least)) * (height - 12 - BAND_PX);
  const curve = (points, kind) => svg("polyline", { class: kind, points: points.map(([m, kwh]) => `${x(m)},${y(kwh)}`).join(" ") });
  const band = (from, to, kind) => svg("line", { class: kind, x1: x(from), x2: x(to), y1: height - BAND_PX / 2, y2: height - BAND_PX / 2 });
  const [nowM, nowKwh] = actual.at(-1);
  const endsHigh = y(planned.at(-1)[1]) < height / 2;
  $("chart").setAttribute("viewBox", `0 0 ${width} ${height}`);
  $("chart").replaceChildren(
    band(0, nowM, "behind"),
    ...modes.map((span) => band(span.start_m, span.end_m, span.mode)),
    curve(planned, "planned"),
    curve(actual, "actual"),
    svg("circle", { cx: x(nowM), cy: y(nowKwh), r: 5 }),
    svg("text", { x: width, y: endsHigh ? height - 14 : 8, "text-anchor": "end" }, `${Math.max(planned.at(-1)[1], 0).toFixed(1)} kWh at the end`),
  );
}
