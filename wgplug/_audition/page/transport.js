// Plays, stops, moves and loops. It announces a "change" in the number of gaps.

import { session } from "./api.js";
import { audio, send, start, stop } from "./audio.js";
import { $, clamp, showError } from "./dom.js";
import { clock, drawMeters, feedMeters } from "./scopes.js";

const DRAG_PIXELS = 4; // A shorter drag is a click.
const PAINT_MS = 33; // The meters and the playhead are drawn no more often than this.
const KEY_STEP = 0.02; // An arrow key moves by this share of the source.

export const transport = Object.assign(new EventTarget(), { playing: false, sounding: false, gaps: 0 });
let position = 0;
let loop = null;
let frame = 0;

const percent = (seconds) => `${(100 * seconds) / session.state.seconds}%`;

function paint() {
  frame ||= setTimeout(() => {
    frame = 0;
    $("play").textContent = transport.playing ? "Stop" : "Play";
    $("clock").textContent = clock(position);
    $("playhead").style.left = percent(position);
    $("loop").hidden = !loop;
    if (loop) Object.assign($("loop").style, { left: percent(loop[0]), width: percent(loop[1] - loop[0]) });
    drawMeters();
  }, PAINT_MS);
}

/** Tell the server where to play. This also takes the sound from any other tab. */
function tell(at = null) {
  const [first, end] = loop ?? [0, session.state.seconds];
  if (transport.sounding) send({ transport: { playing: transport.playing, start: first, end, at } });
  paint();
}

function sound(playing) {
  Object.assign(transport, { playing, sounding: true });
  tell(position);
  start(session.state.rate).catch((error) => showError(`The browser cannot play this: ${error.message}`));
}

export function silence() {
  Object.assign(transport, { playing: false, sounding: false });
  stop();
  feedMeters(null);
  paint();
}

export const togglePlay = () => (transport.playing ? silence() : sound(true));

export function playMidi(midi) {
  if (!transport.sounding) sound(false);
  send({ midi });
}

export function restart() {
  [position, loop] = [0, null];
  if (transport.playing) sound(true);
  else silence();
}

const seek = (seconds) => tell((position = clamp(seconds, 0, session.state.seconds)));

function setLoop(ends) {
  loop = ends?.sort((a, b) => a - b) ?? null;
  tell();
}

audio.addEventListener("block", ({ detail: { seconds, peaks, gaps } }) => {
  if (!transport.sounding) return;
  if (transport.playing) position = seconds;
  feedMeters(peaks);
  paint();
  if (gaps !== transport.gaps) Object.assign(transport, { gaps }).dispatchEvent(new Event("change"));
});

const timeline = $("timeline");
timeline.onpointerdown = (down) => {
  const { left, width } = timeline.getBoundingClientRect();
  const timeAt = ({ clientX }) => clamp((clientX - left) / width, 0, 1) * session.state.seconds;
  const isDrag = ({ clientX }) => Math.abs(clientX - down.clientX) > DRAG_PIXELS;
  timeline.setPointerCapture(down.pointerId);
  timeline.onpointermove = (move) => isDrag(move) && setLoop([timeAt(down), timeAt(move)]);
  timeline.onpointerup = (up) => {
    timeline.onpointermove = timeline.onpointerup = null;
    if (!isDrag(up) && loop && (timeAt(up) < loop[0] || timeAt(up) > loop[1])) loop = null;
    seek(isDrag(up) ? loop[0] : timeAt(up));
  };
};
timeline.ondblclick = () => setLoop(null);
timeline.onkeydown = ({ key }) => {
  const { seconds } = session.state;
  if (key === "ArrowLeft") seek(position - KEY_STEP * seconds);
  if (key === "ArrowRight") seek(position + KEY_STEP * seconds);
  if (key === "Home") seek(loop?.[0] ?? 0);
  if (key === "[") setLoop([position, loop?.[1] ?? seconds]);
  if (key === "]") setLoop([loop?.[0] ?? 0, position]);
  if (key === "Escape") setLoop(null);
};
$("play").onclick = togglePlay;
