import json
import os
import pty
import socket
import subprocess

import numpy as np
import pytest

from flowgraph import InputError
from flowgraph.monitor import directory
from flowgraph.monitor.client import Tapped, find_run
from tests.flowgraph.driving import FLOWGRAPH, command
from tests.flowgraph.monitor.watching import HOSTILE, Served, tank_graph


def tap(run, *arguments):
    return command("tap", *arguments, env={"TMPDIR": run.folder})


def start_tap(run, *arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    return subprocess.Popen([FLOWGRAPH, "tap", *arguments], env={"TMPDIR": run.folder}, **options)


def test_tap_finds_the_run_and_prints_every_sample_of_a_signal(farm):
    result = tap(farm, HOSTILE, "surface", "--count", 150)
    times_s, values = np.loadtxt(result.stdout.splitlines(), delimiter=",", skiprows=1).T

    assert (result.returncode, "slosh in cm at 100 Hz" in result.stderr) == (0, True)
    assert np.diff(times_s) == pytest.approx([0.01] * 149)
    assert values == pytest.approx(times_s + np.sin(np.pi * times_s))


def test_tap_thins_any_port_of_any_shape(farm):
    result = tap(farm, "plain", "surface.echo", "--count", 2, "--rate", 10, "--json")
    first, second = map(json.loads, result.stdout.splitlines())
    index = round(100 * first["time_s"])

    assert first == {"time_s": index / 100, "real_0": index, "imag_0": 0, "real_1": 0, "imag_1": index}
    assert second["real_0"] == index + 10


def test_in_a_terminal_rows_are_a_table_with_a_dash_for_the_unknown(farm):
    screen, terminal = pty.openpty()
    with start_tap(farm, "murky", "gauge", "--count", "1", stdout=terminal) as process:
        assert process.wait() == 0
    heading, row = os.read(screen, 1000).decode().splitlines()
    os.close(screen)
    os.close(terminal)

    assert heading.split() == ["time_s", "state", "depth_cm", "certainty", "clarity", "spills"]
    assert (row.split()[1:], len(row)) == (["murky", "-", "-", "0.75", "-"], len(heading))


@pytest.mark.parametrize(
    ("arguments", "mend"),
    [
        (["plane", "gauge", None], "did you mean plain"),
        (["plain", "guage", None], "did you mean gauge"),
        (["plain", "xyz", None], "its nodes are surface, gauge"),
        (["plain", "surface", 0], "the rate must be"),
    ],
)
def test_a_mistake_is_bad_input_with_its_mend(farm, arguments, mend):
    with pytest.raises(InputError, match=mend):
        Tapped(farm.url, *arguments)


def test_a_port_without_a_run_is_bad_input(farm):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = tap(farm, "plain", "gauge", "--metrics-port", deaf.getsockname()[1])
    assert (result.returncode, "no run answers" in result.stderr) == (2, True)


def test_tap_ends_quietly_when_its_reader_has_had_enough(farm):
    with start_tap(farm, "plain", "surface") as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(), "Error" in process.stderr.read()) == (0, False)


def test_among_several_runs_the_bed_decides_and_a_killed_run_is_forgotten(farm, tmp_path, monkeypatch):
    monkeypatch.setattr(directory.tempfile, "tempdir", str(farm.folder))
    with Served(tmp_path, tank_graph(["plain", "other"]), TMPDIR=farm.folder) as other:
        assert (find_run("other"), find_run("murky")) == (other.url, farm.url)
        with pytest.raises(InputError, match="2 runs have a bed plain; choose one with --url"):
            find_run("plain")

        with start_tap(farm, "other", "gauge") as process:
            process.stdout.readline()
            other.process.kill()
            assert (process.wait(), "lost the connection" in process.stderr.read()) == (1, True)
    assert directory.running() == [farm.url]


def test_a_folder_of_runs_that_others_can_write_to_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.setattr(directory.tempfile, "tempdir", str(tmp_path))
    with directory.announce("http://127.0.0.1:1"):
        assert directory.running() == ["http://127.0.0.1:1"]
        next(tmp_path.iterdir()).chmod(0o777)
        assert directory.running() == []


def test_tap_gets_the_last_row_of_a_run_and_ends_with_it(tmp_path):
    with Served(tmp_path, tank_graph(["plain"]), TMPDIR=tmp_path) as run, start_tap(run, "plain", "gauge") as process:
        rows = [process.stdout.readline(), process.stdout.readline()]
        run.process.terminate()
        rows += process.stdout.readlines()

        assert (process.wait(), run.finish(), "the run has ended" in process.stderr.read()) == (0, 0, True)
        assert float(rows[-1].split(",")[0]) == float((run.out / "tank.csv").read_text().splitlines()[-1].split(",")[1])
