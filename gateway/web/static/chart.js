// Command against measurement over time, within the present range.

import { clock } from "./text.js";

const MARGIN = { left: 54, right: 8, top: 8, bottom: 22 };
const TIME_STEPS = [10, 15, 30, 60, 120, 300, 600];

function shape(tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}

/** Points are `{time, command, measured, good, low, high}`. None is joined across `gap` seconds. */
export function draw(svg, points, { end, seconds, gap }) {
  const { width, height } = svg.getBoundingClientRect();
  if (!width) return;
  const start = end - seconds, shown = points.filter((point) => point.time >= start - gap);
  const values = shown.flatMap((p) => [p.command, p.measured, p.low, p.high]);
  const least = Math.min(0, ...values), most = Math.max(0, ...values);
  const step = roundStep(Math.max(most - least, 1e3) / 5);
  const bottom = Math.floor(least / step), top = Math.max(Math.ceil(most / step), bottom + 1);
  const { left } = MARGIN, right = width - MARGIN.right, floor = height - MARGIN.bottom;
  const x = (time) => Math.max(left + ((time - start) / seconds) * (right - left), left).toFixed(1);
  const y = (v) => (floor - ((v / step - bottom) / (top - bottom)) * (floor - MARGIN.top)).toFixed(1);

  const paths = { range: "", grid: "", zero: "", measured: "", doubtful: "", command: "" };
  const labels = [];
  for (let line = bottom; line <= top; line++) {
    const at = y(line * step), text = String(Number(((line * step) / 1e3).toPrecision(6)));
    paths[line ? "grid" : "zero"] += `M${left},${at}H${right}`;
    labels.push(shape("text", { x: left - 6, y: at, dy: 4, "text-anchor": "end" }, text.replace("-", "−")));
  }
  const tick = TIME_STEPS.find((each) => (each / seconds) * (right - left) >= 90) ?? seconds;
  for (let time = Math.ceil(start / tick) * tick; time <= end; time += tick) {
    paths.grid += `M${x(time)},${floor}v4`;
    if (x(time) > width - 30) continue;
    labels.push(shape("text", { x: x(time), y: height - 4, "text-anchor": "middle" }, clock(time)));
  }

  const drawnTo = {}; // a path goes on from its last point where it can, so that its dashes do
  const extend = (name, i, from, to) => {
    paths[name] += (drawnTo[name] === i - 1 ? "" : `M${from}`) + to;
    drawnTo[name] = i;
  };
  let upper = [], lower = [];
  const closeBand = () => {
    if (upper.length) paths.range += `M${[...upper, ...lower.reverse()].join("L")}Z`;
    [upper, lower] = [[], []];
  };
  shown.forEach((now, i) => {
    const before = shown[i - 1], joined = before && now.time - before.time <= gap;
    if (!joined || now.low == null) closeBand();
    if (now.low != null) {
      upper.push(`${x(now.time)},${y(now.high)}`);
      lower.push(`${x(now.time)},${y(now.low)}`);
    }
    if (!joined) return;
    if (before.measured != null && now.measured != null) {
      const name = before.good && now.good ? "measured" : "doubtful";
      extend(name, i, `${x(before.time)},${y(before.measured)}`, `L${x(now.time)},${y(now.measured)}`);
    }
    if (before.command != null) {
      const to = `H${x(now.time)}${now.command == null ? "" : `V${y(now.command)}`}`;
      extend("command", i, `${x(before.time)},${y(before.command)}`, to);
    }
  });
  closeBand();
  const drawn = Object.entries(paths).map(([name, d]) => shape("path", { class: name, d }));
  svg.replaceChildren(...drawn, ...labels);
}
