import math
from pathlib import Path

import flowgraph
from flowgraph import arrow
from flowgraph.runtime.messages import Assignment, Orders, Settings, Topic
from flowgraph.runtime.shard.runner import NodeRunner
from flowgraph.runtime.shard.shard import Shard
from tests.flowgraph.driving import expected_levels, toy_graph

LEVELS = Topic("level", is_result=True)


def shard_after_a_second(beds):
    graph = flowgraph.load(toy_graph(beds))
    shard = Shard(Settings(Path(), math.inf, realtime=False, live=False, resuming=False))
    start = [Assignment(plan, {}, None, 0.0, 0.0, None, False) for plan in graph.beds]
    shard.tick(Orders(1.0, start, plugins=graph.plugins, topics={LEVELS: graph.beds[0].stream("mean")}))
    return shard


def test_beds_take_each_step_side_by_side_and_one_that_fails_leaves_the_others_their_rows(monkeypatch):
    monkeypatch.setattr("flowgraph.runtime.shard.bed_slot.BATCH_S", 1e9)
    monkeypatch.setattr("flowgraph.runtime.shard.shard.LONGEST_REPLAY_WORK_S", 1e3)
    shard = shard_after_a_second(3)
    steps, push = [], NodeRunner.push

    def watched(runner, chunks):
        steps.append((runner.node.context.name, runner.node.context.bed))
        if steps[-1] == ("total", "bed-02"):
            raise ZeroDivisionError("no luck")
        return push(runner, chunks)

    monkeypatch.setattr(NodeRunner, "push", watched)
    report = shard.tick(Orders(2.0))

    assert [node for node, _ in steps] == ["total"] * 3 + ["mean"] * 2
    assert list(report.failed) == ["bed-02"]
    assert "node total: ZeroDivisionError" in report.failed["bed-02"].message
    rows = [(row["bed"], row["time_s"], row["mean"]) for row in arrow.deserialize(report.tables[LEVELS]).to_pylist()]
    assert rows == [row for row in expected_levels(3, 2) if row[0] != "bed-02" and row[1] == 2]
