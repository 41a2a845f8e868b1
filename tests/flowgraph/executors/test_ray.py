"""The embedded Ray, through the command."""

import ipaddress
import re
import shutil
import signal
import subprocess

import pyarrow.parquet as pq
import pytest

from tests.flowgraph.driving import TOYS, Run, command, expected_levels, levels, toy_graph, wait_for

# A network of its own, with an outside interface that Ray could choose, and no route out.
ISOLATED = [
    *("unshare", "--net", "sh", "-c"),
    "ip link set lo up && ip link add out type veth peer name in && ip addr add 192.0.2.1/24 dev out && "
    'ip link set out up && ip link set in up && exec "$@"',
    "sh",
]


def test_ray_gives_the_same_files_as_the_local_executor(tmp_path):
    (tmp_path / "nodes.py").write_text("raise SystemExit('the wrong nodes')")
    arguments = ["run", "ward", "--beds", 5, "--duration", 70, "--fast", "--metrics-port", 0]

    for name, options in {"local": ["--executor", "local"], "ray": ["--workers", 2]}.items():
        done = command(*arguments, *options, "--out", name, cwd=tmp_path)
        assert done.returncode == 0, done.stderr

    assert len((tmp_path / "local/vitals.csv").read_text().splitlines()) == 1 + 5 * 70
    for table in (tmp_path / "local").glob("*.csv"):
        assert table.read_bytes() == (tmp_path / "ray" / table.name).read_bytes()


def test_the_embedded_ray_stays_on_the_machine(tmp_path):
    if not shutil.which("strace") or subprocess.run([*ISOLATED, "true"], capture_output=True).returncode:
        pytest.skip("needs strace, iproute2 and the right to make a network namespace")
    strace = ["strace", "-f", "-qq", "--seccomp-bpf", "-e", "trace=bind,connect,sendto,sendmsg,sendmmsg", "-o", "trace"]

    with Run(tmp_path, toy_graph(source={"realtime": True}), "--duration", 5, prefix=[*ISOLATED, *strace]) as run:
        assert run.finish() == 0

    trace = (tmp_path / "trace").read_text()
    addresses = map(ipaddress.ip_address, re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace))
    assert {(getattr(address, "ipv4_mapped", None) or address).is_loopback for address in addresses} == {True}
    assert "htons(53)" not in trace


@pytest.mark.parametrize("stop", ["Ctrl-C", "SIGTERM"])
def test_a_signal_drains_closes_every_file_and_leaves_no_process(tmp_path, stop):
    with Run(tmp_path, toy_graph(4, {"realtime": True})) as run:
        run.wait_until_s(2)
        metrics = run.metrics()
        run.signal_group(signal.SIGINT) if stop == "Ctrl-C" else run.process.terminate()

        assert run.finish() == 0
        assert len(run.family()) > 4
        assert run.survivors() == []

    rows = metrics["flowgraph_rows_out_total", "level"]
    assert metrics[("flowgraph_end_to_end_latency_seconds_count",)] == pytest.approx(rows, abs=4)
    assert ("flowgraph_end_to_end_latency_seconds_bucket", "0.25") in metrics
    assert metrics[("flowgraph_samples_in_total",)] == pytest.approx(10 * rows, abs=80)
    assert metrics["flowgraph_node_latency_seconds_count", "total"] > 0
    assert metrics["flowgraph_beds", "on"] >= 1
    assert (run.out / "level.parquet").is_file()
    assert levels(pq.read_table(run.out / "level.parquet")) == run.levels
    assert set(run.levels) <= set(expected_levels(4, 200))
    assert "Traceback" not in run.log


def test_a_users_node_runs_in_a_pool_with_the_same_results_and_its_errors_name_it(tmp_path):
    shutil.copy(TOYS, tmp_path / "nodes.py")
    graph = toy_graph(
        3,
        total={"type": "toy.total", "input": "wave", "pool": 2},
        trouble={"type": "toy.trouble", "input": "total", "bed": "bed-03", "after_s": 70, "pool": 1},
    )

    with Run(tmp_path, graph | {"plugins": ["nodes.py"]}, "--duration", 130) as run:
        assert run.finish() == 1

    assert run.levels[:260] == expected_levels(2, 130)
    assert "bed bed-03, node trouble: RuntimeError: in its pool: ZeroDivisionError: the toy broke" in run.log


def test_a_node_in_a_pool_holds_up_neither_its_bed_nor_the_ward(tmp_path):
    stuck = {"type": "toy.trouble", "input": "wave", "bed": "bed-01", "how": "hang", "pool": 1}

    with Run(tmp_path, toy_graph(2, {"realtime": True}, stuck=stuck), "--workers", 1) as run:
        wait_for(lambda: set(expected_levels(2, 3)) <= set(run.levels), "the rows")

        assert run.metrics()["flowgraph_queue_depth_samples", "pool", "0"] > 0
