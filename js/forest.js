// Where events go in a panel, which one is under the pointer, and who is related to whom.

import { numberText, numberTicks } from "./axis.js";

const LINEAR_UP_TO = 40; // generations; deeper trees get a logarithmic axis
const PAD = 7;

export function firstNotBefore(times, time) {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function range(values, first = 0, last = values.length) {
  let [low, high] = [Infinity, -Infinity];
  for (let k = first; k < last; k++) {
    if (values[k] < low) low = values[k];
    if (values[k] > high) high = values[k];
  }
  return low <= high ? [low, high] : [0, 1];
}

// A mask of an event, its ancestors and its descendants. Parents come before their children.
export function family(parents, event) {
  const lit = new Uint8Array(parents.length);
  lit[event] = 1;
  for (let k = event + 1; k < parents.length; k++) {
    if (parents[k] >= event) lit[k] = lit[parents[k]];
  }
  for (let k = parents[event]; k >= 0; k = parents[k]) lit[k] = 1;
  return lit;
}

// Each event's size from 0 to 1. Marks as skewed as trade sizes are taken on a log scale.
export function sizesOf(marks) {
  const [low, high] = range(marks);
  const mean = marks.reduce((sum, mark) => sum + mark, 0) / marks.length;
  const skewed = low >= 0 && high > 30 * mean;
  const scale = skewed ? (mark) => Math.log1p(mark / mean) : (mark) => mark;
  return marks.map((mark) => (scale(mark) - scale(low)) / (scale(high) - scale(low) || 1));
}

// A fixed offset from -0.5 to 0.5, so that events in one lane do not hide each other.
const scatter = (k) => ((Math.imul(k, 0x9e3779b1) >>> 22) - 512) / 1024;

function byType(dots, height, spread) {
  const lane = height / dots.names.length;
  const every = Math.ceil(12 / lane);
  const ticks = (dots.labels ?? dots.names).map((label, code) => ({ y: (code + 0.5) * lane, label }));
  return {
    y: (k) => (dots.types[k] + 0.5 + spread * scatter(k)) * lane,
    ticks: dots.names.length > 1 ? ticks.filter((_, code) => code % every === 0) : [],
    label: "",
    lane,
  };
}

function byMark(dots, height) {
  const [low, high] = dots.markRange;
  const place = (mark) => height - PAD - ((mark - low) / (high - low || 1)) * (height - 3 * PAD);
  const ticks = numberTicks(low, high > low ? high : low + 1, height / 45);
  return {
    y: (k) => place(dots.marks[k]),
    ticks: ticks.map(({ at, label }) => ({ y: place(at), label })),
    label: dots.markName,
  };
}

function byGeneration(dots, height, first, last) {
  const [lowest, highest] = range(dots.generations, first, last);
  const deep = highest - lowest > LINEAR_UP_TO;
  const stretch = deep ? Math.log1p : (steps) => steps;
  const unit = (height - 2 * PAD) / stretch(Math.max(highest - lowest, 1));
  const place = (generation) => {
    const steps = generation - lowest;
    return height - PAD - unit * Math.sign(steps) * stretch(Math.abs(steps));
  };
  const table = Float32Array.from({ length: highest - lowest + 1 }, (_, k) => place(lowest + k));
  const marked = deep
    ? [0, 3, 10, 30, 100, 300, 1e3, 3e3, 1e4, 1e5, 1e6].map((steps) => lowest + steps)
    : numberTicks(lowest, Math.max(highest, lowest + 1), height / 30).map(({ at }) => at);
  return {
    y: (k) => table[dots.generations[k] - lowest] ?? place(dots.generations[k]),
    ticks: marked
      .filter((generation) => Number.isInteger(generation) && generation <= highest)
      .map((generation) => ({ y: place(generation), label: numberText(generation, 7) })),
    label: "generation",
  };
}

// `rows` is "raster", "type", "mark" or "generation".
export function arrange(dots, rows, [low, high], width, height) {
  const first = firstNotBefore(dots.times, low);
  const last = firstNotBefore(dots.times, high + (high - low) * 1e-9);
  const scale = width / (high - low);
  let vertical;
  if (rows === "raster") vertical = byType(dots, height, 0);
  else if (rows === "type") vertical = byType(dots, height, 0.7);
  else if (rows === "mark" && dots.marks) vertical = byMark(dots, height);
  else vertical = byGeneration(dots, height, first, last);
  const x = (k) => (dots.times[k] - low) * scale;
  return { ...vertical, x, first, last, width, height, timeAt: (across) => low + across / scale };
}

export const radiusOf = (dots, k) => (dots.sizes ? 1.5 + 9 * dots.sizes[k] ** 2 : 2.5);

// The event nearest a point, favouring big ones, or -1 if none is within reach.
export function nearest(dots, place, across, down, reach = 9) {
  const last = firstNotBefore(dots.times, place.timeAt(across + 2 * reach));
  let [best, least] = [-1, reach];
  for (let k = firstNotBefore(dots.times, place.timeAt(across - 2 * reach)); k < last; k++) {
    const distance = Math.hypot(place.x(k) - across, place.y(k) - down) - radiusOf(dots, k);
    if (distance < least) [best, least] = [k, distance];
  }
  return best;
}
