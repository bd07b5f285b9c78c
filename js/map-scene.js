// Where places go on a map's canvas, and its drawing from the land up to the events.

import { numberText, numberTicks, roundStep } from "./axis.js";
import { firstNotBefore } from "./forest.js";

export const FRAME = { left: 62, right: 14, top: 6, bottom: 34 };
const MOST_PATHS = 3000; // events; more are written as pixels
const MOST_BIG_DOTS = 300;
const MOST_EDGES = 6000;
const OUTLINED_FROM = 4;
const KM_A_DEGREE = 111.32;
const GHOST = "#8c8c8c";

// A view is a centre and a zoom. `stretch` shortens degrees of longitude.
export function projection({ bounds, stretch }, view, width, height) {
  const [[west, south], [east, north]] = bounds;
  const fit = Math.min(width / ((east - west) * stretch), height / (north - south));
  const scale = 0.94 * fit * view.zoom;
  const [x0, y0] = view.centre ?? [(west + east) / 2, (south + north) / 2];
  return {
    width,
    height,
    scale,
    centre: [x0, y0],
    x: (x) => width / 2 + (x - x0) * scale * stretch,
    y: (y) => height / 2 - (y - y0) * scale,
    placeAt: (across, down) => [
      x0 + (across - width / 2) / (scale * stretch),
      y0 - (down - height / 2) / scale,
    ],
  };
}

// The events from `first` to `last` are in the span. Earlier ones stay as ghosts.
function inSpan({ dots, span }) {
  const last = firstNotBefore(dots.times, span[1] + (span[1] - span[0]) * 1e-9);
  return [firstNotBefore(dots.times, span[0]), last];
}

const radiusOf = (dots, k) => (dots.sizes ? 1.4 + 11 * dots.sizes[k] ** 2 : 2.2);

export function nearestOnMap(scene, at, across, down, reach = 7) {
  const [first, last] = inSpan(scene);
  const { places, dots } = scene;
  let [best, least] = [-1, reach];
  for (let k = first; k < last; k++) {
    const [dx, dy] = [at.x(places[2 * k]) - across, at.y(places[2 * k + 1]) - down];
    const distance = Math.sqrt(dx * dx + dy * dy) - radiusOf(dots, k);
    if (distance < least) [best, least] = [k, distance];
  }
  return best;
}

function trace(context, at, rings, closed = true) {
  context.beginPath();
  for (const ring of rings) {
    for (let k = 0; k < ring.length; k += 2) {
      context[k ? "lineTo" : "moveTo"](at.x(ring[k]), at.y(ring[k + 1]));
    }
    if (closed) context.closePath();
  }
}

function drawSurface(context, at, { picture, bounds, smooth }, outline) {
  const [[west, south], [east, north]] = bounds;
  context.save();
  trace(context, at, outline);
  context.clip("evenodd");
  context.imageSmoothingEnabled = smooth;
  context.drawImage(picture, at.x(west), at.y(north), at.x(east) - at.x(west), at.y(south) - at.y(north));
  context.restore();
}

// Each event's colour is its type's, or with one type its place on the ramp of time.
function palette(scene) {
  const { dots, span, ramp } = scene;
  if (dots.names.length > 1 && ramp.length > 1) return [dots.colours, (k) => dots.types[k]];
  const step = (ramp.length - 1) / (span[1] - span[0]);
  return [ramp, (k) => Math.round((dots.times[k] - span[0]) * step)];
}

function inkOf(hex) {
  const channel = (from) => parseInt(hex.slice(from, from + 2), 16);
  return channel(1) | (channel(3) << 8) | (channel(5) << 16);
}

let pixelCanvas = null;

function asPixels(context, scene, at, [first, last], faintOnly) {
  const { places, lit } = scene;
  const [width, height] = [Math.ceil(at.width), Math.ceil(at.height)];
  const image = new ImageData(width, height);
  const words = new Uint32Array(image.data.buffer);
  const [colours, colourOf] = palette(scene);
  const [inks, ghost] = [colours.map(inkOf), inkOf(GHOST)];
  const stamp = (k, ink, ceiling) => {
    const [x, y] = [Math.floor(at.x(places[2 * k]) - 0.5), Math.floor(at.y(places[2 * k + 1]) - 0.5)];
    if (!(x >= 0 && y >= 0 && x < width - 1 && y < height - 1)) return;
    for (let corner = 0; corner < 4; corner++) {
      const place = (y + (corner >> 1)) * width + x + (corner & 1);
      words[place] = ink | ((((words[place] >>> 24) + ceiling) >> 1) << 24);
    }
  };
  for (let k = 0; k < (lit ? last : first); k++) {
    if (k < first || !lit[k]) stamp(k, ghost, 110);
  }
  for (let k = first; k < last && !faintOnly; k++) {
    if (!lit || lit[k]) stamp(k, inks[colourOf(k)], 255);
  }
  pixelCanvas ??= document.createElement("canvas");
  Object.assign(pixelCanvas, { width, height });
  pixelCanvas.getContext("2d").putImageData(image, 0, 0);
  context.drawImage(pixelCanvas, 0, 0);
}

function drawEdges(context, { dots, places, lit }, at, last, colour) {
  const children = [];
  for (let k = 0; k < last; k++) {
    if (lit[k] && dots.parents[k] >= 0 && lit[dots.parents[k]]) children.push(k);
  }
  context.strokeStyle = colour;
  context.lineWidth = children.length > 500 ? 0.5 : 1;
  context.globalAlpha = children.length > 500 ? 0.3 : 0.6;
  const stride = Math.ceil(children.length / MOST_EDGES);
  for (let n = 0; n < children.length; n += stride) {
    const [child, parent] = [children[n], dots.parents[children[n]]];
    context.beginPath();
    context.moveTo(at.x(places[2 * parent]), at.y(places[2 * parent + 1]));
    context.lineTo(at.x(places[2 * child]), at.y(places[2 * child + 1]));
    context.stroke();
  }
  return children.length;
}

function drawEvents(context, scene, at, theme) {
  const { dots, places, lit, focus } = scene;
  const [first, last] = inSpan(scene);
  const isShown = (k) => {
    const [x, y] = [at.x(places[2 * k]), at.y(places[2 * k + 1])];
    return k >= first && k < last && (!lit || lit[k]) && x > -9 && y > -9 && x < at.width + 9 && y < at.height + 9;
  };
  let round = [];
  for (let k = first; k < last && round.length <= MOST_PATHS; k++) if (isShown(k)) round.push(k);
  const isCrowded = round.length > MOST_PATHS;
  const edges = lit && dots.parents ? drawEdges(context, scene, at, last, theme.ink) : 0;
  context.globalAlpha = 1;
  asPixels(context, scene, at, [first, last], !isCrowded);
  if (isCrowded) round = (dots.biggest ?? []).filter(isShown).slice(0, MOST_BIG_DOTS).reverse();
  else if (dots.sizes) round.sort((a, b) => dots.sizes[a] - dots.sizes[b]);
  const [colours, colourOf] = palette(scene);
  const circle = (k, more) => {
    context.beginPath();
    context.arc(at.x(places[2 * k]), at.y(places[2 * k + 1]), radiusOf(dots, k) + more, 0, 2 * Math.PI);
  };
  Object.assign(context, { strokeStyle: theme.ink, lineWidth: 0.7, globalAlpha: 0.8 });
  for (const k of round) {
    context.fillStyle = colours[colourOf(k)];
    circle(k, 0);
    context.fill();
    if (radiusOf(dots, k) > OUTLINED_FROM) context.stroke();
  }
  Object.assign(context, { lineWidth: 1.5, globalAlpha: 1 });
  if (focus >= 0 && focus < last) {
    circle(focus, 3);
    context.stroke();
  }
  return { shown: last - first, edges };
}

function drawScaleBar(context, at, theme) {
  const length = roundStep(((at.width / at.scale) * KM_A_DEGREE) / 4, 2);
  const [right, down] = [12 + (length / KM_A_DEGREE) * at.scale, at.height - 10];
  Object.assign(context, { fillStyle: theme.ink, textAlign: "left", textBaseline: "bottom" });
  context.fillRect(12, down, right - 12, 2);
  context.fillText(`${numberText(length)} km`, 12, down - 2);
}

// Degrees east, from −180 to 180.
export const eastward = (x) => Number((x - 360 * Math.ceil((x - 180) / 360)).toFixed(9));

function drawAxes(context, { geographic, names }, at, theme) {
  const [[west, north], [east, south]] = [at.placeAt(0, 0), at.placeAt(at.width, at.height)];
  Object.assign(context, { strokeStyle: theme.rule, lineWidth: 1, fillStyle: theme.faint });
  context.strokeRect(-0.5, -0.5, at.width + 1, at.height + 1);
  Object.assign(context, { textAlign: "center", textBaseline: "middle" });
  for (const tick of numberTicks(west, east, Math.max(at.width / 90, 2))) {
    context.fillRect(Math.round(at.x(tick.at)), at.height, 1, 4);
    const label = geographic ? String(eastward(tick.at)) : tick.label;
    if (at.x(tick.at) < at.width - 8) context.fillText(label, at.x(tick.at), at.height + 12);
  }
  context.fillText(names[0], at.width / 2, at.height + 27);
  context.textAlign = "right";
  for (const tick of numberTicks(south, north, Math.max(at.height / 60, 2))) {
    if (geographic && Math.abs(tick.at) > 90) continue;
    context.fillRect(-4, Math.round(at.y(tick.at)), 4, 1);
    context.fillText(tick.label, -6, at.y(tick.at));
  }
  context.rotate(-Math.PI / 2);
  context.textAlign = "center";
  context.fillText(names[1], -at.height / 2, 8 - FRAME.left);
}

// Returns how many events and edges it showed.
export function drawMap(context, scene, at, theme) {
  const { terrain, surface, sketch } = scene;
  context.font = theme.font;
  context.translate(FRAME.left, FRAME.top);
  context.save();
  context.beginPath();
  context.rect(0, 0, at.width, at.height);
  context.clip();
  Object.assign(context, { fillStyle: "rgba(140, 140, 140, 0.13)", strokeStyle: GHOST, lineWidth: 0.6 });
  for (const ring of terrain.land) {
    trace(context, at, [ring]);
    context.fill();
    context.stroke();
  }
  if (surface) drawSurface(context, at, surface, terrain.outline);
  Object.assign(context, { strokeStyle: theme.faint, lineWidth: 1.2 });
  trace(context, at, terrain.outline);
  context.stroke();
  const counts = drawEvents(context, scene, at, theme);
  Object.assign(context, { strokeStyle: "#e8384f", fillStyle: "#e8384f", lineWidth: 1.8 });
  trace(context, at, [(sketch ?? scene.drawn).flat()], !sketch);
  context.stroke();
  for (const [x, y] of sketch ?? []) context.fillRect(at.x(x) - 3, at.y(y) - 3, 6, 6);
  if (terrain.geographic) drawScaleBar(context, at, theme);
  context.restore();
  drawAxes(context, terrain, at, theme);
  return counts;
}
