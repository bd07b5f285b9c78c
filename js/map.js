// The map widget: pointer, keyboard, playback and the drawing of a region, around a scene.

import { timeText } from "./axis.js";
import { element, keyedCanvas, painter, sizedContext, themeOf, typed } from "./dom.js";
import { family } from "./forest.js";
import { FRAME, drawMap, nearestOnMap, projection } from "./map-scene.js";
import { decodeDots } from "./scene.js";

const HELP = "Drag or use the arrows to pan. Click, then scroll or + − to zoom. Space plays; Esc clears.";
const DRAWING = "Click each corner. Click the first again, or press Enter, to finish; Esc cancels.";
const HEIGHTS = [280, 480];
const PLAY_MS = 15000;
const TELLING_MS = 300; // how often Python, and so the time axis, hears of a moving span
const CLOSING_PIXELS = 8;

class MapView {
  constructor(model, node) {
    this.model = model;
    this.root = element("div", "hl-map tex2jax_ignore mathjax_ignore", node);
    this.scene = { lit: null, sketch: null, focus: -1 };
    this.view = { zoom: 1, centre: null };
    this.hovered = -1;
    const actions = {
      ArrowLeft: () => this.pan(60, 0),
      ArrowRight: () => this.pan(-60, 0),
      ArrowUp: () => this.pan(0, 60),
      ArrowDown: () => this.pan(0, -60),
      "+": () => this.zoom(2),
      "=": () => this.zoom(2),
      "-": () => this.zoom(0.5),
      Home: () => this.look({ zoom: 1, centre: null }),
      " ": () => this.togglePlay(),
      Enter: () => this.finishSketch(),
      Escape: () => (this.scene.sketch ? this.sketch(null) : model.set("focus_event", -1)),
    };
    this.build(actions);
    this.painter = painter(this.root, () => this.draw());
    this.follow();
    this.listen();
  }

  build(actions) {
    const bar = element("div", "hl-toolbar", this.root);
    const button = (parent, label, onclick) =>
      Object.assign(element("button", "", parent, label), { onclick, title: HELP });
    this.legend = element("div", "hl-legend", bar);
    this.pen = button(bar, "Draw a region", () => this.usePen());
    button(bar, "Zoom in", actions["+"]);
    button(bar, "Zoom out", actions["-"]);
    button(bar, "Whole map", actions.Home);
    this.canvas = keyedCanvas(this.root, `Events on a map. ${HELP}`, actions);
    this.player = element("div", "hl-toolbar hl-player", this.root);
    this.play = button(this.player, "Play", actions[" "]);
    this.slider = element("input", "", this.player);
    Object.assign(this.slider, { type: "range", min: 0, max: 1, step: "any" });
    this.slider.setAttribute("aria-label", "Time");
    this.slider.oninput = () => this.slide(Number(this.slider.value));
    button(this.player, "All times", () => {
      this.pause();
      this.showSpan([]);
    });
    this.note = element("div", "hl-note", this.root);
    this.tip = element("div", "hl-tip", this.root);
    this.tip.setAttribute("role", "tooltip");
  }

  follow() {
    const { model, scene } = this;
    const readers = {
      terrain: () => this.readTerrain(),
      events: () => this.readEvents(),
      surface: () => this.readSurface(),
      span: () => this.playing || this.telling || this.readSpan(model.get("span")),
      sight: () => this.looking || this.readSight(),
      lit: () => this.readLit(),
      focus_event: () => this.readLit(),
      drawn: () => {
        scene.drawn = model.get("drawn");
        this.sketch(null);
      },
    };
    for (const [name, read] of Object.entries(readers)) {
      read();
      model.on(`change:${name}`, () => {
        read();
        this.painter.request();
      });
    }
    model.on("msg:custom", ({ hover, lines }) => {
      if (hover === this.hovered) this.tip.textContent = lines.join("\n");
    });
  }

  readTerrain() {
    const state = this.model.get("terrain");
    const decode = (rings) => rings.map((ring) => typed(Float64Array, ring));
    this.scene.terrain = { ...state, land: decode(state.land), outline: decode(state.outline) };
  }

  readSight() {
    const [zoom = 1, ...centre] = this.model.get("sight");
    this.view = { zoom, centre: centre.length ? centre : null };
  }

  readEvents() {
    const { places, axis, ramp, ...dots } = this.model.get("events");
    Object.assign(this.scene, { axis, ramp, dots: decodeDots(dots), places: typed(Float64Array, places) });
    this.player.style.display = ramp.length > 1 ? "" : "none";
    this.readSpan(this.model.get("span"));
    this.readLit();
  }

  readSurface() {
    const state = this.model.get("surface");
    this.scene.surface = null;
    if (state.pixels) {
      const picture = Object.assign(document.createElement("canvas"), { width: state.width, height: state.height });
      picture.getContext("2d").putImageData(new ImageData(typed(Uint8ClampedArray, state.pixels), state.width), 0, 0);
      this.scene.surface = { ...state, picture };
    }
  }

  readSpan(span) {
    const { start, end } = this.scene.axis;
    this.scene.span = span.length === 2 && span[0] < span[1] ? span : [start, end];
    this.slider.value = (this.scene.span[1] - start) / (end - start);
  }

  // The family is worked out here too, so that a click answers while the kernel is busy.
  readLit() {
    const { scene, model } = this;
    const rows = typed(Int32Array, model.get("lit"));
    scene.focus = model.get("focus_event");
    scene.lit = rows?.length ? new Uint8Array(scene.dots.times.length) : null;
    for (const row of rows ?? []) scene.lit[row] = 1;
    if (scene.focus >= 0 && scene.dots.parents) scene.lit = family(scene.dots.parents, scene.focus);
  }

  listen() {
    const { canvas, scene } = this;
    const inFrame = (event) => [event.offsetX - FRAME.left, event.offsetY - FRAME.top];
    let grip = null;
    canvas.onpointerdown = (event) => {
      grip = { at: inFrame(event), moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      const at = inFrame(event);
      if (grip && (grip.moved ||= Math.hypot(at[0] - grip.at[0], at[1] - grip.at[1]) > 3)) {
        this.pan(at[0] - grip.at[0], at[1] - grip.at[1]);
        grip.at = at;
      } else if (!scene.sketch) this.hover(this.eventAt(at), event.offsetX, event.offsetY);
    };
    canvas.onpointerup = (event) => {
      if (grip && !grip.moved && scene.sketch) this.addCorner(...inFrame(event));
      else if (grip && !grip.moved) this.model.set("focus_event", this.eventAt(inFrame(event)));
      grip = null;
    };
    canvas.onpointercancel = () => (grip = null);
    canvas.onpointerleave = canvas.onblur = () => this.hover(-1);
    canvas.onwheel = (event) => {
      if (document.activeElement !== canvas && !event.ctrlKey) return; // let the page scroll
      event.preventDefault();
      this.zoom(Math.exp(-Math.max(Math.min(event.deltaY, 300), -300) / 300), inFrame(event));
    };
  }

  get at() {
    const width = this.root.clientWidth - FRAME.left - FRAME.right;
    const { bounds, stretch } = this.scene.terrain;
    const wanted = (width * (bounds[1][1] - bounds[0][1])) / ((bounds[1][0] - bounds[0][0]) * stretch);
    const height = Math.round(Math.min(Math.max(wanted, HEIGHTS[0]), HEIGHTS[1]));
    return projection(this.scene.terrain, this.view, width, height);
  }

  eventAt([across, down]) {
    return this.scene.ramp.length > 1 ? nearestOnMap(this.scene, this.at, across, down) : -1;
  }

  hover(event, x, y) {
    this.tip.style.display = event < 0 ? "none" : "block";
    if (event === this.hovered) return;
    this.hovered = event;
    clearTimeout(this.asking);
    if (event < 0) return;
    const flipped = x > this.canvas.clientWidth / 2;
    this.tip.textContent = `Event at ${timeText(this.scene.axis, this.scene.dots.times[event])}`;
    Object.assign(this.tip.style, {
      left: flipped ? "" : `${x + 14}px`,
      right: flipped ? `${this.canvas.clientWidth - x + 14}px` : "",
      top: `${Math.max(Math.min(this.canvas.offsetTop + y, this.root.clientHeight - 160), 0)}px`,
    });
    this.asking = setTimeout(() => this.model.send({ hover: event }), 40);
  }

  look(view) {
    this.view = view;
    this.hover(-1);
    this.painter.request();
    clearTimeout(this.looking);
    this.looking = setTimeout(() => {
      this.looking = null;
      this.model.set("sight", view.centre ? [view.zoom, ...view.centre] : []);
    }, TELLING_MS);
  }

  pan(across, down) {
    const { at } = this;
    this.look({ ...this.view, centre: at.placeAt(at.width / 2 - across, at.height / 2 - down) });
  }

  // The place under `about` stays where it is.
  zoom(factor, about) {
    const { at } = this;
    const zoom = Math.min(Math.max(this.view.zoom * factor, 0.1), 1e5);
    const held = about ? at.placeAt(...about) : at.centre;
    this.look({ zoom, centre: held.map((own, k) => own + ((at.centre[k] - own) * this.view.zoom) / zoom) });
  }

  usePen() {
    if (this.scene.sketch) this.sketch(null);
    else if (this.scene.drawn.length) this.model.set("drawn", []);
    else {
      this.sketch([]);
      this.canvas.focus({ preventScroll: true });
    }
  }

  sketch(corners) {
    this.scene.sketch = corners;
    this.pen.textContent = corners ? "Cancel" : this.scene.drawn.length ? "Clear the region" : "Draw a region";
    this.canvas.style.cursor = corners ? "crosshair" : "";
    this.painter.request();
  }

  addCorner(across, down) {
    const { at } = this;
    const { sketch } = this.scene;
    const isNear = (corner) => corner && Math.hypot(at.x(corner[0]) - across, at.y(corner[1]) - down) < CLOSING_PIXELS;
    if (isNear(sketch[0]) || isNear(sketch.at(-1))) this.finishSketch();
    else {
      const digits = Math.min(Math.max(Math.ceil(Math.log10(at.scale)) + 1, 0), 15);
      this.sketch([...sketch, at.placeAt(across, down).map((own) => Number(own.toFixed(digits)))]);
    }
  }

  finishSketch() {
    if (this.scene.sketch?.length >= 3) this.model.set("drawn", this.scene.sketch);
  }

  // The picture moves at once, and Python hears a few times a second.
  showSpan(span) {
    this.readSpan(span);
    this.untold = span;
    this.painter.request();
    this.telling ??= setTimeout(() => {
      this.telling = null;
      this.model.set("span", this.untold);
    }, TELLING_MS);
  }

  // A span as long as the present one, or a tenth of the window, that ends at that share of it.
  slide(share) {
    const { axis, span } = this.scene;
    const whole = axis.end - axis.start;
    const isGrowing = span[0] <= axis.start && span[1] === this.untold?.[1];
    if (!isGrowing) this.length = span[1] - span[0] < whole ? span[1] - span[0] : whole / 10;
    const end = axis.start + Math.max(share, 1e-4) * whole;
    this.showSpan([Math.max(end - this.length, axis.start), end]);
  }

  togglePlay() {
    if (this.playing || this.scene.ramp.length < 2) return this.pause();
    const from = Number(this.slider.value) < 0.999 ? Number(this.slider.value) : 0;
    const began = performance.now();
    const advance = () => {
      const share = from + (performance.now() - began) / PLAY_MS;
      if (share < 1) {
        this.slide(share);
        this.playing = requestAnimationFrame(advance);
      } else {
        this.pause();
        this.showSpan([]);
      }
    };
    this.play.textContent = "Pause";
    return advance();
  }

  pause() {
    cancelAnimationFrame(this.playing);
    this.playing = 0;
    this.play.textContent = "Play";
  }

  showLegend() {
    const { dots, ramp, span, axis, surface } = this.scene;
    const scale = (label, colours, low, high) => {
      const key = element("span", "", this.legend, `${label}${low} `);
      element("i", "hl-key-ramp", key).style.background = `linear-gradient(to right, ${colours})`;
      key.append(high);
    };
    const when = (time) => {
      const days = ((span[1] - span[0]) * axis.unitMs) / 864e5;
      return axis.unitMs ? timeText(axis, time).slice(0, days > 20 ? 10 : 16) : Number(time.toPrecision(4));
    };
    this.legend.replaceChildren();
    if (ramp.length > 1 && dots.names.length === 1) scale("Time: ", ramp, when(span[0]), when(span[1]));
    for (const [code, name] of ramp.length > 1 && dots.names.length > 1 ? dots.names.slice(0, 12).entries() : []) {
      const key = element("span", "", this.legend);
      element("i", "hl-key-points", key).style.color = dots.colours[code];
      key.append(name);
    }
    if (dots.marks) element("span", "", this.legend, `Size: ${dots.markName}`);
    if (surface) scale(`${surface.label}: `, surface.ramp, ...surface.ends);
  }

  draw() {
    const { scene, root, at } = this;
    if (at.width <= 0) return;
    const began = performance.now();
    const context = sizedContext(this.canvas, root.clientWidth, at.height + FRAME.top + FRAME.bottom);
    const counts = drawMap(context, scene, at, themeOf(root));
    this.showLegend();
    const inPython = scene.drawn.length ? "In Python, the view's .region is the one drawn here." : "";
    this.note.textContent = scene.sketch ? DRAWING : inPython;
    // What was drawn, for scripts and tests, which cannot read a canvas.
    Object.assign(root.dataset, counts, {
      events: scene.dots.times.length,
      land: scene.terrain.land.length,
      surface: scene.surface?.label ?? "",
      zoom: this.view.zoom,
      drawMs: (performance.now() - began).toFixed(1),
    });
  }

  close() {
    this.pause();
    clearTimeout(this.telling);
    clearTimeout(this.looking);
    this.painter.close();
  }
}

export function draw(model, node) {
  const view = new MapView(model, node);
  return () => view.close();
}
