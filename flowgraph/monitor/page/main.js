// The page: it follows the run, and shows the ward or the bed that its address names.

import { BedView } from "./bed.js";
import { element, setList, setText } from "./dom.js";
import { Link } from "./link.js";
import { Ward, matches, ranked } from "./ward.js";
import * as words from "./words.js";

const ALARMS_LINKED = 12;

const byId = (id) => document.getElementById(id);
const chosenBed = () => new URLSearchParams(location.hash.slice(1)).get("bed");

const tiles = new Ward(byId("tiles"));
const link = new Link({ onMessage: hear, onLoss: lose, onNoBed: () => location.replace("#") });

let ward = null;
let heardAt = 0;
let loss = "Connecting";
let view = null;
let early = [];

// Samples and details wait for the next ward, which says whether they are of a new run, and makes their tiles.
function hear(message) {
  if (!message.ward) return early.push(message);
  if (ward && ward.started_at !== message.ward.started_at) {
    tiles.clear();
    closeView();
  }
  [ward, heardAt, loss] = [message.ward, Date.now(), ""];
  render();

  for (const { traces, waves, bed } of early.splice(0)) {
    if (traces) tiles.addTraces(traces);
    if (waves) view?.addWaves(waves);
    if (bed) view?.showDetail(bed);
  }
}

function lose(reason) {
  [loss, early] = [reason, []];
  render();
}

function render() {
  document.body.classList.toggle("offline", Boolean(loss));
  setText(byId("link"), loss ? "Not live" : `Live ${words.clock(heardAt)}`);
  const since = ward ? ` Nothing here is current; the last update was at ${words.clock(heardAt)}.` : "";
  const banner = loss ? `${words.title(loss)}.${since}` : ward.problems.join(" ");
  setText(byId("banner"), banner);
  byId("banner").hidden = !banner;
  if (!ward) return;

  const filter = byId("filter").value.trim().toLowerCase();
  const bed = ward.beds.find(({ id }) => id === chosenBed());
  byId("tiles").hidden = byId("filter").hidden = Boolean(bed);
  byId("bed").hidden = !bed;
  tiles.show(ward, !loss, filter);
  if (bed) (view ??= new BedView(bed.id, ward.readings, tiles.tiles.get(bed.id).trace)).showStatus(bed, !loss);
  renderHeader((other) => (bed ? other === bed : matches(other, filter)));
}

// No view and no filter hides an alarm: those whose tiles are not shown are named in the header.
function renderHeader(isShown) {
  const beds = ranked(ward.beds);
  const needing = (attention) => (loss ? [] : beds.filter((bed) => bed.attention === attention));
  const [alarms, warnings] = [needing("alarm"), needing("warning")];
  const counts = [
    ["alarm", alarms.length && words.count(alarms.length, "alarm")],
    ["warning", warnings.length && words.count(warnings.length, "warning")],
    ["normal", words.count(ward.beds.length, "bed")],
  ];
  setText(byId("graph"), ward.graph);
  setList(byId("counts"), counts.filter(([, text]) => text), ([attention, text]) => badge("li", attention, text));

  const named = (bed) => [bed.id, bed.events.map(({ kind }) => words.title(kind)).join(", ") || words.title(bed.state)];
  const unseen = alarms.filter((bed) => !isShown(bed)).slice(0, ALARMS_LINKED);
  byId("elsewhere").hidden = !unseen.length;
  setList(byId("elsewhere"), unseen.map(named), ([id, what]) =>
    Object.assign(badge("a", "alarm", `${id}: ${what}`), { href: words.addressOf(id) }),
  );
  setText(byId("announcer"), alarms.slice(0, ALARMS_LINKED).flatMap(named).join(". "));

  const headline = loss ? "Not live · " : alarms.length ? `▲ ${counts[0][1]} · ` : "";
  setText(document.querySelector("title"), `${headline}${ward.graph} · Flowgraph`);
}

function badge(tag, attention, text) {
  const made = element(tag, "chip", text);
  made.dataset.attention = attention;
  return made;
}

function closeView() {
  view?.close();
  view = null;
}

// A hidden tab costs the run nothing, and leaves the few connections that a browser allows to the visible ones.
function connect() {
  early = [];
  if (!document.hidden) return link.follow(chosenBed());
  link.close();
  lose("Paused while this tab was hidden");
}

addEventListener("hashchange", () => {
  closeView();
  render();
  connect();
});
document.addEventListener("visibilitychange", connect);
byId("filter").addEventListener("input", render);
connect();
