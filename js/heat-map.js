// A heat map of a vector or a [target, source] matrix, in which a cell is picked or dragged.

import { numberText } from "./axis.js";
import { element, fitted, keyedCanvas, painter, sizedContext, themeOf, typed } from "./dom.js";

const WIDEST = 216;
const LABELS = { left: 62, widest: 96, top: 16 };

// The value after a drag of so many pixels upward. Zero can be left, and reached again.
export function dragged(value, largest, pixels) {
  const floor = 0.02 * (largest || 1);
  const next = (value || floor) * Math.exp(pixels / 60);
  return pixels < 0 && next < Math.min(floor, value / 8 || floor) ? 0 : next;
}

class HeatMap {
  constructor(model, node) {
    this.model = model;
    this.root = element("div", "hl-heat-map tex2jax_ignore mathjax_ignore", node);
    element("div", "hl-title", this.root, model.get("title"));
    const editable = model.get("editable");
    const nudge = (pixels) => () => editable && this.press(dragged(this.picked(), this.largest, pixels));
    const help = `Arrow keys pick a cell${editable ? "; + and − or a drag up or down change it" : ""}.`;
    this.canvas = keyedCanvas(this.root, `${model.get("title")}. ${help}`, {
      ArrowUp: () => this.move(-1, 0),
      ArrowDown: () => this.move(1, 0),
      ArrowLeft: () => this.move(0, -1),
      ArrowRight: () => this.move(0, 1),
      "+": nudge(6),
      "=": nudge(6),
      "-": nudge(-6),
      0: () => editable && this.press(0),
    });
    Object.assign(this.canvas, { title: help }).style.cursor = editable ? "ns-resize" : "pointer";
    this.caption = element("div", "hl-note", this.root);
    this.caption.setAttribute("aria-live", "polite");
    this.painter = painter(this.root, () => this.draw());
    this.unanswered = [];
    this.read();
    model.on("change:values", () => this.read());
    model.on("msg:custom", ({ answered }) => {
      this.unanswered = this.unanswered.filter(({ id }) => id !== answered);
      this.read();
    });
    model.on("change:cell", this.painter.request);
    this.listen(editable);
  }

  read() {
    this.names = this.model.get("names");
    const values = typed(Float64Array, this.model.get("values"));
    this.values = values?.length ? values : new Float64Array(this.names.length ** 2);
    for (const { cell, value } of this.unanswered) this.values[cell[0] * this.names.length + cell[1]] = value;
    this.rows = this.values.length / this.names.length;
    this.largest = this.values.reduce((a, b) => (Number.isFinite(b) ? Math.max(a, Math.abs(b)) : a), 0);
    this.width = Math.min(WIDEST / this.names.length, 56);
    this.height = this.rows === 1 ? 28 : Math.min(this.width, 30);
    this.painter.request();
  }

  listen(editable) {
    let grip = null;
    this.canvas.onpointerdown = (event) => {
      const row = Math.floor((event.offsetY - LABELS.top) / this.height);
      this.pick(row, Math.floor((event.offsetX - this.left) / this.width));
      grip = { y: event.clientY, value: this.picked(), largest: this.largest };
      this.canvas.setPointerCapture(event.pointerId);
    };
    this.canvas.onpointermove = (event) => {
      if (editable && grip && (grip.moved ||= Math.abs(grip.y - event.clientY) > 3)) {
        this.edit(dragged(grip.value, grip.largest, grip.y - event.clientY));
      }
    };
    this.canvas.onpointerup = this.canvas.onpointercancel = () => (grip = null);
  }

  picked() {
    const [row, column] = this.model.get("cell");
    return this.values[row * this.names.length + column];
  }

  pick(row, column) {
    const within = (index, size) => Math.min(Math.max(index, 0), size - 1);
    this.model.set("cell", [within(row, this.rows), within(column, this.names.length)]);
    this.model.send({ picked: true });
  }

  move(down, across) {
    const [row, column] = this.model.get("cell");
    this.pick(row + down, column + across);
  }

  edit(value) {
    this.model.set("edit", [...this.model.get("cell"), value, Date.now()]);
  }

  // Each press builds on the last, whether or not Python has answered that one yet.
  press(value) {
    const edit = { id: Math.random(), cell: this.model.get("cell"), value: Number(value.toPrecision(3)) };
    this.unanswered.push(edit);
    this.model.send(edit);
    this.read();
  }

  // Where names do not fit over the columns, numbers stand there, and before each row's name.
  labels(font) {
    const context = Object.assign(this.canvas.getContext("2d"), { font });
    const widest = (texts) => Math.max(...texts.map((text) => context.measureText(text).width));
    const fits = widest(this.names) <= this.width - 3;
    const short = this.model.get("labels");
    const rows = fits ? short : short.map((name, k) => (name === String(k) ? name : `${name}  ${k}`));
    const left = this.rows === 1 ? 0 : Math.min(Math.max(widest(rows) + 8, LABELS.left), LABELS.widest);
    return { columns: fits ? this.names : this.names.map((_, k) => String(k)), rows, left };
  }

  draw() {
    const { names, rows, width, height } = this;
    const theme = themeOf(this.root);
    const labels = this.labels(theme.font);
    const left = (this.left = labels.left);
    const context = sizedContext(this.canvas, left + names.length * width + 6, LABELS.top + rows * height + 2);
    Object.assign(context, { font: theme.font, textBaseline: "middle", textAlign: "center" });
    const gap = width > 8 ? 1 : 0;
    this.values.forEach((value, at) => {
      const x = left + (at % names.length) * width;
      const y = LABELS.top + Math.floor(at / names.length) * height;
      const depth = 0.07 + 0.7 * Math.min(Math.abs(value) / (this.largest || 1), 1);
      context.fillStyle = `rgba(${value < 0 ? "213, 94, 0" : "43, 131, 198"}, ${depth})`;
      context.fillRect(x + gap, y + gap, width - gap, height - gap);
      context.fillStyle = theme.ink;
      if (width >= 36) context.fillText(numberText(value, width > 45 ? 3 : 2), x + width / 2, y + height / 2 + 1, width - 4);
    });
    context.fillStyle = theme.faint;
    const stride = width >= 16 ? 1 : 5 * Math.ceil(4 / width);
    labels.columns.forEach((name, k) => k % stride || context.fillText(name, left + (k + 0.5) * width, 8));
    context.textAlign = "right";
    if (rows > 1) {
      context.fillText("to ↓ from →", left - 6, 8, left - 6);
      labels.rows.forEach((name, k) => {
        const y = LABELS.top + (k + 0.5) * height;
        if (k % Math.ceil(12 / height) === 0) context.fillText(fitted(context, name, 1.2 * left), left - 4, y + 2, left - 4);
      });
    }
    const [row, column] = this.model.get("cell");
    Object.assign(context, { strokeStyle: theme.ink, lineWidth: 1.5 });
    context.strokeRect(left + column * width + 1, LABELS.top + row * height + 1, width - 1, height - 1);
    const which = rows > 1 ? `${names[column]} → ${names[row]}` : names[column];
    this.caption.textContent = `${which}: ${numberText(this.picked())}`;
    if (width < 36) this.caption.textContent += ` (strongest colour: ${numberText(this.largest)})`;
  }
}

export function draw(model, node) {
  return new HeatMap(model, node).painter.close;
}
