import re
import subprocess

import pytest

from tests.flowgraph.driving import FLOWGRAPH, Run, expected_levels, toy_graph, wait_for
from tests.flowgraph.executors import cluster


@pytest.fixture
def machines():
    if not cluster.possible():
        pytest.skip("needs root, iproute2 and strace, to make network namespaces and watch them")
    with cluster.Cluster() as machines:
        yield machines


def test_a_ward_outlives_a_machine_that_is_cut_off_and_one_that_is_killed(machines, tmp_path):
    where = {"type": "toy.whereabouts", "input": "wave", "folder": tmp_path}
    beds = [{"id": "bed-01", "host": "two"}, {"id": "bed-02", "params": {"x": 2}}]
    beds += [{"id": f"bed-{n:02}", "params": {"x": n}} for n in range(3, 7)]
    graph = toy_graph(beds, {"realtime": True, "offset": "${x}"}, where=where) | {"params": {"x": 1}}

    def hosts():
        return [run.whereabouts(bed["id"])[1] for bed in beds]

    with Run(tmp_path, graph, "--address", cluster.HEAD, prefix=machines.on("head")) as run:
        run.wait_until_s(3)
        assert (hosts()[0], hosts().count("one"), hosts().count("two")) == ("two", 3, 3)
        pinned, _ = run.whereabouts("bed-01")

        machines.plug("two", False)
        wait_for(lambda: hosts()[1:] == ["one"] * 5, "the beds to leave the machine that is cut off")
        machines.plug("two", True)
        wait_for(lambda: run.whereabouts("bed-01")[0] != pinned, "the pinned bed to start again on its machine")

        machines.kill("one")
        wait_for(lambda: hosts() == ["two"] * 6, "the beds to leave the dead machine")
        seconds = int(max(row[1] for row in run.levels)) + 6
        wait_for(lambda: set(expected_levels(6, seconds)) <= set(run.levels), "every row")
        run.process.terminate()
        assert run.finish() == 0

    assert [row for row in run.levels if row[1] <= seconds] == expected_levels(6, seconds)

    (machines.folder / "wrong").write_text("0" * 64)
    intruder = [*machines.on("head", "wrong"), FLOWGRAPH, "run", tmp_path / "graph.yaml", "--address", cluster.HEAD]
    refused = subprocess.run(intruder, capture_output=True, text=True, timeout=300)
    assert (refused.returncode, "can't join the Ray cluster" in refused.stderr) == (1, True)

    # `ray start` asks the kernel which route leads outside, by connecting a UDP socket that it never sends on.
    calls = re.sub(r".*connect\(\d+<UDP.*(8\.8\.8\.8|2001:4860:4860::8888).*", "", machines.traced())
    addresses = set(re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"(?:::ffff:)?([^"]+)"', calls))
    assert "htons(53)" not in calls
    assert addresses <= {*cluster.ADDRESSES.values(), "127.0.0.1", "::1"}
