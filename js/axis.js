// Ticks for numbers and dates, and the arithmetic of panning and zooming.

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const CLOCK_STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[1, 2, 5, 15, 30].map((n) => n * SECOND),
  ...[1, 2, 5, 15, 30].map((n) => n * MINUTE),
  ...[1, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 4, 7, 14].map((n) => n * DAY),
];

export function roundStep(length, most) {
  const power = 10 ** Math.floor(Math.log10(length / most));
  return power * [1, 2, 5, 10].find((factor) => length / (power * factor) <= most * (1 + 1e-9));
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: Math.min(Math.max(count, 0), 100) }, (_, k) => (first + k) * step);
}

export function numberText(value, digits = 3) {
  const size = Math.abs(value);
  if (size === Infinity) return value < 0 ? "−∞" : "∞";
  if (size !== 0 && (size < 1e-3 || size >= 1e6) && digits < 7) {
    return value.toExponential(digits - 1).replace(/\.?0+e/, "e").replace("e+", "e");
  }
  return String(Number(value.toPrecision(digits)));
}

export function numberTicks(low, high, most) {
  const step = roundStep(high - low, most);
  const magnitude = Math.max(Math.abs(low), Math.abs(high));
  const digits = Math.min(Math.ceil(Math.log10(magnitude / step)) + 1, 16);
  return multiples(low, high, step).map((at) => ({ at, label: numberText(at, digits) }));
}

// Dates are wall-clock times held as if they were UTC, so the browser's zone plays no part.
const iso = (ms) => new Date(Math.round(ms)).toISOString().replace("T", " ").slice(0, -1);

export function dateTicks(low, high, most) {
  const step = CLOCK_STEPS.find((candidate) => (high - low) / candidate <= most);
  if (step) {
    const end = step >= DAY ? 10 : step >= MINUTE ? 16 : step >= SECOND ? 19 : 23;
    return multiples(low, high, step).map((at, k) => {
      const withDate = step >= DAY || k === 0 || at % DAY === 0;
      return { at, label: iso(at).slice(withDate ? 0 : 11, end) };
    });
  }
  const monthOf = (ms) => 12 * new Date(ms).getUTCFullYear() + new Date(ms).getUTCMonth();
  const span = monthOf(high) - monthOf(low);
  const months = [1, 2, 3, 6, 12].find((n) => span / n <= most) ?? 12 * roundStep(span / 12, most);
  return multiples(monthOf(low), monthOf(high), months)
    .map((month) => new Date(0).setUTCFullYear(0, month))
    .filter((at) => at >= low)
    .map((at) => ({ at, label: iso(at).slice(0, months >= 12 ? 4 : 7) }));
}

export function timeTicks(axis, [low, high], width) {
  if (axis.originMs === undefined) return numberTicks(low, high, Math.max(width / 90, 2));
  const toMs = (time) => axis.originMs + time * axis.unitMs;
  return dateTicks(toMs(low), toMs(high), Math.max(width / 125, 2)).map(({ at, label }) => ({
    at: (at - axis.originMs) / axis.unitMs,
    label,
  }));
}

export function timeText(axis, time) {
  return axis.originMs === undefined ? numberText(time, 8) : iso(axis.originMs + time * axis.unitMs);
}

// A span of the given width from `low`, slid back inside the window.
function inside(axis, low, width) {
  const first = Math.min(Math.max(low, axis.start), axis.end - width);
  return [first, first + width];
}

export function panned(axis, [low, high], share) {
  return inside(axis, low + share * (high - low), high - low);
}

export function zoomed(axis, [low, high], factor, share = 0.5) {
  const finest = 1e-12 * Math.max(Math.abs(low), Math.abs(high), axis.end - axis.start);
  const width = Math.min(Math.max((high - low) * factor, finest), axis.end - axis.start);
  return inside(axis, low + share * (high - low - width), width);
}
