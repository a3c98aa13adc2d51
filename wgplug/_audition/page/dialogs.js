// The searchable list of effects, and the text editor for settings and for copied code.

import { edit, get, settled, tryEdit } from "./api.js";
import { $, clamp, make, showError } from "./dom.js";

const fold = (text) => text.toLowerCase().replace(/[-_.]/g, "");

/** Return the entries that have every word. The closer a name is, the earlier it comes. */
function search(entries, text) {
  const words = fold(text).split(/\s+/).filter(Boolean);
  const whole = words.join("");
  const rank = ({ name }) => (fold(name) === whole ? 0 : fold(name).includes(whole) ? 1 : 2);
  return entries
    .filter(({ name, about, group }) => words.every((word) => fold(`${name} ${about} ${group}`).includes(word)))
    .sort((a, b) => rank(a) - rank(b));
}

export async function chooseEffect(into) {
  const entries = await get("library").catch((error) => showError(error.message));
  if (!entries) return;
  let options = [];
  let selected = 0;

  function select(index) {
    options[selected]?.setAttribute("aria-selected", false);
    const option = options[(selected = clamp(index, 0, options.length - 1))];
    option?.setAttribute("aria-selected", true);
    option?.scrollIntoView({ block: "nearest" });
    $("search").setAttribute("aria-activedescendant", option?.id ?? "");
  }

  function list() {
    const found = search(entries, $("search").value);
    options = found.map(({ name, about, table }, index) => {
      const onclick = () => {
        $("library").close();
        edit({ action: "add", table, into });
      };
      return make("div", { id: `option-${index}`, role: "option", onclick }, make("b", {}, name), make("span", {}, about));
    });
    const rows = found.flatMap(({ group }, index) =>
      group === found[index - 1]?.group ? [options[index]] : [make("h3", {}, group), options[index]]);
    $("found").replaceChildren(...(rows.length ? rows : [make("h3", {}, "Nothing matches")]));
    $("found").scrollTop = 0;
    select(0);
  }

  $("search").value = "";
  $("search").oninput = list;
  $("search").onkeydown = (event) => {
    if (event.key === "Enter") options[selected]?.click();
    else if (event.key === "ArrowDown") select(selected + 1);
    else if (event.key === "ArrowUp") select(selected - 1);
    else return;
    event.preventDefault();
  };
  $("library").showModal();
  list();
}

function openEditor({ title, help, text, verb, apply, forms = {} }) {
  const area = $("editor-text");
  $("editor-title").textContent = title;
  $("editor-help").textContent = help;
  $("editor-error").textContent = "";
  $("editor-apply").textContent = verb;
  Object.assign(area, { value: text, readOnly: verb === "Copy", rows: clamp(text.split("\n").length + 1, 4, 24) });
  $("editor-forms").replaceChildren(...Object.entries(forms).map(([name, form]) =>
    make("button", { onclick: () => (area.value = JSON.stringify(form)) }, name)));
  $("editor-apply").onclick = () =>
    apply(area.value).then(() => $("editor").close(), (error) => ($("editor-error").textContent = error.message));
  $("editor").showModal();
}

/** Return an example of each form that a number's setting can take. */
function formsOf({ kind, low, high, curves, value, default: usual }) {
  if (kind !== "number") return {};
  const now = value ?? usual ?? low;
  const other = now === high ? low : high;
  const range = { uniform: [Math.min(now, other), Math.max(now, other)] };
  return { Number: now, Range: range, "One of": { one_of: [now, other] }, ...(curves && { Curve: [[0, now], [4, other]] }) };
}

export async function editSetting(stage, control) {
  const { name, help, allowed } = control;
  const found = await get("setting", { stage: stage.id, name }).catch((error) => showError(error.message));
  if (!found) return;
  openEditor({
    title: `${stage.title}: ${name}`,
    help: [help, allowed && `It takes ${allowed}`, "Write it in JSON, with a preset's keys."].filter(Boolean).join(". "),
    text: found.text,
    verb: "Apply",
    apply: (text) => tryEdit({ action: "write", stage: stage.id, name, text }),
    forms: formsOf(control),
  });
}

async function copy(text) {
  $("editor-text").select();
  // A notebook's frame may be refused the clipboard.
  await navigator.clipboard.writeText(text).catch(() => {
    if (!document.execCommand("copy")) throw new Error("Press Ctrl+C to copy the selected text.");
  });
}

export async function showCode(language) {
  await settled();
  const found = await get("code", { language }).catch((error) => showError(error.message));
  if (!found) return;
  const [title, help] = {
    python: ["The chain as Python", "This makes the chain that you hear."],
    options: ["The chain as options", found.text.endsWith(" audition.toml")
      ? "This chain does not fit in options. Download its preset, which this option names."
      : "Add these to wgplug process, batch, render or live."],
  }[language];
  openEditor({ title, help, text: found.text, verb: "Copy", apply: copy });
  $("editor-apply").focus();
}

$("editor-close").onclick = () => $("editor").close();
$("library").onclick = ({ target }) => target === $("library") && target.close();
