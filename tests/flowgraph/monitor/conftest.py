import pytest

from tests.flowgraph.monitor.watching import FARM, Served


@pytest.fixture(scope="session")
def farm(tmp_path_factory):
    """A run that the tests only look at. It has its own TMPDIR, where `flowgraph tap` finds no other run."""
    folder = tmp_path_factory.mktemp("farm")
    with Served(folder, FARM, TMPDIR=folder) as run:
        run.ready().until(lambda: run.beds()["silent"]["stale"] and run.beds()["spilling"]["time_s"] >= 3)
        yield run
