import subprocess
import sys

import pytest

SCALING = """
import numpy as np
from flowgraph import kernel

GAIN = 2.0
WEIGHTS = np.array([10.0, 1.0])

@kernel
def offset():
    return 100.0 + WEIGHTS[0]
"""
USER = """
import scaling
from flowgraph import kernel
from scaling import GAIN

@kernel
def scaled(value):
    return GAIN * value + scaling.offset()
"""


def result_and_cache_hits(folder):
    script = "import user; print(user.scaled(1.0), user.scaled._compiled.stats.cache_hits.total())"
    done = subprocess.run([sys.executable, "-B", "-c", script], cwd=folder, capture_output=True, text=True, check=True)
    return tuple(map(float, done.stdout.split()))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [("2.0", "3.0", (113, 0)), ("10.0", "20.0", (122, 0)), ("100.0", "200.0", (212, 0)), ("", "", (112, 1))],
    ids=["constant", "array of a called kernel", "called kernel", "no edit"],
)
def test_a_cached_kernel_follows_edits_to_another_file(tmp_path, old, new, expected):
    (tmp_path / "scaling.py").write_text(SCALING)
    (tmp_path / "user.py").write_text(USER)
    assert result_and_cache_hits(tmp_path) == (112, 0)

    (tmp_path / "scaling.py").write_text(SCALING.replace(old, new))

    assert result_and_cache_hits(tmp_path) == expected
