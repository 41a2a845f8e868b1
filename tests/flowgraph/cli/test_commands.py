import json
import os
import pty
import re
import subprocess
import sys

import pytest

from flowgraph import InputError
from flowgraph.commands import parse_assignments
from tests.flowgraph.driving import FLOWGRAPH, command, toy_graph, write_graph


def test_validate_lists_every_problem_and_exits_2(tmp_path):
    graph = write_graph(tmp_path, toy_graph(source={"rate_hz": 0}, total={"type": "toy.totl", "input": "wave"}))

    done = command("validate", graph)

    assert done.returncode == 2
    assert [bool(re.match(rf"{graph}:1:\d+: ", line)) for line in done.stderr.splitlines()] == [True, True]


def test_a_shipped_graph_is_found_by_name_and_a_users_nodes_py_does_no_harm(tmp_path):
    (tmp_path / "nodes.py").write_text("raise SystemExit('the wrong nodes')")

    done = subprocess.run(
        [sys.executable, "-m", "flowgraph", "validate", "ward", "--beds", "3"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )

    assert (done.returncode, done.stdout.partition(",")[0]) == (0, "ward is valid: 3 beds")


def test_show_nodes_and_schema_describe_what_there_is():
    assert command("show", "ward", "--format", "mermaid").stdout.startswith("flowchart LR")
    assert "  path: path (default null)" in command("nodes", "sink.csv").stdout
    assert "did you mean sink.csv?" in command("nodes", "sink.cvs").stderr
    assert json.loads(command("schema").stdout)["required"] == ["version"]


@pytest.mark.parametrize(("arguments", "light"), [(["--help"], ["numpy", "pydantic"]), (["validate", "ward"], [])])
def test_looking_loads_nothing_heavy(arguments, light):
    imports = command(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    loaded = {line.rpartition("|")[2].strip() for line in imports.splitlines()}

    assert "typer" in loaded
    assert loaded & {"numba", "scipy", "sklearn", "pyarrow", "ray", "matplotlib", "h5py", *light} == set()


def test_set_reads_yaml_values_and_leaves_other_text_alone():
    assert parse_assignments(["a=24e9", "b=[1, 2]", "c=null", "d=room #4", "e=x: y=z", "f=*.csv", "g='5'"]) == {
        "a": 24e9,
        "b": [1, 2],
        "c": None,
        "d": "room #4",
        "e": "x: y=z",
        "f": "*.csv",
        "g": "5",
    }
    with pytest.raises(InputError, match="NAME=VALUE"):
        parse_assignments(["patient"])


def test_run_prints_plain_lines_to_a_pipe_and_a_failed_bed_makes_it_exit_1(tmp_path):
    trouble = {"type": "toy.trouble", "input": "wave", "bed": "bed-02"}
    graph = toy_graph(trouble=trouble, ward={"print": {"type": "sink.console", "input": "mean"}})

    done = command("run", write_graph(tmp_path, graph), "--executor", "local", "--duration", 1, "--metrics-port", 0)

    assert done.returncode == 1
    assert "bed=bed-01 time_s=1 state=on mean=22\n" in done.stdout
    assert "bed-01 time_s=1 state=ended mean=22.0\n" in done.stdout
    assert "bed bed-02, node trouble: ZeroDivisionError" in done.stderr
    assert "not a medical device" in done.stderr
    assert "Traceback" not in done.stderr


def test_run_draws_a_table_in_a_terminal_with_names_as_text(tmp_path):
    graph = write_graph(tmp_path, toy_graph(["[bold]a"]))
    ours, theirs = pty.openpty()

    arguments = [FLOWGRAPH, "run", graph, "--executor", "local", "--duration", "1", "--metrics-port", "0"]
    subprocess.run(arguments, stdout=theirs, env=os.environ | {"TERM": "xterm"}, check=True)
    screen = re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", os.read(ours, 65536).decode())
    os.close(ours)
    os.close(theirs)

    assert re.search(r"bed +state +time_s +mean\s+\[bold\]a +ended +1 +22.0", screen)
