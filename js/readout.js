// A slider's number. What is typed goes to Python as text, to be taken whole or refused.

import { element } from "./dom.js";

export function draw(model, node) {
  const readout = element("div", "", node);
  Object.assign(readout, { contentEditable: "true", spellcheck: false, title: "Click to type a value" });
  readout.dataset.lmSuppressShortcuts = "true";
  let isEdited = false;
  const show = () => isEdited || (readout.textContent = model.get("text"));
  readout.oninput = () => (isEdited = true);
  readout.onblur = () => {
    if (isEdited) model.send({ typed: readout.textContent });
    isEdited = false;
  };
  readout.onkeydown = (event) => {
    if (event.key !== "Enter" && event.key !== "Escape") return;
    event.preventDefault();
    event.stopPropagation();
    if (event.key === "Escape") {
      isEdited = false;
      show();
    }
    readout.blur();
  };
  model.on("change:text", show);
  model.on("msg:custom", show); // Python has answered
  show();
  // The slider keeps a hidden readout of its own, with a value that may be clamped. One is enough.
  const placed = new ResizeObserver(() => {
    node.closest(".hl-typed")?.querySelector(".widget-slider .widget-readout")?.remove();
    readout.classList.toggle("widget-readout", node.isConnected);
  });
  placed.observe(node);
  return () => placed.disconnect();
}
