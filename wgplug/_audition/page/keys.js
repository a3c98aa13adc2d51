// The keys on the screen, which the pointer and the computer's keyboard play.

import { $, clamp, isTyping, make } from "./dom.js";

// These are places on the keyboard, so the pattern is a piano's in any language's layout.
const LETTERS = [..."AWSEDFTGYHUJKOLP"];
const BLACK = [1, 3, 6, 8, 10];
const [NOTE_OFF, NOTE_ON, VELOCITY] = [0x80, 0x90, 96];
const SHOWN = 61;

export const keys = new EventTarget(); // It announces each "midi" message.
const held = new Map(); // This has the pitch that each letter or pointer holds.
let lowest = 60; // The letter A plays this pitch.

function send(status, pitch, velocity) {
  $(`key-${pitch}`)?.classList.toggle("down", status === NOTE_ON);
  keys.dispatchEvent(new CustomEvent("midi", { detail: [status, pitch, velocity] }));
}

function release(holder) {
  if (held.has(holder)) send(NOTE_OFF, held.get(holder), 0);
  held.delete(holder);
}

function press(holder, pitch, velocity = VELOCITY) {
  release(holder);
  held.set(holder, pitch);
  send(NOTE_ON, pitch, velocity);
}

function makeKey(pitch) {
  const name = pitch % 12 === 0 && make("b", {}, `C${pitch / 12 - 1}`);
  const className = BLACK.includes(pitch % 12) ? "black" : "";
  const key = make("div", { id: `key-${pitch}`, className }, LETTERS[pitch - lowest], name);
  key.onpointerdown = key.onpointerenter = ({ buttons, pointerId, clientY }) => {
    const { top, height } = key.getBoundingClientRect(); // A key is louder near its front.
    if (buttons & 1) press(pointerId, pitch, Math.round(40 + 87 * clamp((clientY - top) / height, 0, 1)));
  };
  key.onpointerup = key.onpointerleave = ({ pointerId }) => release(pointerId);
  return key;
}

export function moveKeys(pitch) {
  lowest = clamp(pitch, 12, 108);
  const first = clamp(lowest - 24, 0, 60);
  $("keys").replaceChildren(...Array.from({ length: SHOWN }, (_, at) => makeKey(first + at)));
}

addEventListener("keydown", (event) => {
  const { code, repeat, ctrlKey, metaKey, altKey } = event;
  if ($("keyboard").hidden || repeat || ctrlKey || metaKey || altKey || isTyping(event)) return;
  const step = LETTERS.indexOf(code.replace("Key", ""));
  if (step >= 0) press(code, lowest + step);
  if (code === "KeyZ") $("lower").click();
  if (code === "KeyX") $("higher").click();
});
addEventListener("keyup", ({ code }) => release(code));
addEventListener("blur", () => [...held.keys()].forEach(release));
$("lower").onclick = () => moveKeys(lowest - 12);
$("higher").onclick = () => moveKeys(lowest + 12);
