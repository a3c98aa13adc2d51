// Small helpers for the document. Text is only ever added as text, never as HTML.

export const $ = (id) => document.getElementById(id);

/** Make an element. A key with a dash, or `role`, is an attribute, and any other is a property. */
export function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [key, value] of Object.entries(properties)) {
    if (key.includes("-") || key === "role") element.setAttribute(key, value);
    else element[key] = value;
  }
  element.append(...children.filter((child) => child || child === 0));
  return element;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function showError(message) {
  $("error").firstChild.textContent = message ?? "";
  $("error").hidden = !message;
}

/** Whether a key press is meant for a text field, a list or a dialog. */
export function isTyping({ target }) {
  const fields = "dialog, select, textarea, input:not([type=range], [type=checkbox])";
  return Boolean(target.closest?.(fields));
}
