"""Connecting a flat list of nodes, and working out the type of every stream."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from flowgraph.core.node import Component, Context, Node
from flowgraph.core.ports import Inputs, OptionalInput, Port
from flowgraph.core.streams import ROWS, SIGNAL, Kind, StreamType
from flowgraph.core.ward_nodes import WardNode
from flowgraph.graph.flatten import Declaration, Flat, Reference, assign_ports
from flowgraph.graph.parameters import check_folders, find_class, instantiate
from flowgraph.graph.plan import BedPlan, Edge, NodePlan, shared_type
from flowgraph.graph.problems import Place, Problems, suggest
from flowgraph.runtime.shard.runner import common_rate_hz

Report = Callable[[Reference, str], None]


def _silently(reference: Reference, message: str) -> None:
    """For following a reference whose faults are reported elsewhere."""


@dataclass(frozen=True)
class Link:
    """What an input is connected to. Behind a faulty node the type is unknown, though the kind may be known."""

    edge: Edge
    kind: Kind | None
    type: StreamType | None


class Wiring:
    """Checks the nodes of one bed or, given `beds`, those of the ward."""

    def __init__(self, flat: Flat, problems: Problems, bed: str = "", beds: Sequence["Wiring"] | None = None) -> None:
        self._flat = flat
        self._problems = problems
        self._bed = bed
        self._beds = beds
        self._classes = {name: self._class_of(declared) for name, declared in flat.nodes.items()}
        self._plans: dict[str, NodePlan] = {}

        for name in self._in_order():
            self._check(flat.nodes[name])
        for ports in flat.aliases.values():
            for reference in ports.values():
                self._follow(reference, self._report)

    @property
    def nodes(self) -> tuple[NodePlan, ...]:
        return tuple(self._plans.values())

    def bed_plan(self, host: str | None) -> BedPlan:
        references = [
            Reference(name, port, Place(""))
            for name, ports in (self._flat.aliases | {plan.name: plan.outputs for plan in self.nodes}).items()
            for port in dict.fromkeys(["", *ports])
        ]
        names = {str(reference): link.edge for reference in references if (link := self._follow(reference))}
        return BedPlan(self._bed, self.nodes, names, host)

    def _class_of(self, declared: Declaration) -> type[Component] | None:
        cls = find_class(declared, self._problems)
        if cls is None:
            return None
        if issubclass(cls, WardNode) != (self._beds is not None):
            home = "sees every bed, so it belongs under `ward`" if self._beds is None else "belongs under `nodes`"
            self._problems.add(declared.type.place, f"{cls.type_name} {home}")
        elif issubclass(cls, Node) and not hasattr(cls, "process"):
            self._problems.add(declared.type.place, f"{cls.type_name} has no method process")
        elif declared.pool and not (issubclass(cls, Node) and cls.output_ports):
            self._problems.add(declared.place, f"{declared.name} can't have a pool: sources and sinks stay in place")
        return cls

    def _in_order(self) -> list[str]:
        """Each node after its inputs, and otherwise as written. Cycles are reported."""
        needs = {
            name: [
                link.edge.node
                for connection in declared.connections
                for reference in connection.references
                if (link := self._follow(reference)) and link.edge.port
            ]
            for name, declared in self._flat.nodes.items()
        }
        ordered: dict[str, None] = {}
        for root in needs:
            trail = [] if root in ordered else [root]
            while trail:
                if not needs[trail[-1]]:
                    ordered[trail.pop()] = None
                elif (needed := needs[trail[-1]].pop(0)) in trail:
                    cycle = " -> ".join([needed, *reversed(trail[trail.index(needed) :])])
                    self._problems.add(self._flat.nodes[needed].place, f"these nodes form a cycle: {cycle}")
                elif needed not in ordered:
                    trail.append(needed)
        return list(ordered)

    def _report(self, reference: Reference, message: str) -> None:
        self._problems.add(reference.place, message)

    def _follow(self, reference: Reference, report: Report = _silently) -> Link | None:
        """The output that a reference stands for, through the inputs and outputs of sub-graphs."""
        for _ in range(len(self._flat.aliases) + 1):
            if reference.node in self._flat.broken:
                return None
            if reference.node not in self._flat.aliases:
                return self._link(reference, report)
            ports = self._flat.aliases[reference.node]
            if list(ports) == [""] and reference.port:
                report(reference, f"{reference.node} is an input, and has no ports")
                return None
            port = self._choose_port(reference, list(ports), report)
            if port is None:
                return None
            reference = ports[port]
        report(reference, f"{reference} leads back to itself, in a cycle")
        return None

    def _choose_port(self, reference: Reference, ports: list[str], report: Report) -> str | None:
        if not ports:
            report(reference, f"{reference.node} has no output")
        elif not reference.port or reference.port in ports:
            return reference.port or ports[0]
        else:
            report(reference, f"{reference.node} has no output {reference.port}{suggest(reference.port, ports)}")
        return None

    def _link(self, reference: Reference, report: Report) -> Link | None:
        if reference.node not in self._classes:
            return self._link_to_beds(reference, report)
        cls = self._classes[reference.node]
        port = self._choose_port(reference, list(cls.output_ports), report) if cls else None
        if cls is None or not port:
            return None
        if plan := self._plans.get(reference.node):
            return Link(Edge(plan.name, port), plan.outputs[port].kind, plan.outputs[port])
        kind = cls.output_ports[port].kinds[0]
        return Link(Edge(reference.node, port), None if kind in (SIGNAL, ROWS) else kind, None)

    def _link_to_beds(self, reference: Reference, report: Report) -> Link | None:
        beds = [bed for bed in self._beds or () if bed._has(reference.node)]
        if not beds and report is _silently:
            return None
        if not beds:
            names = {
                name for wiring in [self, *(self._beds or ())] for name in (*wiring._classes, *wiring._flat.aliases)
            }
            level = sorted(name for name in names if name.rpartition("/")[0] == reference.node.rpartition("/")[0])
            report(reference, f"there is no node {reference.node}{suggest(reference.node, level)}")
            return None

        # A port need only exist in some of the beds.
        links = [link for bed in beds if (link := bed._follow(reference))]
        if not links:
            return beds[0]._follow(reference, report)
        types = [link.type for link in links if link.type]
        try:
            return Link(Edge(str(reference), ""), links[0].kind, shared_type(str(reference), types) if types else None)
        except ValueError as error:
            report(reference, str(error))
            return None

    def _has(self, name: str) -> bool:
        return name in self._classes or name in self._flat.aliases or name in self._flat.broken

    def _check(self, declared: Declaration) -> None:
        cls = self._classes[declared.name]
        if cls is None:
            for connection in declared.connections:
                for reference in connection.references:
                    self._follow(reference, self._report)
            return

        node = instantiate(cls, declared, self._problems)
        assigned = assign_ports(declared.name, declared.connections, list(cls.input_ports), self._problems)
        links = {name: self._connect(declared, port, assigned.get(name, [])) for name, port in cls.input_ports.items()}
        if node is None or None in links.values():
            return
        check_folders(node, declared, self._bed, self._problems)

        edges = {name: tuple(link.edge for link in linked or ()) for name, linked in links.items()}
        types: dict[str, Any] = {name: tuple(link.type for link in linked or ()) for name, linked in links.items()}
        types |= {n: next(iter(types[n]), None) for n, port in cls.input_ports.items() if not isinstance(port, Inputs)}
        try:
            node.place(Context(self._bed, declared.name)).connect(types)
            if isinstance(node, Node):
                common_rate_hz(node)
        except Exception as error:
            cause = str(error) if isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {error}"
            blamed = next((value for name, value in declared.params.items() if cause.startswith(name)), None)
            self._problems.add(blamed.place if blamed else declared.place, f"{declared.name}: {cause}")
            return

        params = node.model_dump(include=node.model_fields_set, exclude_unset=True, round_trip=True)
        outputs = dict(zip(cls.output_ports, node.output_streams(), strict=True))
        self._plans[declared.name] = NodePlan(
            declared.name, cls.type_name, params, edges, types, outputs, declared.pool
        )

    def _connect(self, declared: Declaration, port: Port[Any], references: list[Reference]) -> list[Link] | None:
        """The links of one port, or None unless all of them are sound."""
        subject = declared.name if port.name == "input" else f"input {port.name} of {declared.name}"
        if not references and not isinstance(port, OptionalInput):
            self._problems.add(declared.place, f"{subject} is not connected; give it an `input` of {port}")
            return None
        if len(references) > 1 and not isinstance(port, Inputs):
            self._problems.add(references[1].place, f"{subject} takes one stream, and has {len(references)}")
            return None

        sound = []
        for reference in references:
            link = self._follow(reference, self._report)
            if link and link.kind and not port.accepts(link.kind):
                origin = self._origin(reference)
                self._report(origin, f"{subject} takes {port}, but {origin} gives {link.kind.name}")
            elif link and link.type:
                sound.append(link)
        return sound if len(sound) == len(references) else None

    def _origin(self, reference: Reference) -> Reference:
        """Where a stream was connected to the sub-graphs that it came in through: the place to mend."""
        while "" in (ports := self._flat.aliases.get(reference.node, {})):
            reference = ports[""]
        return reference
