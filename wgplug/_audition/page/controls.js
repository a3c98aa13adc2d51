// Makes a control from the server's description of a parameter.

import { edit, upload } from "./api.js";
import { editSetting } from "./dialogs.js";
import { $, clamp, make } from "./dom.js";

const STEPS = 1000;
const KEY_STEPS = 10; // An arrow key moves this many steps, or one with Shift.
const ZERO_KNEE = 1000; // A logarithmic travel from 0 is linear below this fraction of its top.
const UNIT_ENDINGS = /_(db|hz|ms|seconds|cents|semitones|lufs|cm|mm|samples)$/;

/** Return the functions between a value and its share of the travel. */
function travel({ low, high, log }) {
  const knee = low > 0 ? 0 : high / ZERO_KNEE;
  const warp = log ? (x) => Math.log(x + knee) : (x) => x;
  const unwarp = log ? (x) => Math.exp(x) - knee : (x) => x;
  const span = warp(high) - warp(low) || 1;
  return {
    shareOf: (value) => (warp(clamp(value, low, high)) - warp(low)) / span,
    valueAt: (share) => unwarp(warp(low) + share * span),
  };
}

/** Round a slider's value to the digits that its travel can tell apart. */
function rounded(value, { low, high, log, whole }) {
  const digits = clamp(-Math.floor(Math.log10((high - low) / STEPS)), 0, 12);
  const text = whole ? value.toFixed() : log ? value.toPrecision(3) : value.toFixed(digits);
  return clamp(Number(text), low, high);
}

function slider(control, set) {
  const { shareOf, valueAt } = travel(control);
  const steps = control.whole ? Math.min(control.high - control.low, STEPS) || 1 : STEPS;
  const range = make("input", { type: "range", className: "wide", min: 0, max: steps });
  const number = make("input", { className: "number", inputMode: "decimal", "aria-label": `${control.name} value` });
  const origin = control.low < 0 && control.high > 0 ? shareOf(0) : 0;
  let gesture = null;

  function paint(value) {
    const share = shareOf(value);
    range.style.setProperty("--from", `${100 * Math.min(origin, share)}%`);
    range.style.setProperty("--to", `${100 * Math.max(origin, share)}%`);
    range.setAttribute("aria-valuetext", `${value} ${control.unit}`);
    number.value = number.defaultValue = control.whole ? value : Number(value.toPrecision(5));
  }

  let pending = 0;
  let lastValue = null;
  range.oninput = () => {
    const value = (lastValue = rounded(valueAt(range.value / steps), control));
    paint(value);
    pending++;
    set(value, (gesture ??= crypto.randomUUID())).then(() => --pending || control.show(control));
  };
  range.onpointerdown = range.onblur = () => (gesture = null);
  range.onkeydown = (event) => {
    const direction = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
    if (!direction || steps < STEPS || event.shiftKey) return;
    event.preventDefault();
    range.stepUp(direction * KEY_STEPS);
    range.oninput();
  };
  range.ondblclick = () => "default" in control && set(control.default);
  number.onfocus = () => number.select();
  number.onchange = () => {
    const text = (number.defaultValue = number.value).trim().replace("−", "-").replace(",", ".");
    set(text && Number.isFinite(Number(text)) ? Number(text) : text);
  };

  function show({ value }) {
    if (pending || number.value !== number.defaultValue) return; // The user is still changing it.
    if (value !== lastValue) range.value = steps * shareOf((lastValue = value));
    paint(value);
  }
  return [range, show, number, make("span", { className: "unit" }, control.unit)];
}

function choice(control, set) {
  const options = control.options.map((option) => make("option", {}, String(option).split("/").pop()));
  const select = make("select", { className: "wide" }, ...options);
  select.onchange = () => set(control.options[select.selectedIndex]);
  return [select, ({ value }) => (select.selectedIndex = control.options.indexOf(value))];
}

function toggle(control, set) {
  const box = make("input", { type: "checkbox", role: "switch" });
  box.onchange = () => set(box.checked);
  return [box, ({ value }) => (box.checked = value)];
}

function summarised(control, set, open) {
  const button = make("button", { className: "wide", onclick: open });
  return [button, ({ summary }) => (button.textContent = button.title = summary.replace(/^<(.*)>$/, "$1"))];
}

function fileButton(stage, parameter) {
  const input = make("input", { type: "file" });
  input.onchange = () => input.files[0] && upload(input.files[0], { stage, parameter });
  return make("button", { className: "more unit", onclick: () => input.click() }, "Open…");
}

/** Return a control's element. Its `show` takes a newer description of the same control. */
export function makeControl(stage, description) {
  const control = { ...description };
  const { name, unit, help, allowed } = control;
  const set = (value, gesture) => edit({ action: "set", stage: stage.id, name, value, gesture });
  const open = () => editSetting(stage, control);
  const kind = "summary" in control ? summarised : { number: slider, choice, switch: toggle }[control.kind];
  const [input, show, ...beside] = kind(control, set, open);
  control.show = show;
  input.id = `control-${stage.id}-${name}`;
  input.name = name;

  const stem = (text) => text.replace(UNIT_ENDINGS, "");
  const isAlone = stage.controls.filter((other) => stem(other.name) === stem(name)).length === 1;
  const words = (unit && isAlone ? stem(name) : name).replaceAll("_", " ");
  const label = make("label", { htmlFor: input.id }, words[0].toUpperCase() + words.slice(1));
  const title = `Edit ${name} as text, or make it a range or a curve`;
  const more = control.upload
    ? fileButton(stage.id, name)
    : kind === slider && make("button", { className: "more", title, "aria-label": title, onclick: open }, "⋮");
  const element = make("div", { className: "control" }, label, input, ...beside, more);
  const hint = `${name}${help ? `: ${help}` : ""}${allowed ? ` (${allowed})` : ""}`;
  input.setAttribute("aria-description", (label.title = hint));
  for (const event of ["pointerenter", "focusin"]) {
    element.addEventListener(event, () => ($("hint").textContent = hint));
  }
  element.show = (newer) => show(Object.assign(control, newer));
  return element;
}
