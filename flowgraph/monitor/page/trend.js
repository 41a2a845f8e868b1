// Readings over the last minutes, with the events that went with them and the bed's states below.

import { blank, colour, element } from "./dom.js";
import * as words from "./words.js";

// The chart is as long as the first of these that holds the bed's history, and has a tick every fifth or sixth of it.
const SPANS_S = [[120, 30], [300, 60], [600, 120], [1800, 300]];
const MARGIN = { left: 40, right: 14, top: 8, bottom: 22 };

// A steady reading should look steady, so a scale covers at least this share of the value.
const LEAST_SHARE = 0.3;

const FONT = "11px system-ui, sans-serif";

export class Trends {
  constructor(root, readings) {
    this.charts = readings.map((reading, place) => ({ ...reading, ink: place % 2 ? "second" : "first" }));
    this.states = element("canvas", "states");
    root.replaceChildren();
    for (const chart of this.charts) {
      chart.canvas = element("canvas", "trend");
      chart.summary = element("small");
      root.appendChild(element("h3", "", `${chart.label} `)).append(chart.summary);
      root.append(chart.canvas);
    }
    root.append(element("h3", "", "State"), this.states);
  }

  // `bed` is as the API gives a single one. Returns the seconds shown.
  show(bed) {
    const { start_s, state } = bed.trend;
    const [span, tick] = SPANS_S.find(([length]) => length >= state.length) ?? SPANS_S.at(-1);
    const axis = { span, tick, start: start_s, end: start_s + state.length - 1 };
    for (const chart of this.charts) drawReading(chart, bed.trend.readings[chart.column], bed.history, axis);
    drawStates(this.states, state, axis);
    return span;
  }
}

function surface(canvas, axis) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const pen = blank(canvas, width, height);
  const across = width - MARGIN.left - MARGIN.right;
  const x = (time) => MARGIN.left + across * Math.min(Math.max(1 - (axis.end - time) / axis.span, 0), 1);
  Object.assign(pen, { font: FONT, textBaseline: "middle", lineJoin: "round", lineCap: "round" });
  return { pen, x, height };
}

function drawReading(chart, values, events, axis) {
  const { pen, x, height } = surface(chart.canvas, axis);
  const known = values.filter((value) => value !== null);
  const [least, most] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
  const range = `${words.reading(least)} to ${words.reading(most)} ${chart.unit}`;
  const coverage = `known ${Math.round((100 * known.length) / values.length)}% of the time`;
  chart.summary.textContent = known.length ? `${range}, ${coverage}` : "no readings";

  const floor = height - MARGIN.bottom;
  const ticks = roundTicks(least, most);
  const y = (value) => floor - ((value - ticks[0]) / (ticks.at(-1) - ticks[0])) * (floor - MARGIN.top);
  drawGrid(pen, x, y, axis, known.length ? ticks : [], floor);
  drawEvents(pen, x, events, axis, floor);

  pen.beginPath();
  values.forEach((value, index) => {
    if (value === null) return;
    const point = [x(axis.start + index), y(value)];
    if ((values[index - 1] ?? null) === null) pen.moveTo(point[0] - 0.1, point[1]);
    pen.lineTo(...point);
  });
  Object.assign(pen, { strokeStyle: colour(chart.ink), lineWidth: 2 });
  pen.stroke();
}

function roundTicks(least, most) {
  const middle = (least + most) / 2;
  const half = Math.max(most - least, LEAST_SHARE * Math.abs(middle)) / 2 || 1;
  const decade = 10 ** Math.floor(Math.log10(half));
  const step = [0.5, 1, 2, 5, 10].map((each) => each * decade).find((each) => each >= half / 1.5);
  const [first, last] = [Math.floor((middle - half) / step), Math.ceil((middle + half) / step)];
  return Array.from({ length: last - first + 1 }, (_, index) => Number(((first + index) * step).toPrecision(6)));
}

function drawGrid(pen, x, y, axis, ticks, floor) {
  const [line, muted] = [colour("line"), colour("muted")];
  for (const value of ticks) {
    Object.assign(pen, { fillStyle: line }).fillRect(MARGIN.left, Math.round(y(value)), x(axis.end) - MARGIN.left, 1);
    Object.assign(pen, { fillStyle: muted, textAlign: "right" }).fillText(value, MARGIN.left - 8, y(value));
  }
  for (let ago = 0; ago <= axis.span; ago += axis.tick) {
    const label = ago ? `−${ago % 60 ? `${ago} s` : `${ago / 60} min`}` : "now";
    Object.assign(pen, { fillStyle: line }).fillRect(Math.round(x(axis.end - ago)), MARGIN.top, 1, floor - MARGIN.top);
    Object.assign(pen, { fillStyle: muted, textAlign: "center" }).fillText(label, x(axis.end - ago), floor + 13);
  }
}

function drawEvents(pen, x, events, axis, floor) {
  let free = 0;
  for (const { kind, start_s, end_s, attention } of events.toSorted((a, b) => a.start_s - b.start_s)) {
    if (attention === "normal" || (end_s ?? axis.end) < axis.end - axis.span) continue;
    const [left, right] = [x(start_s), x(end_s ?? axis.end)];
    Object.assign(pen, { fillStyle: colour(attention), globalAlpha: 0.18 });
    pen.fillRect(left, MARGIN.top, Math.max(right - left, 2), floor - MARGIN.top);

    const width = pen.measureText(words.title(kind)).width;
    const place = Math.min(left + 4, x(axis.end) - width);
    Object.assign(pen, { globalAlpha: 1, textAlign: "left" });
    if (place < free) continue;
    pen.fillText(words.title(kind), place, MARGIN.top + 10);
    free = place + width + 6;
  }
}

// Each run of one state is a block that bears its name, where there is room.
function drawStates(canvas, states, axis) {
  const { pen, x, height } = surface(canvas, axis);
  const [line, text] = [colour("line"), colour("text")];
  let first = 0;
  states.forEach((state, index) => {
    if (states[index + 1] === state) return;
    const [left, right] = [x(axis.start + first - 1), x(axis.start + index)];
    first = index + 1;
    if (state === null) return;
    Object.assign(pen, { fillStyle: line }).fillRect(left, 0, Math.max(right - left - 2, 1), height);
    if (pen.measureText(words.title(state)).width + 8 > right - left) return;
    Object.assign(pen, { fillStyle: text, textAlign: "center" });
    pen.fillText(words.title(state), (left + right) / 2 - 1, height / 2 + 1);
  });
}
