// A timeline's state, decoded from the widget's model, and its drawing from top to bottom.

import { timeTicks } from "./axis.js";
import { typed } from "./dom.js";
import { arrangeCurves, drawFrame, drawLayer } from "./draw-curves.js";
import { drawRaster, drawTree } from "./draw-events.js";
import { arrange, radiusOf, range, sizesOf } from "./forest.js";

export const MARGIN = { left: 62, right: 14, heading: 23, bottom: 38 };
const BIGGEST = 4000;

export function decodeDots(state) {
  const dots = {
    ...state,
    times: typed(Float64Array, state.times) ?? new Float64Array(),
    types: typed(Uint16Array, state.types),
    parents: typed(Int32Array, state.parents),
    generations: typed(Int32Array, state.generations),
    probabilities: typed(Uint8Array, state.probabilities),
    marks: typed(Float32Array, state.marks),
  };
  if (dots.marks?.length) {
    dots.markRange = range(dots.marks);
    const sizes = (dots.sizes = sizesOf(dots.marks));
    const least = sizes.slice().sort().at(-Math.min(BIGGEST, sizes.length));
    const big = [];
    sizes.forEach((size, k) => size > least && big.push(k));
    dots.biggest = big.sort((a, b) => sizes[b] - sizes[a]);
  } else dots.marks = null;
  return dots;
}

export function decodePanels(panels) {
  const numbers = (view) => typed(Float64Array, view);
  const decode = (layer) => ({ ...layer, x: numbers(layer.x), y: numbers(layer.y), top: numbers(layer.top) });
  return panels.map((panel) => ({ ...panel, layers: panel.layers.map(decode) }));
}

export const heightOf = (panels) =>
  panels.reduce((sum, panel) => sum + MARGIN.heading + panel.height, MARGIN.bottom);

function ring(context, dots, place, event, colour) {
  if (event < place.first || event >= place.last) return;
  context.strokeStyle = colour;
  context.lineWidth = 1.5;
  context.beginPath();
  context.arc(place.x(event), place.y(event), radiusOf(dots, event) + 3, 0, 2 * Math.PI);
  context.stroke();
}

// Returns where the events of each panel went, for finding the one under the pointer.
export function drawScene(context, scene, fullWidth, theme) {
  const { dots, span, lit } = scene;
  const width = fullWidth - MARGIN.left - MARGIN.right;
  const x = (time) => ((time - span[0]) / (span[1] - span[0])) * width;
  const ticks = timeTicks(scene.axis, span, width);
  const places = [];
  let top = 0;
  context.font = theme.font;
  for (const panel of scene.panels) {
    top += MARGIN.heading;
    const rows = panel.kind === "raster" ? "raster" : scene.rows;
    const hasDots = panel.kind !== "curves";
    const place = hasDots ? arrange(dots, rows, span, width, panel.height) : arrangeCurves(panel, panel.height);
    context.save();
    context.translate(MARGIN.left, top);
    drawFrame(context, panel, place, width, MARGIN.left, theme);
    context.beginPath();
    const overhang = panel.kind === "tree" ? MARGIN.right - 2 : 0; // for a big dot at either end
    context.rect(-overhang, 0, width + 1 + 2 * overhang, panel.height);
    context.clip();
    context.fillStyle = "rgba(140, 140, 140, 0.14)";
    for (const { at } of ticks) context.fillRect(Math.round(x(at)), 0, 1, panel.height);
    if (panel.shade) context.fillRect(0, 0, x(panel.shade[1]), panel.height);
    for (const layer of panel.layers) drawLayer(context, layer, x, place.y);
    if (hasDots) {
      (panel.kind === "raster" ? drawRaster : drawTree)(context, dots, { ...place, outline: theme.ink }, lit);
      ring(context, dots, place, scene.focus, theme.ink);
      places.push({ ...place, top });
    }
    context.restore();
    top += panel.height;
  }
  context.textAlign = "center";
  context.textBaseline = "middle";
  context.fillStyle = theme.faint;
  for (const { at, label } of ticks) {
    const half = context.measureText(label).width / 2;
    context.fillText(label, Math.min(Math.max(MARGIN.left + x(at), half), fullWidth - half), top + 12);
  }
  context.fillText(scene.axis.label, MARGIN.left + width / 2, top + 28);
  return places;
}
