// Joins the parts of the page to the session. The server holds the chain, and this shows it.

import { ENDED, edit, get, refresh, request, session, settled, upload } from "./api.js";
import { audio, setGains } from "./audio.js";
import { showCode } from "./dialogs.js";
import { $, isTyping, make, showError } from "./dom.js";
import { keys, moveKeys } from "./keys.js";
import { showChain, showCosts } from "./rack.js";
import { drawPictures } from "./scopes.js";
import { playMidi, restart, silence, togglePlay, transport } from "./transport.js";

const [MIDDLE_C, KICK] = [60, 36];

let shown = {}; // This is the state that the page last showed.
let report = {};
let news = {};
let isWet = true;

const sourceName = (state) => state.sources?.[state.source];

function showStatus() {
  const { rate, channels, revision } = session.state;
  const { gaps } = transport;
  const notes = [
    ...(report.warnings ?? []),
    news.elsewhere && "Another tab has the sound",
    news.streaming === false && "This chain cannot stream, so each edit is heard once it is rendered",
    gaps && `${gaps} gap${gaps > 1 ? "s" : ""} in playback`,
    `${rate / 1000} kHz, ${["mono", "stereo"][channels - 1] ?? `${channels} channels, heard in stereo`}`,
  ];
  $("status").textContent = $("status").title = notes.filter(Boolean).join(" · ");
  $("scopes").classList.toggle("stale", report.revision !== revision);
}

function showDraw(draw) {
  $("draws").hidden = !draw;
  if (!draw) return;
  $("draw-index").value = draw.index;
  $("draw-seed").value = draw.seed;
  $("outcome").textContent = $("outcome").title = draw.outcome;
}

function showState() {
  const { state } = session;
  if (JSON.stringify(state.sources) !== JSON.stringify(shown.sources)) {
    $("source").replaceChildren(...state.sources.map((name) => make("option", {}, name)));
  }
  $("source").selectedIndex = state.source;
  $("undo").disabled = !state.undo;
  $("redo").disabled = !state.redo;
  $("keyboard").hidden = !state.instrument;
  if (state.drums !== shown.drums) moveKeys(state.drums ? KICK : MIDDLE_C);
  showDraw(state.draw);
  showChain(state.chain);
  if (sourceName(state) !== sourceName(shown) || state.seconds !== shown.seconds || state.rate !== shown.rate) {
    document.title = `${sourceName(state)} · wgplug audition`;
    restart();
    drawPictures(report.revision === state.revision ? report : (report = {}), state);
  }
  shown = state;
  showStatus();
}

function hear(wet = isWet) {
  isWet = wet;
  const gains = ($("match").checked && report.match) || { dry: 1, wet: 1 };
  setGains(wet ? 0 : gains.dry, wet ? gains.wet : 0);
  $("dry").setAttribute("aria-pressed", !wet);
  $("wet").setAttribute("aria-pressed", wet);
}

async function showAnalysis() {
  const newer = await get("analysis");
  if (newer.revision < report.revision) return;
  const isComplete = newer.costs || newer.error; // The response and the costs come a moment later.
  report = isComplete ? newer : { response: report.response, ...newer };
  if (report.error) showError(`The chain cannot run, so you hear the dry sound. ${report.error}`);
  if (isComplete) showCosts(report.costs ?? {});
  drawPictures(report, session.state);
  hear();
  showStatus();
}

async function takeNews({ detail }) {
  if (detail.closed) silence();
  if (detail.closed || detail.error) return showError(detail.error ?? ENDED);
  const before = news;
  news = detail;
  if (news.elsewhere && !before.elsewhere) silence();
  await settled();
  if (detail.revision > (session.state?.revision ?? 0)) await refresh();
  if (detail.analysis !== before.analysis) await showAnalysis();
  showStatus();
}

async function download(path, name, query) {
  try {
    await settled();
    const href = URL.createObjectURL(await (await request(path, query)).blob());
    make("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    showError(error.message);
  }
}

function draw(step = 0) {
  const [seed, index] = ["draw-seed", "draw-index"].map((id) => Number($(id).value));
  edit({ action: "draw", seed, index: ($("draw-index").value = index + step) });
}

session.addEventListener("state", showState);
audio.addEventListener("news", takeNews);
transport.addEventListener("change", showStatus);
keys.addEventListener("midi", ({ detail }) => playMidi(detail));

$("source").onchange = () => edit({ action: "source", index: $("source").selectedIndex });
$("open").onclick = () => $("file").click();
$("file").onchange = () => {
  for (const file of $("file").files) upload(file);
  $("file").value = "";
};
$("dry").onclick = () => hear(false);
$("wet").onclick = () => hear(true);
$("match").onchange = () => hear();
for (const action of ["undo", "redo"]) $(action).onclick = () => edit({ action });
for (const language of ["python", "options"]) $(language).onclick = () => showCode(language);
$("save-preset").onclick = () => download("preset", "audition.toml");
$("save-draw").onclick = () => download("preset", "audition-draw.toml", { drawn: true });
$("save-audio").onclick = () => download("audio", "audition.wav");
$("draw-back").onclick = () => draw(-1);
$("draw-next").onclick = () => draw(1);
$("draw-index").onchange = $("draw-seed").onchange = () => draw();
$("error").lastChild.onclick = () => showError(null);
$("hint").textContent = "Space plays · B switches dry and wet · / adds a stage · Drag on the waveform to loop";

addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.toggle("dropping", event.dataTransfer.types.includes("Files"));
});
addEventListener("dragleave", () => document.body.classList.remove("dropping"));
addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  for (const file of event.dataTransfer.files) upload(file);
});

addEventListener("keydown", (event) => {
  if (isTyping(event) || event.altKey) return;
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey) {
    if (key !== "z" && key !== "y") return;
    $(key === "y" || event.shiftKey ? "redo" : "undo").click();
  } else if (key === " " && !event.target.matches("[type=checkbox]")) {
    if (!event.repeat) togglePlay(); // As in a DAW. Enter presses the button that has the focus.
  } else if (key === "b") hear(!isWet);
  else if (key === "/") $("rack").lastChild.click();
  else return;
  event.preventDefault();
});

function redraw() {
  if (!session.state) return;
  showChain(session.state.chain);
  drawPictures(report, session.state);
}
new ResizeObserver(redraw).observe($("rack"));
matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
refresh();
