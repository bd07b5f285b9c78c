// The cascade widget: playing, pointer, keyboard and tooltips around a tidy tree.

import { decodeTidy, drawTidy, heightOf, opacityOf, placed, pointedAt } from "./cascade-scene.js";
import { element, keyedCanvas, painter, sizedContext, themeOf } from "./dom.js";
import { family } from "./forest.js";

const HELP =
  "Click an event to pick it, and double-click it or its wedge to open its branch. " +
  "← and → step through events, Enter opens, ↑ goes to the parent, space plays, and Esc clears.";
const PLAY_MS = 7000;
const MOVE_MS = 450;
const STEPS = 1000;

class Cascade {
  constructor(model, node) {
    this.model = model;
    this.root = element("div", "hl-cascade tex2jax_ignore mathjax_ignore", node);
    this.title = element("div", "hl-title", this.root);
    const bar = element("div", "hl-toolbar hl-player", this.root);
    const button = (label, onclick, title = HELP) => Object.assign(element("button", "", bar, label), { onclick, title });
    this.playButton = button("Play", () => this.play(), "Show how it grew");
    this.slider = Object.assign(element("input", "", bar), { type: "range", max: STEPS, value: STEPS });
    this.slider.setAttribute("aria-label", "Time since the first event");
    this.slider.oninput = () => this.seek(this.slider.value / STEPS);
    this.count = element("span", "hl-note hl-count", bar);
    this.upButton = button("Parent", () => this.open(this.tidy.parent), "Open the branch of its parent");
    this.wholeButton = button("Whole cascade", () => this.open(this.tidy.first), "Open its whole cascade");
    this.canvas = keyedCanvas(this.root, `One cascade as a tree. ${HELP}`, {
      "]": () => this.step(1),
      "[": () => this.step(-1),
      ArrowRight: () => this.step(1),
      ArrowLeft: () => this.step(-1),
      Enter: () => this.open(model.get("focus_event")),
      ArrowUp: () => this.open(this.tidy.parent),
      " ": () => this.play(),
      Escape: () => model.set("focus_event", -1),
    });
    this.legend = element("div", "hl-legend", this.root);
    this.note = element("div", "hl-note", this.root);
    this.tip = element("div", "hl-tip", this.root);
    this.tip.setAttribute("role", "tooltip");
    this.painter = painter(this.root, () => this.draw());
    Object.assign(this, { until: 1, playedFrom: null, movedFrom: -Infinity, hovered: -1, hoveredFold: -1 });
    this.read();
    model.on("change:tidy", () => this.read());
    model.on("change:focus_event", this.painter.request);
    model.on("msg:custom", ({ hover, lines }) => {
      if (hover === this.tidy?.events[this.hovered] && this.hoveredFold < 0) this.tip.textContent = lines.join("\n");
    });
    this.listen();
  }

  read() {
    const state = this.model.get("tidy");
    const { tidy: old, place } = this;
    this.root.style.display = state.events ? "" : "none";
    if (!state.events) return;
    this.hover({ node: -1, fold: -1 });
    this.before = new Map(place ? [...old.events].map((event, k) => [event, [place.x[k], place.y[k]]]) : []);
    const glides = this.model.get("glides") && !matchMedia("(prefers-reduced-motion: reduce)").matches;
    this.movedFrom = place && glides ? performance.now() : -Infinity;
    const tidy = (this.tidy = decodeTidy(state));
    this.place = null;
    this.title.textContent = tidy.title;
    this.note.textContent = tidy.note;
    this.upButton.disabled = this.wholeButton.disabled = tidy.parent < 0;
    if (old && old.events[0] !== tidy.events[0]) this.seek(1);
    this.drawKeys();
    this.painter.request();
  }

  drawKeys() {
    const { tidy, legend } = this;
    legend.replaceChildren();
    const group = (title) => element("span", "hl-keys", legend, title);
    const colours = group(`${tidy.keyTitle}:`);
    for (const [colour, name] of tidy.keys) {
      const key = element("span", "", colours);
      if (colour) element("i", "hl-key-points", key).style.color = colour;
      key.append(name);
    }
    const edges = group("edge's probability:");
    for (const chance of [0.01, 0.25, 0.9]) {
      const key = element("span", "", edges);
      element("i", "hl-key-edge", key).style.opacity = opacityOf(chance);
      key.append(`${100 * chance}%`);
    }
    if (tidy.markName) group(`size: ${tidy.markName}`);
  }

  listen() {
    const { canvas } = this;
    const under = ({ offsetX, offsetY }) => {
      const found = this.place && pointedAt(this.tidy, this.place, offsetX, offsetY);
      return found && !(this.tidy.x[found.node] > this.until) ? found : { node: -1, fold: -1 };
    };
    const eventOf = ({ node }) => (node < 0 ? -1 : this.tidy.events[node]);
    canvas.onpointermove = (event) => this.hover(under(event), event.offsetX, event.offsetY);
    canvas.onpointerleave = canvas.onblur = () => this.hover({ node: -1, fold: -1 });
    // The first click of two may move the tree, so the second goes by what the first met.
    canvas.onclick = (event) => {
      if (event.detail > 1) return this.open(this.clicked);
      this.clicked = eventOf(under(event));
      this.model.set("focus_event", this.clicked);
    };
  }

  hover({ node, fold }, x, y) {
    this.tip.style.display = node < 0 ? "none" : "block";
    this.canvas.style.cursor = node < 0 ? "" : "pointer";
    if (node === this.hovered && fold === this.hoveredFold) return;
    [this.hovered, this.hoveredFold] = [node, fold];
    this.painter.request();
    clearTimeout(this.asking);
    if (node < 0) return;
    const { tidy, canvas } = this;
    const event = tidy.events[node];
    const flipped = x > canvas.clientWidth / 2;
    this.tip.textContent =
      fold < 0
        ? `Event ${event}`
        : `${tidy.foldCounts[fold].toLocaleString("en")} more descendants of event ${event}` +
          (node ? "\nDouble-click to open its branch." : "\nDouble-click to show more of them.");
    Object.assign(this.tip.style, {
      left: flipped ? "" : `${x + 14}px`,
      right: flipped ? `${canvas.clientWidth - x + 14}px` : "",
      top: `${Math.max(Math.min(canvas.offsetTop + y, this.root.clientHeight - 160), 0)}px`,
    });
    if (fold < 0) this.asking = setTimeout(() => this.model.send({ hover: event }), 40);
  }

  open(event) {
    if (event >= 0) this.model.send({ open: event });
  }

  step(direction) {
    const order = [...this.tidy.events].sort((a, b) => a - b);
    const event = order[order.indexOf(this.model.get("focus_event")) + direction];
    if (event === undefined || !this.place) return;
    const node = this.tidy.events.indexOf(event);
    this.model.set("focus_event", event);
    this.hover({ node, fold: -1 }, this.place.x[node], this.place.y[node]);
  }

  seek(share) {
    [this.until, this.playedFrom] = [share, null];
    this.painter.request();
  }

  play() {
    if (this.playedFrom !== null) return this.seek(this.until);
    this.playedFrom = performance.now() - PLAY_MS * (this.until < 1 ? this.until : 0);
    this.painter.request();
  }

  draw() {
    const { tidy, root } = this;
    if (!root.clientWidth || !tidy) return;
    const now = performance.now();
    if (this.playedFrom !== null) this.until = Math.min((now - this.playedFrom) / PLAY_MS, 1);
    if (this.until === 1) this.playedFrom = null;
    const progress = Math.min((now - this.movedFrom) / MOVE_MS, 1);
    // It never shrinks, or the controls below would move from under the pointer.
    this.height = Math.max(heightOf(tidy, this.model.get("tallest")), this.height ?? 0);
    this.place = placed(tidy, root.clientWidth, this.height, this.before, progress);
    const focus = tidy.events.indexOf(this.model.get("focus_event"));
    const paper = getComputedStyle(root).getPropertyValue("--jp-layout-color0").trim() || "#fff";
    drawTidy(sizedContext(this.canvas, root.clientWidth, this.height), tidy, this.place, {
      theme: { ...themeOf(root), paper },
      lit: focus < 0 ? null : family(tidy.parents, focus),
      focus,
      hovered: this.hovered,
      until: this.until,
    });
    const reached = tidy.reached[Math.floor(this.until * (tidy.reached.length - 1))];
    this.count.textContent = `${reached.toLocaleString("en")} of ${tidy.reached.at(-1).toLocaleString("en")}`;
    this.slider.value = STEPS * this.until;
    const label = this.playedFrom === null ? "Play" : "Pause";
    if (this.playButton.textContent !== label) this.playButton.textContent = label;
    if (this.playedFrom !== null || progress < 1) this.painter.request();
    // What was drawn, for scripts and tests, which cannot read a canvas.
    const fold = tidy.foldOwners.findIndex((owner) => owner > 0);
    const pointOf = (k, x) => (k >= 0 && progress === 1 ? [x, this.place.y[k]] : "");
    Object.assign(root.dataset, {
      root: tidy.events[0],
      shown: tidy.events.length,
      folds: tidy.foldOwners.length,
      reached,
      focusAt: pointOf(focus, this.place.x[focus]),
      foldAt: pointOf(tidy.foldOwners[fold], this.place.toX(tidy.foldEnds[fold]) + 10),
      frames: Number(root.dataset.frames ?? 0) + 1,
      drawMs: (performance.now() - now).toFixed(1),
    });
  }
}

export function draw(model, node) {
  return new Cascade(model, node).painter.close;
}
