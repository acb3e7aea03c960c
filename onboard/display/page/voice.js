// Spoken guidance, with whatever voice the browser has.

import { known } from "./api.js";
import * as words from "./words.js";

// A manoeuvre is announced when it is this many seconds away, and no nearer than these metres.
const STAGES = [[6, 50], [30, 250]];

let last = {};

export function speak(text) {
  if (!known.settings.voice || !window.speechSynthesis) return;
  speechSynthesis.speak(Object.assign(new SpeechSynthesisUtterance(text), { lang: "en" }));
}

export function announce(state) {
  const next = state?.next_maneuver;
  if (!next) {
    if (last.text) window.speechSynthesis?.cancel();
    if (last.text && state?.status === "arrived") speak("You have arrived");
    last = {};
    return;
  }
  const text = words.instruction(next);
  const near = STAGES.findIndex(([seconds, metres]) => next.distance_m < Math.max(seconds * state.speed_mps, metres));
  const stage = near < 0 ? STAGES.length : near;
  const isNew = text !== last.text || next.distance_m > last.metres + 50;
  if (isNew || stage < last.stage) {
    window.speechSynthesis?.cancel();
    speak(stage ? `In ${words.distance(next.distance_m, true)}, ${text}` : text);
  }
  const mode = state.advised_mode;
  if (state.advice_only && mode && mode !== last.mode) speak(`Select ${words.MODES[mode]} mode`);
  last = { text, mode, metres: next.distance_m, stage: isNew ? stage : Math.min(stage, last.stage) };
}
