// A bed's graph: a row for each node with its latency, and the edges as arcs beside them.

import { element, setList, setText } from "./dom.js";
import * as words from "./words.js";

const SVG = "http://www.w3.org/2000/svg";
const ROW_PX = 40;
const GUTTER_PX = 90;

// Latency is the mean since this many messages ago, which is about 20 s.
const MESSAGES = 10;

export class Diagram {
  #counts = [];

  constructor(root) {
    this.list = root.querySelector("ol");
    this.arcs = root.querySelector("svg");
  }

  show(nodes) {
    const shapes = nodes.map(({ latency, ...shape }) => shape);
    setList(this.list, shapes, row);
    setList(this.arcs, marks(nodes), mark);

    const before = this.#counts[0];
    this.#counts = [...this.#counts.slice(1 - MESSAGES), new Map(nodes.map((node) => [node.name, node.latency]))];
    const means = nodes.map((node) => mean(node.latency, before?.get(node.name)));
    const slowest = Math.max(...means.filter(Number.isFinite));
    means.forEach((seconds, place) => {
      const item = this.list.children[place];
      setText(item.querySelector(".latency"), Number.isFinite(seconds) ? words.latency(seconds) : "––");
      item.querySelector(".meter i").style.width = `${(100 * seconds) / slowest || 0}%`;
    });
  }
}

function mean(now, before) {
  const since = before && now.chunks > before.chunks ? before : { chunks: 0, total_s: 0 };
  return (now.total_s - since.total_s) / (now.chunks - since.chunks);
}

function row({ name, type, ward, inputs, outputs }) {
  const item = element("li");
  const streams = Object.entries(outputs).map(([port, stream]) => `${port}: ${stream}`);
  item.title = [...(inputs.length ? [`from ${inputs.join(", ")}`] : []), ...streams].join("\n");
  item.append(element("bdi", "node", name), element("span", "latency"));
  item.append(element("small", "", ward ? `${type}, for the ward` : type));
  item.appendChild(element("span", "meter")).append(element("i"));
  return item;
}

function marks(nodes) {
  const middles = new Map(nodes.map((node, place) => [node.name, (place + 0.5) * ROW_PX]));
  const x = GUTTER_PX - 10;
  const arcs = nodes.flatMap((node) =>
    node.inputs.map((input) => {
      const [from, to] = [middles.get(input), middles.get(node.name)];
      const bulge = Math.min(1.3 * x, 24 * ((to - from) / ROW_PX - 1));
      return ["path", { d: `M${x} ${from}C${x - bulge} ${from} ${x - bulge} ${to} ${x} ${to}` }];
    }),
  );
  return [...arcs, ...[...middles.values()].map((y) => ["circle", { cx: x, cy: y, r: 4 }])];
}

function mark([tag, attributes]) {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}
