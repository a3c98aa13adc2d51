// Shows the chain as a row of stages. It is built again only when its shape changes.

import { edit } from "./api.js";
import { makeControl } from "./controls.js";
import { chooseEffect } from "./dialogs.js";
import { $, make } from "./dom.js";

const ROW = 43; // These are heights in style.css: of a control, and of a stage's frame.
const FRAME = 46;
const SCROLLBAR = 10;

let shape = "";
let costs = {};
let dragged = null;
const controls = new Map();

const allStages = (stage) => [stage, ...stage.children.flatMap(allStages)];

function button(stage, className, title, text, details, disabled = false) {
  const onclick = () => edit({ stage: stage.id, ...details });
  const id = `${className}-${stage.id}`;
  return make("button", { id, className, title, "aria-label": `${title} ${stage.title}`, onclick, disabled }, text);
}

function makeMovable(element, header, stage, holder, place) {
  header.draggable = true;
  header.ondragstart = (event) => {
    dragged = { stage, holder };
    event.dataTransfer.setData("text/plain", stage.title);
  };
  header.ondragend = () => (dragged = null);
  element.ondragover = () => element.classList.toggle("target", dragged?.holder === holder);
  element.ondragleave = () => element.classList.remove("target");
  element.ondrop = () => {
    element.classList.remove("target");
    if (dragged?.holder === holder) edit({ action: "move", stage: dragged.stage.id, to: place });
  };
}

function makeHeader(stage, holder, place) {
  const title = (!holder.places && stage.name) || stage.title.replace("pedalboard.", "");
  const kind = stage.kind.startsWith("pedalboard.") ? "pedalboard" : stage.kind;
  const heading = make("h3", { title: stage.about }, title, kind !== title && make("small", {}, kind));
  const header = make("header", {}, heading);
  if (stage.places) {
    const options = stage.places.map((name) => make("option", { selected: name === stage.shown }, name));
    const select = make("select", { id: `place-${stage.id}`, "aria-label": "The member to edit" }, ...options);
    if (!stage.shown) select.selectedIndex = -1;
    select.onchange = () => edit({ action: "show", stage: stage.id, place: select.value });
    header.append(select);
  }
  header.append(make("span", { id: `cost-${stage.id}`, className: "cost", title: "Its cost for each sample" }));
  if (holder.open) {
    const power = button(stage, "power", "Switch on or bypass", "", { action: "bypass", on: !stage.bypassed });
    power.setAttribute("aria-pressed", !stage.bypassed);
    header.prepend(power);
    header.append(
      button(stage, "earlier", "Move earlier", "‹", { action: "move", to: place - 1 }, place === 0),
      button(stage, "later", "Move later", "›", { action: "move", to: place + 1 }, place === holder.children.length - 1),
      button(stage, "remove", "Remove", "✕", { action: "remove" }),
    );
  }
  return header;
}

function makeStage(stage, holder, place, height) {
  const body = make("div", { className: "body" });
  const isGroup = stage.open || stage.children.length > 0;
  if (stage.controls.length) {
    const grid = make("div", { className: "controls" });
    const columns = Math.ceil(stage.controls.length / Math.max(Math.floor((height - FRAME) / ROW), 2));
    grid.style.setProperty("--rows", Math.ceil(stage.controls.length / columns));
    for (const control of stage.controls) {
      const element = grid.appendChild(makeControl(stage, control));
      controls.set(`${stage.id} ${control.name}`, element);
    }
    body.append(grid);
  }
  if (isGroup) body.append(make("div", { className: "members" }, ...makeMembers(stage, height - FRAME)));
  if (!body.firstChild) body.append(make("p", {}, stage.places ? "Choose a member to edit." : "It has no controls."));

  const header = makeHeader(stage, holder, place);
  const element = make("section", { className: "stage", "aria-label": stage.title }, header, body);
  element.classList.toggle("group", isGroup);
  element.classList.toggle("bypassed", stage.bypassed);
  if (holder.open) makeMovable(element, header, stage, holder, place);
  return element;
}

function makeMembers(holder, height, text = "+") {
  const members = holder.children.map((stage, place) => makeStage(stage, holder, place, height));
  if (!holder.open) return members;
  const id = `add-${holder.id}`;
  const add = make("button", { id, className: "add", title: `Add a stage to this ${holder.kind}` }, text);
  add.onclick = () => chooseEffect(holder.id);
  return [...members, add];
}

export function showCosts(newer = costs) {
  costs = newer;
  for (const element of document.querySelectorAll(".cost")) {
    const cost = costs[element.id.replace("cost-", "")];
    element.textContent = cost ? `${cost.toFixed(cost < 10 ? 1 : 0)} ns` : "";
  }
}

export function showChain(chain) {
  const rack = $("rack");
  const height = rack.offsetHeight - SCROLLBAR;
  const withoutValues = (key, value) => (key === "value" ? 0 : key === "summary" ? "" : value);
  const newShape = JSON.stringify([chain, height], withoutValues);
  if (newShape !== shape) {
    const { scrollLeft } = rack;
    const focused = rack.contains(document.activeElement) && document.activeElement.id;
    const known = new Set([...rack.querySelectorAll(".cost")].map(({ id }) => id));
    controls.clear();
    rack.replaceChildren(...makeMembers(chain, height, "+ Add stage"));
    rack.scrollLeft = scrollLeft;
    const added = [...rack.querySelectorAll(".cost")].find(({ id }) => !known.has(id));
    if (shape) added?.closest(".stage").scrollIntoView({ inline: "nearest", block: "nearest" });
    if (focused) ($(focused)?.disabled === false ? $(focused) : rack.lastChild).focus({ preventScroll: true });
    shape = newShape;
    showCosts();
  }
  for (const stage of allStages(chain)) {
    for (const control of stage.controls) controls.get(`${stage.id} ${control.name}`).show(control);
  }
}
