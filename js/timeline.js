// The timeline widget: pointer, keyboard and tooltips around a scene.

import { panned, timeText, zoomed } from "./axis.js";
import { element, keyedCanvas, painter, sizedContext, themeOf, typed } from "./dom.js";
import { family, firstNotBefore, nearest } from "./forest.js";
import { MARGIN, decodeDots, decodePanels, drawScene, heightOf } from "./scene.js";

const HELP =
  "Drag or ← → to pan. Click, then scroll or + − to zoom. [ and ] step through events; Esc clears.";
const SETTLE_MS = 120;
const DOUBLE_CLICK_MS = 260;
const MOST_KEYS = 12;

class Timeline {
  constructor(model, node) {
    this.model = model;
    this.root = element("div", "hl-timeline tex2jax_ignore mathjax_ignore", node);
    const bar = element("div", "hl-toolbar", this.root);
    this.legend = element("div", "hl-legend", bar);
    const actions = {
      ArrowLeft: () => this.look(panned(this.scene.axis, this.scene.span, -0.15)),
      ArrowRight: () => this.look(panned(this.scene.axis, this.scene.span, 0.15)),
      "+": () => this.zoom(0.5),
      "=": () => this.zoom(0.5),
      "-": () => this.zoom(2),
      Home: () => this.zoom(Infinity),
      "]": () => this.step(1),
      "[": () => this.step(-1),
      Escape: () => this.select(-1),
    };
    for (const [label, key] of [["Zoom in", "+"], ["Zoom out", "-"], ["Show all", "Home"]]) {
      Object.assign(element("button", "", bar, label), { onclick: actions[key], title: HELP });
    }
    this.canvas = keyedCanvas(this.root, `Events over time. ${HELP}`, actions);
    this.tip = element("div", "hl-tip", this.root);
    this.tip.setAttribute("role", "tooltip");
    this.painter = painter(this.root, () => this.draw());
    this.scene = { lit: null };
    this.places = [];
    this.hovered = -1;
    this.follow();
    this.listen();
  }

  follow() {
    const { model, scene } = this;
    const readSpan = () => {
      scene.axis = model.get("axis");
      const span = model.get("span");
      scene.span = span.length === 2 && span[0] < span[1] ? span : [scene.axis.start, scene.axis.end];
    };
    const readers = {
      dots: () => this.readDots(),
      panels: () => (scene.panels = decodePanels(model.get("panels"))),
      rows: () => (scene.rows = model.get("rows")),
      axis: readSpan,
      span: readSpan,
      lit: () => this.readLit(),
      focus_event: () => this.readFocus(),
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

  readDots() {
    const dots = (this.scene.dots = decodeDots(this.model.get("dots")));
    const names = dots.names ?? [];
    this.legend.replaceChildren();
    for (const [code, name] of names.length > 1 && names.length <= MOST_KEYS ? names.entries() : []) {
      const key = element("span", "", this.legend);
      element("i", "hl-key-points", key).style.color = dots.colours[code];
      key.append(name);
    }
    if (dots.marks) element("span", "", this.legend, `Size: ${dots.markName}`);
    this.readLit();
    this.readFocus();
  }

  readLit() {
    const rows = typed(Int32Array, this.model.get("lit"));
    this.scene.lit = rows?.length ? new Uint8Array(this.scene.dots.times.length) : null;
    for (const row of rows ?? []) this.scene.lit[row] = 1;
  }

  // The family is worked out here too, so that a click answers while the kernel is busy.
  readFocus() {
    const { scene } = this;
    scene.focus = this.model.get("focus_event");
    if (scene.focus < 0) this.readLit();
    else if (scene.dots.parents) scene.lit = family(scene.dots.parents, scene.focus);
  }

  listen() {
    const { canvas } = this;
    let grip = null;
    const share = (event) => (event.offsetX - MARGIN.left) / (canvas.clientWidth - MARGIN.left - MARGIN.right);
    canvas.onpointerdown = (event) => {
      grip = { x: event.offsetX, share: share(event), span: this.scene.span, moved: false };
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      if (grip && (grip.moved ||= Math.abs(event.offsetX - grip.x) > 3)) {
        this.look(panned(this.scene.axis, grip.span, grip.share - share(event)));
      } else this.hover(this.eventAt(event), event.offsetX, event.offsetY);
    };
    canvas.onpointerup = (event) => {
      if (grip && !grip.moved) this.click(this.eventAt(event));
      grip = null;
    };
    canvas.onpointercancel = () => (grip = null);
    canvas.onpointerleave = canvas.onblur = () => this.hover(-1);
    canvas.ondblclick = () => {
      clearTimeout(this.clicking);
      this.zoom(Infinity);
    };
    canvas.onwheel = (event) => {
      if (document.activeElement !== canvas && !event.ctrlKey) return; // let the page scroll
      event.preventDefault();
      this.zoom(Math.exp(Math.max(Math.min(event.deltaY, 300), -300) / 300), share(event));
    };
  }

  eventAt({ offsetX, offsetY }) {
    const place = this.places.find(({ top, height }) => offsetY >= top && offsetY <= top + height);
    return place ? nearest(this.scene.dots, place, offsetX - MARGIN.left, offsetY - place.top) : -1;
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

  // It waits, since the clicks of a double-click must leave the selection as it is.
  click(event) {
    clearTimeout(this.clicking);
    this.clicking = setTimeout(() => this.select(event), DOUBLE_CLICK_MS);
  }

  select(event) {
    this.model.set("focus_event", event);
  }

  step(direction) {
    const { dots, focus, span, axis } = this.scene;
    const event = focus < 0 ? firstNotBefore(dots.times, span[0]) : focus + direction;
    if (event < 0 || event >= dots.times.length) return;
    const share = (dots.times[event] - span[0]) / (span[1] - span[0]);
    if (share < 0 || share > 1) this.look(panned(axis, span, share - 0.5));
    this.select(event);
    this.hover(event, MARGIN.left + Math.min(Math.max(share, 0), 1) * this.places[0].width, 30);
  }

  zoom(factor, share) {
    const { axis, dots, focus } = this.scene;
    let { span } = this.scene;
    if (share === undefined && focus >= 0) {
      span = panned(axis, span, (dots.times[focus] - span[0]) / (span[1] - span[0]) - 0.5);
      share = (dots.times[focus] - span[0]) / (span[1] - span[0]);
    }
    this.look(zoomed(axis, span, factor, share));
  }

  // The picture moves at once; Python hears when the movement settles, and refines the curves.
  look(span) {
    const { axis } = this.scene;
    this.scene.span = span;
    this.hover(-1);
    this.painter.request();
    clearTimeout(this.settling);
    this.settling = setTimeout(() => {
      this.model.set("span", span[1] - span[0] >= axis.end - axis.start ? [] : span);
    }, SETTLE_MS);
  }

  draw() {
    const { scene, root } = this;
    if (!root.clientWidth || !scene.panels.length) return;
    const began = performance.now();
    const context = sizedContext(this.canvas, root.clientWidth, heightOf(scene.panels));
    this.places = drawScene(context, scene, root.clientWidth, themeOf(root));
    // What was drawn, for scripts and tests, which cannot read a canvas.
    Object.assign(root.dataset, {
      events: scene.dots.times.length,
      span: scene.span,
      titles: scene.panels.map((panel) => panel.title).join("|"),
      frames: Number(root.dataset.frames ?? 0) + 1,
      drawMs: (performance.now() - began).toFixed(1),
    });
  }
}

export function draw(model, node) {
  return new Timeline(model, node).painter.close;
}
