"use strict";
const all = (selector) => [...document.querySelectorAll(selector)];
const frames = all(".layers img");
const [film] = all(".flow img");
const canvas = document.createElement("canvas");
const [controls] = all(".controls");
const [button, slider, clock] = controls.children;
const last = frames.length - 1;
const delay = Math.min(200, 6000 / frames.length); // in milliseconds, so a film takes at most 6 s
let timer = null;

function show(index) {
  const { time, place, inputs } = frames[index].dataset;
  // A frame holds only what has changed since the one before.
  frames.slice(0, index + 1).forEach((frame) => canvas.getContext("2d").drawImage(frame, 0, 0));
  canvas.setAttribute("aria-label", `The density at t = ${time}`);
  slider.value = index;
  clock.textContent = `t = ${time}`;
  slider.setAttribute("aria-valuetext", clock.textContent);
  all(".cursor").forEach((cursor) => (cursor.style.left = `${place}%`));
  all(".value").forEach((value, each) => (value.textContent = ` = ${inputs.split(" ")[each]}`));
}

function pause() {
  clearInterval(timer);
  timer = null;
  button.textContent = "Play";
}

function play() {
  if (slider.valueAsNumber === last) show(0);
  button.textContent = "Pause";
  timer = setInterval(() => {
    show(Math.min(slider.valueAsNumber + 1, last));
    if (slider.valueAsNumber === last) pause();
  }, delay);
}

button.addEventListener("click", () => (timer === null ? play() : pause()));
slider.addEventListener("input", () => {
  pause();
  show(slider.valueAsNumber);
});
window.addEventListener("load", () => {
  [canvas.width, canvas.height] = [film.naturalWidth, film.naturalHeight];
  canvas.setAttribute("role", "img");
  film.replaceWith(canvas);
  [controls, ...all(".cursor")].forEach((part) => (part.hidden = false));
  show(0);
});
