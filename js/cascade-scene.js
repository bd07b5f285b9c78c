// A tidy tree's state, decoded from the widget's model, and its drawing.

import { typed } from "./dom.js";

export const MARGIN = { left: 26, right: 52, top: 22, bottom: 40 };
const FLOATS = ["x", "y", "turns", "weights", "sizes", "probabilities", "foldEnds"];
const DIMMED = 0.3;

const clamped = (value, low, high) => Math.min(Math.max(value, low), high);

export function decodeTidy(state) {
  const floats = (name) => typed(Float32Array, state[name]);
  const whole = (name) => typed(Int32Array, state[name]);
  return {
    ...state,
    ...Object.fromEntries(FLOATS.map((n) => [n, floats(n)])),
    ...Object.fromEntries(
      ["events", "parents", "moved", "foldOwners", "foldCounts", "reached"].map((n) => [n, whole(n)]),
    ),
  };
}

export const heightOf = (tidy, tallest) => clamped(110 + 14 * tidy.rows, 170, tallest);

export const opacityOf = (chance) => 0.3 + 0.7 * Math.sqrt(chance);

// Pixels for each shown event. While `progress` is under 1, those of `before` are still on their way.
export function placed(tidy, width, height, before, progress) {
  const across = width - MARGIN.left - MARGIN.right;
  const down = height - MARGIN.top - MARGIN.bottom - 6;
  const pitch = down / tidy.rows;
  const least = clamped(0.35 * pitch, 1.6, 3.6);
  const toX = (share) => MARGIN.left + share * across;
  const eased = progress * progress * (3 - 2 * progress);
  const [x, y, radii] = [0, 0, 0].map(() => new Float32Array(tidy.x.length));
  for (let k = 0; k < x.length; k++) {
    [x[k], y[k]] = [toX(tidy.x[k]), MARGIN.top + tidy.y[k] * down];
    radii[k] = least + (tidy.sizes ? 12 * tidy.sizes[k] ** 2 : 0);
    if (progress < 1) {
      const [oldX, oldY] = before.get(tidy.events[k]) ?? [x[k], y[k]];
      [x[k], y[k]] = [oldX + eased * (x[k] - oldX), oldY + eased * (y[k] - oldY)];
    }
  }
  return { x, y, radii, least, pitch, toX, across, down, width, height };
}

function drawAxis(context, tidy, place, theme) {
  const bottom = place.height - MARGIN.bottom;
  context.textAlign = "center";
  context.textBaseline = "middle";
  for (const [share, label] of tidy.ticks) {
    context.fillStyle = "rgba(140, 140, 140, 0.16)";
    context.fillRect(Math.round(place.toX(share)), MARGIN.top - 8, 1, bottom - MARGIN.top + 8);
    context.fillStyle = theme.faint;
    context.fillText(label, place.toX(share), bottom + 12);
  }
  context.fillText(tidy.xLabel, place.toX(0.5), bottom + 28);
  context.fillStyle = theme.rule;
  context.fillRect(MARGIN.left, bottom, place.across, 1);
}

function drawFolds(context, tidy, place, look) {
  const half = 0.42 * tidy.foldHeight * place.down;
  context.textAlign = "left";
  tidy.foldOwners.forEach((owner, k) => {
    const [end, y] = [place.toX(tidy.foldEnds[k]), place.y[owner]];
    context.globalAlpha = 0.4 * look.emphasis(owner);
    context.fillStyle = tidy.colours[owner];
    context.beginPath();
    context.moveTo(place.x[owner], y);
    context.lineTo(end, y - half);
    context.lineTo(end, y + half);
    context.fill();
    context.globalAlpha = Math.max(look.emphasis(owner), 0.5);
    context.fillStyle = look.theme.faint;
    context.fillText(`+${tidy.foldCounts[k].toLocaleString("en")}`, end + 4, y);
  });
}

function drawEdges(context, tidy, place, look) {
  const { x, y } = place;
  for (let k = 1; k < x.length; k++) {
    if (tidy.x[k] > look.until) continue;
    const parent = tidy.parents[k];
    const turn = x[k] - place.across * (tidy.x[k] - tidy.turns[k]);
    const middle = (x[parent] + turn) / 2;
    context.globalAlpha = opacityOf(tidy.probabilities[k]) * look.emphasis(k);
    context.lineWidth = clamped(place.pitch / 3, 0.9, 1.5) + 2.8 * tidy.weights[k] ** 1.5;
    context.strokeStyle = tidy.colours[k];
    context.beginPath();
    context.moveTo(x[parent], y[parent]);
    context.bezierCurveTo(middle, y[parent], middle, y[k], turn, y[k]);
    context.lineTo(x[k], y[k]);
    context.stroke();
  }
}

function circle(context, place, k, further = 0) {
  context.beginPath();
  context.arc(place.x[k], place.y[k], place.radii[k] + further, 0, 2 * Math.PI);
}

function drawEvents(context, tidy, place, look) {
  const order = [...tidy.x.keys()].filter((k) => tidy.x[k] <= look.until);
  context.lineWidth = 1;
  const labelled = new Set(tidy.labels.map(([k]) => k));
  const depth = (k) => (labelled.has(k) ? 1 : -1) * place.radii[k];
  for (const k of order.sort((a, b) => depth(a) - depth(b))) {
    const inks = [tidy.colours[k], look.theme.paper];
    [context.fillStyle, context.strokeStyle] = tidy.moved[k] ? inks.reverse() : inks;
    context.globalAlpha = look.emphasis(k);
    circle(context, place, k);
    context.fill();
    if (tidy.moved[k] || place.radii[k] > place.least + 1.5) context.stroke();
  }
  context.globalAlpha = 1;
  context.strokeStyle = look.theme.ink;
  context.lineWidth = 1.5;
  for (const k of [look.focus, look.hovered].filter((each) => each >= 0)) {
    circle(context, place, k, 3);
    context.stroke();
  }
}

function drawLabels(context, tidy, place, look) {
  const taken = [];
  context.font = `600 ${look.theme.font.replace("11px", "12px")}`;
  context.textAlign = "center";
  context.lineJoin = "round";
  context.lineWidth = 3.5;
  [context.fillStyle, context.strokeStyle] = [look.theme.ink, look.theme.paper];
  for (const [k, text] of tidy.labels.filter(([event]) => tidy.x[event] <= look.until)) {
    const isFree = (y) => taken.every(([a, b]) => Math.abs(a - place.x[k]) > 36 || Math.abs(b - y) > 13);
    const y = [-1, 1].map((side) => place.y[k] + side * (place.radii[k] + 9)).find(isFree);
    if (y === undefined) continue;
    taken.push([place.x[k], y]);
    context.strokeText(text, place.x[k], y);
    context.fillText(text, place.x[k], y);
  }
}

// `look` has the theme, the lit, picked and hovered events, and how far along the axis it has played.
export function drawTidy(context, tidy, place, look) {
  const own = { ...look, emphasis: (k) => (look.lit && !look.lit[k] ? DIMMED : 1) };
  context.font = look.theme.font;
  drawAxis(context, tidy, place, look.theme);
  context.save();
  if (look.until < 1) {
    context.fillStyle = look.theme.faint;
    context.fillRect(place.toX(look.until), MARGIN.top - 8, 1, place.down + 14);
    context.beginPath();
    context.rect(0, 0, place.toX(look.until), place.height);
    context.clip();
  }
  drawFolds(context, tidy, place, own);
  drawEdges(context, tidy, place, own);
  context.restore();
  drawEvents(context, tidy, place, own);
  drawLabels(context, tidy, place, own);
}

// What is under a point: an event, or else a fold with its owner. `node` is -1 for neither.
export function pointedAt(tidy, place, across, down, reach = 8) {
  let [node, least] = [-1, reach];
  place.x.forEach((x, k) => {
    const distance = Math.hypot(x - across, place.y[k] - down) - place.radii[k];
    if (distance < least) [node, least] = [k, distance];
  });
  const fold = tidy.foldOwners.findIndex(
    (owner, k) =>
      Math.abs(place.y[owner] - down) < 0.5 * tidy.foldHeight * place.down &&
      across > place.x[owner] &&
      across < place.toX(tidy.foldEnds[k]) + 40,
  );
  return fold >= 0 && least > 1 ? { node: tidy.foldOwners[fold], fold } : { node, fold: -1 };
}
