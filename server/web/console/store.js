// What the console knows. All that matters lives on the server, so a reload loses nothing.

import { fileUrl, get, NoAnswer, post } from "./api.js";

export const store = { status: null, setup: null, files: [], control: null, refusal: "" };
export const changes = new EventTarget();
const changed = () => changes.dispatchEvent(new Event("change"));

const gist = (it) =>
  JSON.stringify([it?.participant, it?.training?.state, it?.task?.kind, it?.model?.name]);
const asked = { status: 0, setup: 0 };
const shown = { status: 0, setup: 0 };
let wasLost = false;

/** Answers can overtake each other. This gives nothing if a later one has come already. */
async function newest(what, request) {
  const turn = ++asked[what];
  const answer = await request;
  if (turn < shown[what]) return null;
  shown[what] = turn;
  return answer;
}

function forgetParticipant() {
  store.files = [];
  sessionStorage.removeItem("draft reviewed");
}

export async function refreshStatus() {
  const status = await newest("status", get("/api/status")).catch((error) => {
    wasLost ||= error instanceof NoAnswer;
    throw error;
  });
  if (!status) return;
  if (wasLost) [wasLost, store.refusal] = [false, ""];
  const before = store.status;
  store.status = status;
  if (before && before.participant !== status.participant) forgetParticipant();
  if (gist(before) === gist(status)) changed();
  else await refreshSetup();
}

export async function refreshSetup() {
  const code = store.status?.participant;
  const both = Promise.all([get("/api/setup"), code ? get(fileUrl(code)) : []]);
  const answers = await newest("setup", both);
  if (!answers || code !== store.status?.participant) return;
  [store.setup, store.files] = answers;
  changed();
}

export function refuse(text) {
  store.refusal = text;
  changed();
}

/** Sends an order, and shows why if it is refused. Says whether it was followed. */
export async function order(path, body, query) {
  try {
    await post(`/api/${path}`, body, query);
    store.refusal = "";
    await refreshStatus();
    await refreshSetup();
    return true;
  } catch (error) {
    refuse(error.message);
    return false;
  }
}

/** What was chosen or typed but not yet sent. */
export const draft = {
  get: (key, otherwise) => JSON.parse(sessionStorage.getItem(`draft ${key}`)) ?? otherwise,
  set(key, value) {
    sessionStorage.setItem(`draft ${key}`, JSON.stringify(value));
    changed();
  },
};

/** Whatever state is on show, since another client may have armed a moment ago. */
export async function disarm() {
  if (store.status.state !== "stopped") await order("disarm");
}

export const isArmed = () => ["armed", "holding"].includes(store.status.state);
