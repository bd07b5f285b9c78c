// Drawing events and the edges between them: as paths when few are in view, as pixels when many.

import { radiusOf } from "./forest.js";

const MOST_PATHS = 1500;
const MOST_EDGE_PIXELS = 300000;
const MOST_BIG_DOTS = 250;
const OUTLINED_FROM = 3.5; // so that a big event stands out in a crowd of its own colour
const DIMMED = 0.25;

const edgeOpacity = (dots, k) =>
  dots.probabilities ? 0.12 + (0.8 * dots.probabilities[k]) / 255 : 0.55;

function drawDot(context, dots, place, k) {
  context.fillStyle = dots.colours[dots.types[k]];
  context.beginPath();
  context.arc(place.x(k), place.y(k), radiusOf(dots, k), 0, 2 * Math.PI);
  context.fill();
  if (radiusOf(dots, k) > OUTLINED_FROM) {
    context.strokeStyle = place.outline;
    context.stroke();
  }
}

function treeAsPaths(context, dots, place, lit) {
  const emphasis = (k) => (lit && !lit[k] ? DIMMED : 1);
  // Children beyond the right edge still have edges that reach into view.
  for (let k = place.first; k < Math.min(place.last + MOST_PATHS, dots.times.length); k++) {
    const parent = dots.parents[k];
    if (parent < 0 || parent >= place.last) continue;
    const shown = lit && lit[k] && lit[parent] ? 0.4 + edgeOpacity(dots, k) : edgeOpacity(dots, k);
    context.globalAlpha = Math.min(shown * emphasis(k), 1);
    context.strokeStyle = dots.colours[dots.types[parent]];
    context.beginPath();
    context.moveTo(place.x(parent), place.y(parent));
    context.lineTo(place.x(k), place.y(k));
    context.stroke();
  }
  for (let k = place.first; k < place.last; k++) {
    context.globalAlpha = 0.85 * emphasis(k);
    drawDot(context, dots, place, k);
  }
}

// Pixels that keep the colour of their strongest ink, and grow more opaque with each.
class Pixels {
  static scratch = null;

  constructor(place, colours) {
    [this.width, this.height] = [Math.ceil(place.width) + 1, Math.ceil(place.height)];
    this.image = new ImageData(this.width, this.height);
    this.words = new Uint32Array(this.image.data.buffer);
    const channel = (hex, at) => parseInt(hex.slice(at, at + 2), 16);
    this.inks = colours.map((hex) => channel(hex, 1) | (channel(hex, 3) << 8) | (channel(hex, 5) << 16));
  }

  // `ceiling` stops dimmed events from adding up to the brightness of lit ones.
  ink(x, y, type, opacity, ceiling) {
    if (x < 0 || y < 0 || x >= this.width || y >= this.height) return;
    const at = (y | 0) * this.width + (x | 0);
    const old = this.words[at] >>> 24;
    if (old < ceiling) {
      this.words[at] = this.inks[type] | (Math.ceil(old + (ceiling - old) * opacity) << 24);
    }
  }

  paint(context) {
    const canvas = (Pixels.scratch ??= document.createElement("canvas"));
    Object.assign(canvas, { width: this.width, height: this.height });
    canvas.getContext("2d").putImageData(this.image, 0, 0);
    context.drawImage(canvas, 0, 0);
  }
}

function treeAsPixels(context, dots, place, lit) {
  const pixels = new Pixels(place, dots.colours);
  const count = place.last - place.first;
  const ceiling = (k) => (lit && !lit[k] ? 255 * DIMMED : 255);
  const stride = Math.ceil(count / 15000);
  const longest = MOST_EDGE_PIXELS / (count / stride);
  for (let k = place.first; k < place.last; k += stride) {
    const parent = dots.parents[k];
    if (parent < 0) continue;
    const [x, y] = [place.x(k), place.y(k)];
    const [across, down] = [place.x(parent) - x, place.y(parent) - y];
    const steps = Math.min(Math.max(Math.abs(across), Math.abs(down)), 2 * longest);
    const opacity = 0.6 * edgeOpacity(dots, k);
    for (let step = 1; step < steps; step++) {
      const share = step / steps;
      pixels.ink(x + across * share, y + down * share, dots.types[parent], opacity, 0.7 * ceiling(k));
    }
  }
  const side = count > 150000 ? 1 : count > 20000 ? 2 : 3;
  for (let k = place.first; k < place.last; k++) {
    const [x, y, most] = [place.x(k) - (side >> 1), place.y(k) - (side >> 1), ceiling(k)];
    for (let i = 0; i < side; i++) {
      for (let j = 0; j < side; j++) pixels.ink(x + i, y + j, dots.types[k], 0.6, most);
    }
  }
  pixels.paint(context);
  // Of events that tie in size, all are drawn big or none is.
  const inView = (dots.biggest ?? []).filter((k) => k >= place.first && k < place.last);
  const least = inView.length > MOST_BIG_DOTS ? dots.sizes[inView[MOST_BIG_DOTS]] : -1;
  for (const k of inView.filter((k) => dots.sizes[k] > least).reverse()) {
    context.globalAlpha = (0.7 * ceiling(k)) / 255;
    drawDot(context, dots, place, k);
  }
}

export function drawTree(context, dots, place, lit) {
  (place.last - place.first > MOST_PATHS ? treeAsPixels : treeAsPaths)(context, dots, place, lit);
  context.globalAlpha = 1;
}

// One stroke for each column of pixels that holds events, darker where it holds more.
export function drawRaster(context, dots, place, lit) {
  const columns = Math.ceil(place.width) + 1;
  const counts = new Float32Array(columns * dots.names.length);
  for (let k = place.first; k < place.last; k++) {
    counts[dots.types[k] * columns + (place.x(k) | 0)] += lit && !lit[k] ? 0.15 : 1;
  }
  const typical = Math.max((place.last - place.first) / counts.length, 0.6);
  const pixels = new Pixels(place, dots.colours);
  counts.forEach((count, at) => {
    if (!count) return;
    const type = Math.floor(at / columns);
    for (let y = (type + 0.12) * place.lane; y < (type + 0.88) * place.lane; y++) {
      pixels.ink(at % columns, y, type, 1 - Math.exp((-0.7 * count) / typical), 255);
    }
  });
  pixels.paint(context);
}
