"""Loading kernels before a shard takes paced beds, so that their first results there are not late."""

import math
from contextlib import closing, suppress
from dataclasses import replace

from flowgraph.core.sources import LiveSource
from flowgraph.graph.plan import BedPlan, NodePlan
from flowgraph.registry import PLUGIN_PREFIX
from flowgraph.runtime.messages import Counters, Settings
from flowgraph.runtime.shard.bed import Bed

# Long enough for the windows of a usual chain to fill, so that every kernel is called.
WARM_UP_S = 40.0


def warm_up(plan: BedPlan, settings: Settings) -> None:
    """Run a throwaway copy of the part of a bed that has no effect on the world. Faults are left for the real run."""
    with suppress(Exception):
        nodes: dict[str, NodePlan] = {}
        for node in plan.nodes:
            if _harmless(node) and all(edge.node in nodes for edge in node.edges):
                nodes[node.name] = node

        duration_s = min(WARM_UP_S, settings.duration_s)
        with closing(
            Bed(replace(plan, nodes=list(nodes.values())), replace(settings, duration_s=duration_s, realtime=False))
        ) as bed:
            bed.build({}, ())
            bed.open()
            while nodes and list(bed.turn(math.inf, Counters(), lambda _: None)):
                pass


def _harmless(node: NodePlan) -> bool:
    cls = node.node_class
    foreign = cls.__module__.startswith((PLUGIN_PREFIX, "__main__"))
    return bool(node.outputs) and not node.pool and not foreign and not issubclass(cls, LiveSource)
