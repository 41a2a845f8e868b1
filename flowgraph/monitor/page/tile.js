// One bed at a glance.

import { element, fromTemplate, setData, setList, setText } from "./dom.js";
import { Screen, Trace } from "./trace.js";
import * as words from "./words.js";

const TRACE_S = 20;

export class Tile {
  trace = new Trace();

  constructor(id, readings) {
    this.root = fromTemplate("tile");
    this.root.href = words.addressOf(id);
    this.root.dataset.bed = id;
    this.parts = partsOf(this.root, ["name", "state", "readings", "events", "note"]);
    this.parts.name.textContent = this.parts.name.title = id;
    this.screen = new Screen(this.root.querySelector("canvas"), this.trace, TRACE_S);

    this.readings = readings.map(({ column, label, unit }) => {
      const root = this.parts.readings.appendChild(fromTemplate("reading"));
      const parts = partsOf(root, ["label", "value", "unit", "meter", "share"]);
      root.dataset.column = column;
      parts.label.textContent = label;
      parts.unit.textContent = unit;
      return { column, root, ...parts };
    });
  }

  // While the first reading is known, the trace is a fair sample of how this bed's usually looks.
  get untroubled() {
    return Boolean(this.bed) && Object.values(this.bed.readings)[0] !== null;
  }

  get #measured() {
    return !this.readings.length || Object.values(this.bed.readings).some((value) => value !== null);
  }

  // `bed` is as the API gives it. Without a connection, nothing of it is current.
  show(bed, connected) {
    this.bed = bed;
    const stale = bed.stale || !connected;
    const silent = bed.state === "stale" || (!connected && bed.state !== "ended");
    setData(this.root, "attention", bed.attention);
    setData(this.root, "stale", stale);
    setText(this.parts.state, silent ? "No data" : words.title(bed.state));

    for (const { column, root, value, meter, share } of this.readings) {
      const number = stale ? null : bed.readings[column];
      const confidence = number === null ? null : (bed.confidences[column] ?? null);
      const percent = confidence === null ? "" : `${Math.round(100 * confidence)}%`;
      setData(root, "known", number !== null);
      setText(value, words.reading(number));
      setData(root, "rated", confidence !== null);
      setText(share, percent);
      meter.firstChild.style.width = percent;
    }

    setList(this.parts.events, bed.events, chip);
    setText(this.parts.note, note(bed, stale));
    if (bed.failure || this.parts.note.title) this.parts.note.title = bed.failure ?? "";
    this.screen.ink = this.#ink(stale);
  }

  #ink(stale) {
    if (stale) return "muted";
    if (this.bed.attention === "idle") return null;
    return this.bed.attention === "alarm" ? "alarm" : this.#measured ? "first" : "muted";
  }

  close() {
    this.screen.close();
    this.root.remove();
  }
}

export function chip({ kind, attention }) {
  const made = element("span", "chip", words.title(kind));
  made.dataset.attention = attention;
  return made;
}

function note(bed, stale) {
  if (bed.failure) return bed.failure;
  if (bed.events.length) return stale ? "when last seen" : "";
  if (stale) return "";
  if (!bed.last_alarm) return bed.quality === null ? "" : `Signal quality ${Math.round(100 * bed.quality)}%`;

  const { kind, start_s, end_s } = bed.last_alarm;
  return `${words.title(kind)} of ${words.duration(end_s - start_s)}, ${words.duration(bed.time_s - end_s)} ago`;
}

function partsOf(root, names) {
  return Object.fromEntries(names.map((name) => [name, root.querySelector(`.${name}`)]));
}
