// The Stop button. Behind a blocking cell a click would wait, so there it interrupts the kernel.

import { element } from "./dom.js";

export function draw(model, node) {
  const button = element("button", "jupyter-button widget-button hl-stop", node, "Stop");
  const update = () => {
    const helpless = model.get("interrupts") && !model.kernel()?.interrupt;
    button.disabled = model.get("disabled") || helpless;
    button.title = helpless ? "Interrupt the kernel to stop" : "Stop, and keep the draws so far";
  };
  button.onclick = () => {
    if (model.get("interrupts")) model.kernel().interrupt();
    else model.send({ clicked: true });
  };
  model.on("change:disabled", update);
  model.on("change:interrupts", update);
  update();
  // If this greeting arrives while the cell runs, then so will clicks.
  if (model.get("interrupts")) model.send({ clicked: false });
}
