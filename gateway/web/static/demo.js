// The demo's switches: clouds, cut links, and the scripted operator.

import { ask } from "./api.js";
import { make, show } from "./text.js";

const scene = document.getElementById("scene"), toys = document.getElementById("toys");

async function flip({ target: button }) {
  try {
    showDemo(await ask("demo", { switch: button.textContent, on: button.ariaPressed !== "true" }));
  } catch (error) {
    show(scene, `That did not work: ${error.message}.`, "alarm");
  }
}

export function showDemo(demo) {
  show(scene, demo.scene);
  Object.entries(demo.switches).forEach(([name, on], i) => {
    const button = toys.children[i] ?? toys.appendChild(make("button", { onclick: flip }, name));
    button.ariaPressed = String(on);
  });
}
