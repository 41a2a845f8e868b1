// Waveforms: the samples of one, and canvases on which they scroll.

import { blank, colour } from "./dom.js";

const KEPT_S = 35;

// Samples come a second at a time. The right edge stays this far behind the newest, so that it can move evenly.
const DELAY_S = 1.2;
const JUMP_S = 3;

// A scale fitted to what is on screen would blow the noise of a still chest up into breathing. So it never shrinks
// below this share of the usual span, which is the median over some untroubled seconds.
const LEAST_SHARE = 0.8;
const USUAL_OVER = 180;

// Within this limit there is a frame for each pixel that the quickest trace moves.
const MOST_FRAMES_A_SECOND = matchMedia("(prefers-reduced-motion: reduce)").matches ? 1 : 30;

// Painting may take this share of the time. A slow computer gets fewer frames, and its numbers stay on time.
const PAINT_SHARE = 0.2;

export class Trace {
  times = [];
  values = [];
  #spans = [];
  #usual = 0;
  #edge = -Infinity;
  #movedAt = 0;

  // A new connection repeats the last pieces. A hole between two pieces is drawn as one.
  add({ first_s, last_s, low, step, levels }, untroubled) {
    const newest = this.times.at(-1) ?? -Infinity;
    const period = (last_s - first_s) / (levels.length - 1) || 0;
    if (first_s - newest > Math.max(2.5 * period, 0.5) && levels.length > 1) this.#push(first_s - period, NaN);
    levels.forEach((level, index) => {
      const time = first_s + index * period;
      if (time > newest + 1e-3) this.#push(time, level < 0 ? NaN : low + step * level);
    });

    const old = this.times.findIndex((time) => time > last_s - KEPT_S);
    this.times.splice(0, old);
    this.values.splice(0, old);
    if (untroubled && Math.floor(last_s) > Math.floor(newest)) this.#noteSpan();
  }

  copy() {
    const other = Object.assign(new Trace(), { times: [...this.times], values: [...this.values] });
    [other.#spans, other.#usual] = [this.#spans, this.#usual];
    return other;
  }

  // The time at the right edge of the screen.
  edge(now) {
    const newest = this.times.at(-1);
    const passed = Math.min((now - this.#movedAt) / 1000, JUMP_S);
    const behind = newest - DELAY_S - this.#edge;
    this.#edge = behind > JUMP_S ? newest - DELAY_S : Math.min(this.#edge + passed * (1 + 0.1 * behind), newest);
    this.#movedAt = now;
    return this.#edge;
  }

  // The middle and the height of a scale for the samples after a time.
  scale(after) {
    const [low, high] = this.#extent(after);
    return [(low + high) / 2, Math.max(high - low, LEAST_SHARE * this.#usual) || 1];
  }

  #push(time, value) {
    this.times.push(time);
    this.values.push(value);
  }

  #extent(after) {
    let [low, high] = [Infinity, -Infinity];
    for (let index = this.times.length - 1; this.times[index] > after; index--) {
      if (this.values[index] < low) low = this.values[index];
      if (this.values[index] > high) high = this.values[index];
    }
    return low <= high ? [low, high] : [0, 0];
  }

  #noteSpan() {
    const [low, high] = this.#extent(this.times.at(-1) - KEPT_S / 2);
    this.#spans = [...this.#spans.slice(1 - USUAL_OVER), high - low];
    this.#usual = this.#spans.toSorted((a, b) => a - b)[this.#spans.length >> 1];
  }
}

const screens = new WeakMap();
const inView = new Set();

const watcher = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) inView[isIntersecting ? "add" : "delete"](screens.get(target));
});

const sizer = new ResizeObserver((entries) => {
  for (const { target, contentRect } of entries) screens.get(target).size = contentRect;
});

// A canvas that shows `trace` while it is in view. `ink` names its colour, and null leaves it empty.
export class Screen {
  ink = "muted";
  height = 0;
  size = { width: 0, height: 0 };

  constructor(canvas, trace, seconds) {
    Object.assign(this, { canvas, trace, seconds });
    screens.set(canvas, this);
    watcher.observe(canvas);
    sizer.observe(canvas);
  }

  close() {
    watcher.unobserve(this.canvas);
    sizer.unobserve(this.canvas);
    inView.delete(this);
  }

  paint(now, inks) {
    const { width, height } = this.size;
    const { times, values } = this.trace;
    const pen = blank(this.canvas, width, height);
    if (!times.length || !this.ink) return;

    const left = this.trace.edge(now) - this.seconds;
    const [middle, span] = this.trace.scale(left);
    this.height = span;
    pen.beginPath();
    let down = false;
    for (let index = times.findIndex((time) => time > left - 0.5); index >= 0 && index < times.length; index++) {
      const x = ((times[index] - left) / this.seconds) * width;
      const y = height / 2 - ((values[index] - middle) / span) * (height - 6);
      if (!Number.isNaN(y)) pen[down ? "lineTo" : "moveTo"](x, y);
      down = !Number.isNaN(y);
    }
    Object.assign(pen, { strokeStyle: (inks[this.ink] ??= colour(this.ink)), lineWidth: 1.7, lineJoin: "round" });
    pen.stroke();
  }
}

function paintAll(now) {
  const began = performance.now();
  const inks = {};
  for (const screen of inView) screen.paint(now, inks);
  const pixelsASecond = Math.max(4, ...[...inView].map(({ size, seconds }) => size.width / seconds));
  const period = 1000 / Math.min(pixelsASecond, MOST_FRAMES_A_SECOND);

  // The browser turns the lines into pixels after this function, and before the next task.
  setTimeout(() => {
    const spent = performance.now() - began;
    const rest = Math.min(Math.max(period, spent / PAINT_SHARE), 1000) - spent;
    setTimeout(() => requestAnimationFrame(paintAll), rest);
  });
}

requestAnimationFrame(paintAll);
