// Drawing a panel's lines, bands and points, and the frame around any panel.

import { numberText, numberTicks } from "./axis.js";
import { fitted } from "./dom.js";

function arrangeOnLogs(panel, height) {
  const [low, high] = panel.range.map(Math.log10);
  const y = (value) => height * (0.97 - (0.93 * (Math.log10(value) - low)) / (high - low));
  const powers = numberTicks(low, high, Math.min(height / 25, high - low)).map(({ at }) => 10 ** at);
  return { y, ticks: powers.map((at) => ({ y: y(at), label: numberText(at) })), label: "" };
}

export function arrangeCurves(panel, height) {
  if (panel.isLog) return arrangeOnLogs(panel, height);
  const [least, most] = panel.range;
  const pad = 0.06 * (most - least);
  const low = least >= 0 && least < 0.3 * most ? 0 : least - pad;
  const y = (value) => height * (1 - (value - low) / (most + pad - low));
  const ticks = numberTicks(low, most + pad, 3).map(({ at, label }) => ({ y: y(at), label }));
  return { y, ticks, label: "" };
}

function trace(context, xs, ys, x, y) {
  let lifted = true;
  for (let k = 0; k < xs.length; k++) {
    if (Number.isNaN(ys[k])) lifted = true;
    else if (lifted) {
      context.moveTo(x(xs[k]), y(ys[k]));
      lifted = false;
    } else context.lineTo(x(xs[k]), y(ys[k]));
  }
}

export function drawLayer(context, layer, x, y) {
  context.save();
  context.globalAlpha = layer.opacity;
  context.strokeStyle = context.fillStyle = layer.colour;
  context.lineWidth = layer.width;
  context.lineJoin = "bevel";
  context.setLineDash(layer.style === "dashed" ? [6, 4] : []);
  context.beginPath();
  if (layer.style === "points") {
    layer.x.forEach((at, k) => {
      context.moveTo(x(at), y(layer.y[k]));
      context.arc(x(at), y(layer.y[k]), layer.width, 0, 2 * Math.PI);
    });
  } else trace(context, layer.x, layer.y, x, y);
  for (let k = (layer.top?.length ?? 0) - 1; k >= 0; k--) {
    context.lineTo(x(layer.x[k]), y(layer.top[k]));
  }
  if (layer.style === "band" || layer.style === "points") context.fill();
  else context.stroke();
  context.restore();
}

// The title and legend above a panel, and the ticks to its left. The origin is its corner.
export function drawFrame(context, panel, vertical, width, margin, theme) {
  context.textBaseline = "middle";
  context.textAlign = "right";
  context.fillStyle = theme.faint;
  for (const { y, label } of vertical.ticks) {
    context.fillText(fitted(context, label, 1.15 * margin), -6, Math.min(Math.max(y, 4), panel.height - 3), margin - 7);
  }
  context.fillStyle = theme.rule;
  context.fillRect(0, panel.height, width, 1);
  context.fillRect(-1, 0, 1, panel.height);

  const unit = vertical.label || panel.yLabel;
  context.textAlign = "left";
  context.fillStyle = theme.ink;
  const title = fitted(context, unit ? `${panel.title} (${unit})` : panel.title, width);
  context.fillText(title, 0, -9);
  let left = context.measureText(title).width + 18;
  const named = new Map(panel.layers.filter((layer) => layer.label).map((layer) => [layer.label, layer]));
  for (const [label, layer] of named) {
    const needed = 22 + context.measureText(label).width;
    if (left + needed > width) {
      context.fillText("…", left, -9);
      break;
    }
    const x = layer.style === "points" ? [left + 8] : [left, left + 17];
    const key = { ...layer, x, y: x.map(() => (layer.top ? -5 : -9)), top: layer.top && [-13, -13] };
    drawLayer(context, key, (at) => at, (at) => at);
    context.fillStyle = theme.faint;
    context.fillText(label, left + 21, -9);
    left += needed + 12;
  }
}
