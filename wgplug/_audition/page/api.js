// Talks to the server. Every address is relative, and so carries the page's token.

import { showError } from "./dom.js";

export const ENDED = "The audition has ended. Run wgplug again to open a new page.";

/** Announces each new description of the session, as the event "state". */
export const session = new EventTarget();
let latest = 0;

export async function request(path, query = {}, body = undefined) {
  const options = body === undefined ? {} : { method: "POST", body };
  const response = await fetch(`${path}?${new URLSearchParams(query)}`, options).catch(() => {
    throw new Error(ENDED);
  });
  if (!response.ok) throw new Error((await response.json().catch(() => ({}))).error ?? ENDED);
  return response;
}

export const get = async (path, query) => (await request(path, query)).json();

function announce(state) {
  if (state.revision < latest) return;
  latest = state.revision;
  session.state = state;
  session.dispatchEvent(new Event("state"));
}

export const refresh = () => get("state").then(announce, (error) => showError(error.message));

let queue = Promise.resolve();
let waiting = null; // This edit is last in the queue, and has not been sent yet.

function enqueue(send) {
  const sent = queue.then(send).then(async (response) => announce(await response.json()));
  queue = sent.catch(() => {});
  return sent;
}

/** Resolves once every edit so far has been answered. */
export const settled = () => queue;

/** Send an edit, after those before it. While a slider moves, only its newest value waits. */
export function tryEdit(details) {
  if (details.gesture && waiting?.details.gesture === details.gesture) {
    waiting.details = details;
    return waiting.sent;
  }
  const entry = (waiting = { details });
  entry.sent = enqueue(() => {
    if (waiting === entry) waiting = null;
    return request("edit", {}, JSON.stringify(entry.details));
  });
  return entry.sent;
}

/** Show the error of a change that fails, and put the controls back. */
function reported(change) {
  return change.then(
    () => showError(null),
    (error) => refresh().then(() => showError(error.message)),
  );
}

export const edit = (details) => reported(tryEdit(details));

export function upload(file, query = {}) {
  const limit = session.state.upload_limit;
  if (file.size > limit) {
    return showError(`${file.name} is over the limit of ${limit >> 20} MiB. Name it on the command line.`);
  }
  waiting = null;
  return reported(enqueue(() => request("upload", { name: file.name, ...query }, file)));
}
