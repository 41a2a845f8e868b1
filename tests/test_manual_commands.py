"""The commands in the manual are typed as they stand, in the order of their page, on small files of the same names."""

import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import typer

import flowgraph
from flowgraph.cli import build_app
from flowgraph.graph.files import shipped_graphs
from tests.flowgraph.driving import command
from tests.nodes.tools.command_line import save, save_iq, sleeper, typed
from tests.nodes.tools.evaluation.sensors import ecg
from tests.test_docs import PAGES, blocks

DURATION_S = 30
COMMANDS = typer.main.get_command(build_app()).commands

# These need another process or machine, or minutes. They are only parsed, and their own tests run them.
ONLY_PARSED = re.compile(r"^flowgraph (tap|emulate) |--(address|listen|simulated) | bed\.yaml")

# An option that is given again outranks the first, which keeps the runs short and on this machine.
SHORTENED = {
    "run": ["--duration", 3, "--fast", "--executor", "local", "--metrics-port", 0],
    "simulate": ["--duration", DURATION_S],
}


def lines_of(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("flowgraph ")]


def recording(name):
    save_iq(Path(name), sleeper(DURATION_S))


def with_ecg(name):
    simulated = sleeper(DURATION_S)
    path = save_iq(Path(name), simulated)
    lead = ecg(simulated.beats_s, DURATION_S, 200)
    save(path.with_stem(f"{path.stem}-ecg"), time_s=np.arange(len(lead)) / 200, ecg=lead)


def labelled(pattern):
    for seed in (1, 2):
        path = save_iq(Path(pattern.replace("*", str(seed))), sleeper(DURATION_S, seed=seed, scene="posture@15+8"))
        save(path.with_stem(f"{path.stem}-labels"), start_s=[15], end_s=[23])


def capture(name):
    typed("simulate", "--radar", "fmcw", "--duration", 5, "--out", "made")
    for suffix in (".bin", ".cfg"):
        Path("made/bed-01").with_suffix(suffix).rename(Path(name).with_suffix(suffix))


def recorded_run(_):
    nodes = {"radar": {"type": "source.simulated_cw"}, "raw": {"type": "sink.record", "input": "radar"}}
    flowgraph.run(flowgraph.load({"version": 1, "beds": ["icu-01"], "nodes": nodes}), duration_s=5, out="results")


def make(name):
    """Make what a command names, unless an earlier one has. Any other CSV file is a plain recording."""
    makers = {
        "ann.csv": with_ecg,
        "study/": lambda folder: with_ecg(f"{folder}ann.csv"),
        "night-*.csv": labelled,
        "ball.csv": lambda name: save_iq(Path(name), sleeper(DURATION_S, depth_mm=8)),
        "capture.bin": capture,
        "results/raw/*/icu-01": recorded_run,
        "ward.yaml": lambda name: shutil.copy(shipped_graphs()["ward"], name),
    }
    if (name in makers or re.fullmatch(r"[\w-]+\.csv", name)) and not any(Path().glob(name)):
        makers.get(name, recording)(name)


def expanded(word):
    return sorted(map(str, Path().glob(word))) if "*" in word else [word]


@pytest.mark.parametrize("page", [page for page in PAGES if lines_of(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page_succeed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in lines_of(page):
        name, *words = shlex.split(line.partition(" > ")[0], comments=True)[1:]
        COMMANDS[name].make_context(name, list(words))
        if ONLY_PARSED.search(line):
            continue

        for word in words:
            make(word)
        words = [each for word in words for each in expanded(word)] + SHORTENED.get(name, [])
        words += ["--overwrite"] * ("--out" in words)
        if name == "run":
            done = command(name, *words)
            assert done.returncode == 0, f"{line}\n{done.stderr}"
        else:
            outcome = typed(name, *words)
            assert outcome.status == 0, f"{line}\n{outcome.errors}"


def test_every_command_and_option_that_the_text_names_exists():
    options = {name: {flag for each in found.params for flag in each.opts} for name, found in COMMANDS.items()}
    unknown = []
    for page in PAGES:
        for name, rest in re.findall(r"`flowgraph ([a-z]+)([^`]*)`", page.read_text()):
            flags = set(re.findall(r"--[\w-]+", rest))
            if name not in options or not flags <= options[name]:
                unknown.append(f"{page.name}: flowgraph {name}{rest}")

    assert unknown == []


def test_every_benchmark_that_the_manual_names_exists():
    named = {name for page in PAGES for name in re.findall(r"python -m (benchmarks\.\w+)", page.read_text())}

    assert "benchmarks.capacity" in named
    assert [name for name in named if find_spec(name) is None] == []
