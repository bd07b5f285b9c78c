// The Stop button. Behind a blocking cell a click would wait, so there it interrupts the kernel.

import { element } from "./dom.js";

export default {
  render({ model, el }) {
    const button = element("button", "jupyter-button widget-button hl-stop", el, "Stop");
    const kernel = model.widget_manager?.kernel;
    const update = () => {
      const helpless = model.get("interrupts") && !kernel?.interrupt;
      button.disabled = model.get("disabled") || helpless;
      button.title = helpless ? "Interrupt the kernel to stop" : "Stop, and keep the draws so far";
    };
    button.onclick = () => {
      if (model.get("interrupts")) kernel.interrupt();
      else model.send({ clicked: true });
    };
    model.on("change:disabled", update);
    model.on("change:interrupts", update);
    update();
    // If this greeting arrives while the cell runs, then so will clicks.
    if (model.get("interrupts")) model.send({ clicked: false });
  },
};
