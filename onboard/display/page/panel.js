// The manoeuvre, the mode and the totals. Without a live state, nothing of them stays.

import { $, element, fill, icon, setIcon, write } from "./dom.js";
import * as words from "./words.js";

const SOON_AFTER_M = 200;

export function showHead(state, status) {
  const next = state?.next_maneuver;
  const [shape, title, text] = next
    ? [next.turn, words.distance(next.distance_m), words.street(next)]
    : state?.stop ? words.atStop(state) : words.STATES[status] ?? words.STATES.planning;
  const then = next?.then?.distance_m < SOON_AFTER_M ? next.then.turn : "";
  document.body.className = next ? "guiding" : !state ? "lost" : state.destination ? "travelling" : "";
  setIcon("head-icon", shape);
  $("head").ariaLabel = next ? words.instruction(next) : title;
  write("head-title", title);
  write("head-text", text);
  fill("head-then", then, () => (then ? ["then", icon(then)] : []));
  const warnings = state ? words.warnings(state) : [];
  fill("warnings", warnings, () => warnings.map(([sign, line, quiet]) => element("p", { className: quiet ? "quiet" : "" }, icon(sign), line)));
}

export function showPanel(state) {
  const mode = state.actual_mode ?? state.advised_mode, change = state.next_mode_change;
  const isAsPlanned = state.advised_mode && state.advised_mode === mode;
  const differs = state.advised_mode && mode && !isAsPlanned;
  $("mode").className = mode ?? "";
  setIcon("mode-icon", mode);
  write("mode-name", mode ? `On ${words.MODES[mode].toLowerCase()}` : "");
  write("soc", state.soc_percent === null ? "" : `${Math.round(state.soc_percent)} %`);
  write("why", differs ? `The plan is for ${words.MODES[state.advised_mode].toLowerCase()} here` : isAsPlanned && state.why ? words.why(state.why) : "");
  write("change", change && isAsPlanned ? `${words.MODES[change.mode]} in ${words.distance(change.distance_m)}` : "");
  $("go-on").hidden = !state.stop;
  setIcon("pause", state.paused ? "play" : "pause");
  $("pause").ariaPressed = state.paused;
  $("pause").hidden = state.advice_only;
  if (state.eta_s === null) return;
  write("arrival", words.arrival(state));
  write("left", `${words.duration(state.eta_s)} · ${words.distance(state.remaining_m)}`);
  write("saving", state.saving ? words.saving(state.saving) : "");
  $("saving").className = state.saving?.cost >= 0.005 ? "good" : "";
}
