// One bed's own view: its tile, waveforms, trends, events and graph.

import { Diagram } from "./diagram.js";
import { element, setList, setText } from "./dom.js";
import { Tile, chip } from "./tile.js";
import { Screen, Trace } from "./trace.js";
import { Trends } from "./trend.js";
import * as words from "./words.js";

const WAVE_S = 30;
const EVENTS_SHOWN = 8;

const byId = (id) => document.getElementById(id);

export class BedView {
  #traces = new Map();
  #waves = [];

  // `sofar` is the trace of the bed's tile, which fills the first waveform until its own samples do.
  constructor(id, readings, sofar) {
    this.sofar = sofar;
    this.tile = new Tile(id, readings);
    this.tile.root.removeAttribute("href");
    this.trends = new Trends(byId("trends"), readings);
    this.diagram = new Diagram(byId("diagram"));
    byId("bed-tile").replaceChildren(this.tile.root);
  }

  showStatus(bed, connected) {
    this.tile.show(bed, connected);
    for (const { screen, caption, unit } of this.#waves) {
      screen.ink = this.tile.screen.ink;
      const height = screen.height && unit && screen.ink ? `, ${screen.height.toPrecision(2)} ${unit} high` : "";
      setText(caption, `last ${WAVE_S} s${height}`);
    }
  }

  showDetail(bed) {
    if (JSON.stringify(bed.waveforms) !== this.waveforms) this.#buildWaves(bed.waveforms);
    setText(byId("trend-span"), `last ${words.duration(this.trends.show(bed))}`);
    this.diagram.show(bed.nodes);

    const rows = bed.history.toReversed().map((event) => [event, when(event, bed.time_s)]);
    setList(byId("events").tBodies[0], rows.slice(0, EVENTS_SHOWN), eventRow);
  }

  addWaves(pieces) {
    for (const piece of pieces) this.#trace(piece.stream).add(piece, this.tile.untroubled);
  }

  close() {
    this.tile.close();
    this.#buildWaves([]);
    setList(byId("events").tBodies[0], [], eventRow);
  }

  #trace(stream) {
    if (!this.#traces.has(stream)) this.#traces.set(stream, new Trace());
    return this.#traces.get(stream);
  }

  #buildWaves(waveforms) {
    this.waveforms = JSON.stringify(waveforms);
    for (const { screen } of this.#waves) screen.close();
    byId("waves").replaceChildren();
    if (this.sofar && waveforms.length && !this.#traces.has(waveforms[0].stream)) {
      this.#traces.set(waveforms[0].stream, this.sofar.copy());
    }

    this.#waves = waveforms.map(({ stream, label, unit }) => {
      const caption = byId("waves").appendChild(element("h3", "", `${label} `)).appendChild(element("small"));
      const canvas = byId("waves").appendChild(element("canvas", "wave"));
      return { screen: new Screen(canvas, this.#trace(stream), WAVE_S), caption, unit };
    });
  }
}

// An open event is known only from when it was raised, which may be well after it began.
function when({ start_s, end_s }, now) {
  if (end_s === null) return `open, raised ${words.duration(now - start_s)} ago`;
  return `${words.duration(end_s - start_s)} long, ended ${words.duration(now - end_s)} ago`;
}

function eventRow([event, text]) {
  const row = element("tr");
  row.appendChild(element("td")).append(chip(event));
  row.append(element("td", "", text));
  return row;
}
