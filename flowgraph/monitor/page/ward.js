// The tiles of all beds, those that need attention first.

import { Tile } from "./tile.js";
import * as words from "./words.js";

const RANKS = { alarm: 0, warning: 1, normal: 2, idle: 3 };

// With more beds than this the tiles are smaller, to get more of them on a screen.
const ROOMY_BEDS = 30;

export class Ward {
  tiles = new Map();
  #readings = "";

  constructor(root) {
    this.root = root;
  }

  show(ward, connected, filter) {
    const readings = JSON.stringify(ward.readings);
    const present = new Set(readings === this.#readings ? ward.beds.map((bed) => bed.id) : []);
    this.#readings = readings;
    for (const [id, tile] of this.tiles) {
      if (!present.has(id) && this.tiles.delete(id)) tile.close();
    }

    for (const bed of ward.beds) {
      if (!this.tiles.has(bed.id)) this.tiles.set(bed.id, new Tile(bed.id, ward.readings));
      const tile = this.tiles.get(bed.id);
      tile.show(bed, connected);
      if (tile.root.hidden === matches(bed, filter)) tile.root.hidden = !tile.root.hidden;
    }
    this.root.classList.toggle("dense", ward.beds.length > ROOMY_BEDS);
    this.#arrange(ranked(ward.beds));
  }

  addTraces(pieces) {
    for (const piece of pieces) {
      const tile = this.tiles.get(piece.bed);
      tile?.trace.add(piece, tile.untroubled);
    }
  }

  clear() {
    for (const tile of this.tiles.values()) tile.close();
    this.tiles.clear();
  }

  #arrange(beds) {
    const focused = document.activeElement;
    beds.forEach((bed, place) => {
      const { root } = this.tiles.get(bed.id);
      if (this.root.children[place] !== root) this.root.insertBefore(root, this.root.children[place] ?? null);
    });
    if (document.activeElement !== focused) focused.focus({ preventScroll: true });
  }
}

// Beds that are equally urgent keep the graph's order, so that tiles seldom move.
export function ranked(beds) {
  return beds.toSorted((a, b) => RANKS[a.attention] - RANKS[b.attention] || a.urgency - b.urgency);
}

export function matches(bed, filter) {
  if (!filter) return true;
  const names = [bed.id, ...[bed.state, bed.attention, ...bed.events.map(({ kind }) => kind)].map(words.title)];
  return names.some((name) => name.toLowerCase().includes(filter));
}
