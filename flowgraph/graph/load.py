"""Loading a graph: reading it, building each bed and the ward, and reporting every problem at once."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from flowgraph.graph.beds import Group, read_groups
from flowgraph.graph.files import Files, GraphFile
from flowgraph.graph.flatten import Flattener
from flowgraph.graph.plan import BedPlan, Graph
from flowgraph.graph.problems import IgnoredProblems, Place, Problems, suggest
from flowgraph.graph.scope import BROKEN, Scope
from flowgraph.graph.values import Value
from flowgraph.graph.wiring import Wiring

# Parameters that every bed has: its id, and its number within its group.
BUILT_IN = ("bed", "n")

# Of all beds together: enough for the most beds with the default chain.
MAX_NODES_IN_ALL = 5_000_000


def load(
    graph: str | PathLike[str] | Mapping[str, Any],
    *,
    params: Mapping[str, Any] | None = None,
    beds: int | Sequence[Mapping[str, Any]] | None = None,
) -> Graph:
    """Read and check a graph. Raises `InputError` with every problem found.

    Args:
        graph: A file, the name of a shipped graph, or the content of a graph file as Python data.
        params: What `--set` takes: parameters of the graph or its sub-graphs, or `node.parameter`.
        beds: How many beds to have, or entries to take the place of the graph's `beds`.
    """
    problems = Problems()
    files = Files(problems)
    if isinstance(graph, Mapping):
        name, file = "graph", files.adopt(Value.of(graph, Place("graph")))
    else:
        name, file = Path(graph).stem, files.open(fspath(graph), Place(fspath(graph)))
    if file is None:
        problems.raise_any()
    assert file is not None

    overrides = {key: Value.of(value, Place(f"--set {key}")) for key, value in (params or {}).items()}
    builder = _Builder(file, files, overrides, problems)
    listed = file["beds"] if beds is None or isinstance(beds, int) else Value.of(beds, Place("beds"))
    groups = read_groups(listed, beds if isinstance(beds, int) else None, problems)
    plans = [plan for group in groups for plan in builder.beds(group)]
    if not plans and not problems:
        problems.add(listed.place, "the graph has no beds")
    ward = builder.ward()

    problems.raise_any()
    return Graph(name, file["description"].text, plans, ward.nodes, list(files.plugins.values()), list(files))


def read_graph(graph: str | PathLike[str]) -> dict[str, Any]:
    """The content of a graph file, or of a shipped graph, as Python data: neither expanded nor checked for nodes."""
    problems = Problems()
    file = Files(problems).open(fspath(graph), Place(fspath(graph)))
    problems.raise_any()
    assert file is not None
    return {key: value.plain() for key, value in file.sections.items()}


class _Builder:
    def __init__(self, file: GraphFile, files: Files, overrides: dict[str, Value], problems: Problems) -> None:
        self._file = file
        self._files = files
        self._overrides = overrides
        self._problems = problems
        self._defaults = file["params"].entries("params", problems)
        self._nodes = file["nodes"].entries("nodes", problems)
        self._known: set[str] = set()
        self._wirings: list[Wiring] = []
        self._nodes_in_all = 0

        for name in self._defaults.keys() & BUILT_IN:
            problems.add(self._defaults[name].key, f"every bed has its own ${{{name}}}; choose another name")
        if "inputs" in file.sections:
            problems.stop(file["inputs"].key, "this is a sub-graph: `use` it in a graph that gives it a source")

    def beds(self, group: Group) -> list[BedPlan]:
        """Beds that differ in nothing but their ids share one checked chain."""
        plans: list[BedPlan] = []
        alike = False
        for bed, number in group.members():
            if alike:
                plans.append(replace(plans[0], id=bed))
                continue
            known: set[str] = set()
            faults = len(self._problems)
            plans.append(self._bed(group, bed, number, known))
            alike = known.isdisjoint(BUILT_IN) or len(self._problems) > faults
            self._known |= known
            if len(plans) == 1:
                self._count_nodes(group, plans[0])
        return plans

    def _count_nodes(self, group: Group, first: BedPlan) -> None:
        self._nodes_in_all += (group.count or 1) * len(first.nodes)
        if self._nodes_in_all > MAX_NODES_IN_ALL:
            self._problems.stop(group.place, f"the beds may have {MAX_NODES_IN_ALL:,} nodes in all")

    def _bed(self, group: Group, bed: str, number: int, known: set[str]) -> BedPlan:
        self._problems.enter(bed)
        built_in = {"bed": Value.of(bed, group.place), "n": Value.of(number, group.place)}
        own = group.params.entries("params", self._problems)

        # A bed's parameters may mention the graph's, and the graph's may mention the bed's.
        plain = {name: value for name, value in self._defaults.items() if "${" not in str(value.plain())}
        outer = Scope(plain | built_in | self._overrides, self._problems, known)
        given = {name: outer.expand(value) for name, value in own.items()} | built_in | self._overrides
        scope = Scope(given, self._problems, known).with_defaults(self._defaults)

        replaced = group.nodes.entries("nodes", self._problems)
        nodes = {
            name: entry
            for name, entry in (self._nodes | replaced).items()
            if entry.data is not None or name not in replaced
        }
        if not nodes:
            self._problems.add(self._file.place, "the graph has no `nodes`")
        flat = Flattener(self._files, self._overrides, self._problems).add_all(nodes, scope)
        wiring = Wiring(flat, self._problems, bed)
        self._wirings.append(wiring)

        host = scope.expand(group.host)
        if not flat.broken:
            for name in own.keys() - known:
                self._problems.add(own[name].key, f"nothing uses parameter {name}{suggest(name, sorted(known))}")
        return wiring.bed_plan(None if host.data in (None, BROKEN) else host.name("host", self._problems))

    def ward(self) -> Wiring:
        self._problems.enter("")
        # Defaults that mention a bed have no value here, and were checked with the beds.
        lenient = Scope(self._overrides, IgnoredProblems(), self._known).with_defaults(self._defaults)
        values = {name: value for name, value in lenient.values.items() if value.data is not BROKEN}

        entries = self._file["ward"].entries("ward", self._problems)
        flat = Flattener(self._files, self._overrides, self._problems).add_all(
            entries, Scope(values, self._problems, self._known)
        )
        for name in entries.keys() & self._nodes.keys():
            self._problems.stop(entries[name].key, f"{name} is already the name of a node of the beds")
        wiring = Wiring(flat, self._problems, beds=self._wirings)

        for name in self._overrides.keys() - self._known:
            what = f"node {name.rpartition('.')[0]}" if "." in name else f"parameter {name}"
            mend = suggest(
                name, sorted(self._known - set(BUILT_IN)), "`flowgraph show` lists nodes and their parameters"
            )
            self._problems.add(self._overrides[name].place, f"the graph has no {what}{mend}")
        return wiring
