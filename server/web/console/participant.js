// The participant's full-screen page.

import { get, poll } from "./api.js";
import { startHeader, stop } from "./header.js";
import { stage } from "./widgets/stage.js";

let speaker;

function beep() {
  if (!speaker) return;
  const [tone, volume] = [new OscillatorNode(speaker), new GainNode(speaker, { gain: 0.2 })];
  tone.connect(volume).connect(speaker.destination);
  tone.start();
  tone.stop(speaker.currentTime + 0.12);
}

const sound = document.getElementById("sound");
sound.addEventListener("click", () => {
  speaker?.close();
  speaker = speaker ? null : new AudioContext();
  sound.textContent = speaker ? "Sound: on" : "Sound: off";
  beep();
});
const shown = stage(beep);
let isBusy = false;
document.querySelector("main").append(shown);
document
  .getElementById("fullscreen")
  .addEventListener("click", () => document.documentElement.requestFullscreen());
startHeader(["Escape", " "], shown.draw);
// In full screen the browser keeps Esc, unless it lets us lock the key. All that the page then
// learns of a press is that full screen has ended.
document.addEventListener("fullscreenchange", () => {
  if (document.fullscreenElement) navigator.keyboard?.lock(["Escape"]).catch(() => {});
  else stop();
});
poll(
  async () => {
    const status = await get("/api/status");
    isBusy = !!status.task;
    shown.show(status);
  },
  () => (isBusy ? 50 : 300),
);
