from pathlib import Path

import pytest

import flowgraph
from flowgraph.executors import Host
from flowgraph.runtime.driver.bed_registry import BedRecord
from flowgraph.runtime.driver.shard_pool import ShardPool
from flowgraph.runtime.messages import Orders, Settings
from tests.flowgraph.driving import toy_graph


class TwoMachines:
    can_grow = True

    def hosts(self):
        return [Host(name, (name,), shards=1) for name in ("one", "two")]

    def start_shard(self, host, settings):
        return None


@pytest.fixture
def shard_pool():
    shard_pool = ShardPool(TwoMachines(), Settings(Path(), 1, None, live=True, resuming=False), Orders)
    shard_pool.fill(beds=10)
    for shard in shard_pool.shards:
        shard.ready = True
    return shard_pool


def records(beds, cost=0.1, **nodes):
    return [BedRecord(plan, cost=cost) for plan in flowgraph.load(toy_graph(beds, **nodes)).beds]


def place(shard_pool, beds):
    hosts = []
    for bed in beds:
        if shard := shard_pool.choose(bed):
            shard.take(bed)
        hosts.append(shard and shard.host.id)
    return hosts


def test_beds_are_spread_by_their_cost_and_not_their_number(shard_pool):
    heavy, *light = records(4)
    heavy.cost = 0.4

    assert place(shard_pool, [heavy, *light]) == ["one", "two", "two", "two"]


def test_beds_that_share_a_device_stay_together(shard_pool):
    assert place(shard_pool, records(3, wave={"type": "toy.ticker"})) == ["one"] * 3


def test_beds_wait_for_a_shard_that_is_starting_rather_than_crowd_another(shard_pool):
    shard_pool.shards[1].ready = False

    assert place(shard_pool, records(3, cost=0.3)) == ["one", "one", None]


def test_half_of_the_excess_is_moved_off_a_busy_shard_but_no_pinned_bed(shard_pool):
    for bed in records([{"id": "pinned", "host": "one"}, {"id": "free", "count": 8}]):
        shard_pool.shards[0].take(bed)
    shard_pool.shards[0].load = 0.9

    assert [bed.plan.id for _, bed in shard_pool.surplus()] == ["free-01", "free-02", "free-03", "free-04"]
