// Draws the waveforms, the spectrograms, the response and the meters.

import { $, clamp } from "./dom.js";

const SHADES = [[8, 8, 16], [24, 14, 56], [88, 22, 110], [186, 54, 85], [247, 140, 30], [252, 250, 190]];
const METER_FLOOR = -60; // In dBFS.
const METER_TOP = 6;
const FALL = 0.4; // In dB for each block, which is 24 dB a second.

const decibels = (amplitude) => 20 * Math.log10(amplitude + 1e-9);
const signed = (number, digits = 0) => number.toFixed(digits).replace("-", "−");
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export function clock(seconds, digits = 1) {
  const scale = 10 ** digits;
  const shown = Math.floor(seconds * scale + 1e-6) / scale;
  return `${Math.floor(shown / 60)}:${(shown % 60).toFixed(digits).padStart(digits ? 3 + digits : 2, "0")}`;
}

/** Clear a canvas. Return its context, which draws in CSS pixels, and its size. */
function begin(id) {
  const canvas = $(id);
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "10px system-ui, sans-serif", textBaseline: "middle" });
  return [pen, width, height];
}

function box(pen, name, ...rectangle) {
  pen.fillStyle = colour(name);
  pen.fillRect(...rectangle);
}

function label(pen, text, x, y, textAlign, fillStyle = colour("faint")) {
  Object.assign(pen, { textAlign, fillStyle }).fillText(text, x, y);
}

/** `top` is the amplitude at the edge, which the two waveforms share. */
function drawWave(side, picture, top) {
  const [pen, width, height] = begin(`${side}-wave`);
  box(pen, "line", 0, height / 2, width, 1);
  if (!picture) return;
  const [usual, clipped, step] = [colour(side), colour("bad"), width / picture.low.length];
  const y = (sample) => (height / 2) * (1 - sample / top);
  picture.low.forEach((low, column) => {
    const high = picture.high[column];
    const x = Math.floor(column * step);
    pen.fillStyle = Math.max(high, -low) >= 1 ? clipped : usual;
    pen.fillRect(x, y(high), Math.ceil(step), Math.max(y(low) - y(high), 1));
  });
}

function drawSpectrogram(side, picture, rate) {
  const [pen, width, height] = begin(`${side}-spectrogram`);
  if (!picture) return;
  const { bands, low: { length: columns } } = picture;
  const levels = atob(picture.spectrogram);
  const image = new ImageData(columns, bands);
  for (let at = 0; at < levels.length; at++) {
    const place = (levels.charCodeAt(at) / 256) * (SHADES.length - 1);
    const shade = Math.floor(place);
    const pixel = 4 * ((bands - 1 - (at % bands)) * columns + Math.floor(at / bands));
    for (let k = 0; k < 3; k++) {
      image.data[pixel + k] = SHADES[shade][k] + (place - shade) * (SHADES[shade + 1][k] - SHADES[shade][k]);
    }
    image.data[pixel + 3] = 255;
  }
  const whole = new OffscreenCanvas(columns, bands);
  whole.getContext("2d").putImageData(image, 0, 0);
  pen.drawImage(whole, 0, 0, width, height);
  for (const [hz, text] of [[100, "100"], [1000, "1k"], [10000, "10k"]]) {
    const share = Math.log(hz / 20) / Math.log(Math.min(20000, rate / 2) / 20);
    if (share < 1) label(pen, text, width - 4, height * (1 - share) + 1, "right", "#fffc");
  }
}

function drawRuler(seconds) {
  const [pen, width, height] = begin("ruler");
  const steps = [0.01, 0.05, 0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600];
  const step = steps.find((each) => (each * width) / seconds > 64) ?? 1800;
  for (let count = 0; count * step < seconds; count++) {
    const x = Math.round((width * count * step) / seconds);
    box(pen, "line", x, 0, 1, height);
    if (x < width - 36) label(pen, clock(count * step, step < 0.1 ? 2 : +(step < 1)), x + 4, height / 2 + 1, "left");
  }
}

function drawResponse(response) {
  const [pen, width, height] = begin("response");
  if (!response) return;
  const { hz, db } = response;
  const [left, bottom] = [26, height - 15];
  const top = 12 * Math.ceil((Math.max(...db, 0) + 1) / 12);
  const span = clamp(12 * Math.ceil((top - Math.min(...db, 0) + 1) / 12), 24, 60);
  const x = (each) => left + ((width - left) * Math.log(each / hz[0])) / Math.log(hz.at(-1) / hz[0]);
  const y = (level) => 8 + ((bottom - 8) * Math.min(top - level, span)) / span;
  for (let level = top; level >= top - span; level -= span > 36 ? 12 : 6) {
    box(pen, level ? "line" : "faint", left, Math.round(y(level)), width, 1);
    label(pen, signed(level), left - 4, y(level) + 1, "right");
  }
  for (const [each, text] of [[50], [100, "100"], [200], [500], [1e3, "1k"], [2e3], [5e3], [1e4, "10k"]]) {
    box(pen, "line", Math.round(x(each)), 8, 1, bottom - 8);
    if (text) label(pen, text, x(each), bottom + 9, "center");
  }
  hz.forEach((each, at) => pen.lineTo(x(each), y(db[at])));
  Object.assign(pen, { strokeStyle: colour("wet"), lineWidth: 1.75, lineJoin: "round" }).stroke();
  pen.lineTo(width, bottom);
  pen.lineTo(left, bottom);
  Object.assign(pen, { fillStyle: colour("wet"), globalAlpha: 0.13 }).fill();
}

function figures(picture, seconds) {
  if (!picture) return "";
  if (picture.lufs === null) return "silent";
  const length = Math.abs(picture.seconds - seconds) > 0.01 ? ` · ${clock(picture.seconds)} long` : "";
  return `${signed(picture.lufs, 1)} LUFS · peak ${signed(decibels(picture.peak), 1)} dBFS${length}`;
}

export function drawPictures(report, { rate, seconds }) {
  const top = 1.05 * Math.max(report.dry?.peak ?? 0, report.wet?.peak ?? 0, 0.01);
  for (const side of ["dry", "wet"]) {
    drawWave(side, report[side], top);
    drawSpectrogram(side, report[side], rate);
    $(`${side}-figures`).textContent = figures(report[side], seconds);
  }
  drawRuler(seconds);
  drawResponse(report.response);
  drawMeters();
}

const levels = [-Infinity, -Infinity, -Infinity, -Infinity];

/** Take one block's peaks: dry left and right, then wet. With none, empty the meters. */
export function feedMeters(peaks) {
  if (!peaks) levels.fill(-Infinity);
  peaks?.forEach((peak, at) => {
    levels[at] = Math.max(decibels(peak), levels[at] - FALL);
    if (peak >= 1) $(at < 2 ? "dry-clip" : "wet-clip").classList.add("lit");
  });
}

export function drawMeters() {
  const [pen, width, height] = begin("levels");
  const y = (level) => (height * (METER_TOP - clamp(level, METER_FLOOR, METER_TOP))) / (METER_TOP - METER_FLOOR);
  levels.forEach((level, at) => {
    const x = [4, 18, width - 30, width - 16][at];
    box(pen, "page", x, 0, 12, height);
    for (const [from, to, name] of [[METER_FLOOR, -6, "good"], [-6, 0, "wet"], [0, METER_TOP, "bad"]]) {
      if (level > from) box(pen, name, x, y(Math.min(level, to)), 12, y(from) - y(Math.min(level, to)));
    }
    box(pen, "faint", x, Math.round(y(0)), 12, 1);
  });
  for (const level of [0, -6, -12, -24, -36, -48]) label(pen, signed(level), width / 2, y(level), "center");
}

for (const id of ["dry-clip", "wet-clip"]) $(id).onclick = () => $(id).classList.remove("lit");
