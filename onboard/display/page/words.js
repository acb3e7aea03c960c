// Numbers and guidance in words, in the driver's units.

import { known } from "./api.js";

const M_PER_MILE = 1609.344;
const M_PER_FOOT = 0.3048;
const OLD_TRAFFIC_S = 300;
const SPOKEN = { m: "metres", km: "kilometres", ft: "feet", mi: "miles" };

const SHORT = {
  Northeast: "NE", Northwest: "NW", Southeast: "SE", Southwest: "SW",
  Avenue: "Ave", Boulevard: "Blvd", Drive: "Dr", Road: "Rd", Street: "St", Avenida: "Av.",
};

// As on street signs. Speech gets the whole name.
export const short = (name) => name.replace(/\p{L}+/gu, (word) => (Object.hasOwn(SHORT, word) ? SHORT[word] : word));

export const MODES = { CD: "Battery", CS: "Fuel" };

export const REASONS = {
  closure: "road closed ahead",
  traffic: "traffic has changed",
  off_route: "you left the route",
  charge: "the charge differs from the plan",
  conditions: "the car's consumption has changed",
};

const SHORTFALLS = {
  zone: "The charge may not cover the zone",
  reserve: "Arriving below the reserve",
  avoid: "An avoided road is the only way",
};

export function atStop({ stop, battery_kwh: kwh }) {
  if (!stop.until_kwh) return ["stop", stop.name || "At the stop", "Guidance goes on from here."];
  const left = stop.power_kw ? `, in about ${duration((3600 * (stop.until_kwh - kwh)) / stop.power_kw)}` : "";
  return ["charge", `Charge to ${Math.ceil((100 * stop.until_kwh) / known.about.usable_kwh)}\u00a0%`, `${stop.name || "Plug in here"}${left}`];
}

// An icon, a title and a line, for each state without guidance.
export const STATES = {
  lost: ["warning", "No connection", "ecoroute does not answer. There is no guidance."],
  locked: ["warning", "Token needed", "Open this page with #token=… after its address."],
  no_vehicle_state: ["warning", "No data from the car", "Guidance needs its speed and charge."],
  no_position: ["nofix", "No GNSS", "Waiting for a position. The car picks its own mode."],
  idle: ["car", "Ready", "Search, or tap the map."],
  arrived: ["arrive", "Arrived", "The trip has ended."],
  off_map: ["nofix", "Off the map", "Guidance resumes on a known road."],
  no_route: ["warning", "No route", "Nothing open and in range leads there. Still trying."],
  planning: ["route", "Finding a route", "One moment."],
};

export function distance(metres, aloud = false) {
  const isUs = known.settings.units === "us";
  const large = metres / (isUs ? M_PER_MILE : 1000);
  const small = metres / (isUs ? M_PER_FOOT : 1);
  const step = small < 300 ? 10 : 50;
  const [amount, unit] = small < 975
    ? [Math.round(small / step) * step, isUs ? "ft" : "m"]
    : [large.toFixed(large < 9.95 ? 1 : 0), isUs ? "mi" : "km"];
  return `${amount}\u00a0${aloud ? SPOKEN[unit] : unit}`;
}

export function duration(seconds) {
  const minutes = Math.max(1, Math.round(seconds / 60));
  return minutes < 60 ? `${minutes}\u00a0min` : `${Math.floor(minutes / 60)}\u00a0h ${minutes % 60}\u00a0min`;
}

export function money(amount) {
  const style = { style: "currency", currency: known.about.currency, currencyDisplay: "narrowSymbol" };
  return amount.toLocaleString(undefined, style);
}

export function arrival({ utc_s: now, eta_s: left }) {
  const time = new Date((now === null ? Date.now() : now * 1000) + left * 1000);
  const hourCycle = known.settings.units === "us" ? "h12" : "h23";
  return time.toLocaleTimeString("en", { timeStyle: "short", hourCycle, timeZone: known.about.time_zone ?? undefined });
}

export function saving({ cost, percent, delay_s: delay }) {
  const what = { fuel: "fuel", co2: "CO₂" }[known.state.trip.minimise];
  const inMoney = Math.abs(cost) < 0.005 ? "Same cost" : cost > 0 ? `Saves ${money(cost)}` : `${money(-cost)} more`;
  const amount = what ? `${Math.abs(Math.round(percent))} % ${percent < 0 ? "more" : "less"} ${what}` : inMoney;
  return `${amount} · ${delay < 30 ? "no delay" : `${duration(delay)} longer`}`;
}

// A road without a name is its kind, in brackets.
export function street({ turn, street: name, exit }) {
  if (turn === "arrive") return known.state.trip.name || "Destination";
  if (turn === "stop") return known.state.trip.via[0]?.name || "Stop";
  if (turn === "charge") return /^[-\d.,]+$/.test(name) ? "Charger" : `Charge at ${name}`;
  const road = short(name).replace(/^\((.)(.*)\)$/, (_, first, rest) => first.toUpperCase() + rest);
  return exit ? `Exit ${exit}: ${road}` : road;
}

export function instruction({ turn, street: name, exit }) {
  if (turn === "arrive") return "you arrive";
  if (turn === "stop" || turn === "charge") return `you reach ${turn === "stop" ? "your stop" : "the charger"}`;
  const onto = name.startsWith("(") ? "" : ` onto ${name}`;
  if (turn === "roundabout") return `at the roundabout, take exit ${exit ?? 1}${onto}`;
  if (turn === "u-turn") return "make a U-turn";
  return `${turn === "straight" ? "continue" : `turn ${turn}`}${onto}`;
}

export function why({ purpose, use, street: whole, distance_m: away }) {
  const name = short(whole);
  const target = {
    zone: "the electric zone",
    traffic: name ? `the traffic on ${name}` : "the traffic",
    town: name ? `slow streets near ${name}` : "slow streets",
  }[use] ?? (name || "later");
  return {
    holding: `Holding charge for ${target} in ${distance(away)}`,
    zone: "Electric zone: no fuel here",
    reserve: "Keeping the reserve for the arrival",
    empty: "The charge for this trip is used up",
    fuel_cheaper: "Fuel costs less than charge here",
    to_the_end: "The charge lasts to the destination",
    saves_most: "Charge saves the most fuel here",
    until_empty: "Using the rest of the charge",
    making_room: "Making room for the descent ahead",
  }[purpose] ?? "";
}

// Each is an icon, a text, and whether it is only for information.
export function warnings(state) {
  const { source, age_s: age } = state.traffic;
  const mustSwitch = state.advised_mode && state.advised_mode !== state.actual_mode;
  return [
    state.dead_reckoning && ["nofix", "No GNSS: following by wheel speed"],
    state.status === "driver_override" && ["warning", "You have chosen the mode"],
    ...state.shortfalls.map((kind) => ["warning", SHORTFALLS[kind]]),
    state.paused && ["pause", "Mode requests are paused"],
    state.advice_only && (mustSwitch
      ? [state.advised_mode, `Advice only: select ${MODES[state.advised_mode].toLowerCase()} mode`]
      : ["warning", "Advice only", true]),
    age === null && ["clock", source === "typical" ? "Typical traffic, not live" : "No live traffic", true],
    age !== null && (age > OLD_TRAFFIC_S || source !== "live") && ["clock", `Traffic is ${duration(age)} old`],
  ].filter(Boolean);
}
