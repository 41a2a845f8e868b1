"""The examples in the manual run, its links lead somewhere, and its generated page is current."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.flowgraph.driving import command
from tests.surface import RELEASED, from_text

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("python")
def test_the_python_examples_run(page, tmp_path):
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")))

    done = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if heading and target.exists() else []
            anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
            if not target.exists() or (heading and heading not in anchors):
                broken.append(f"{page.name}: {file}#{heading}")

    assert broken == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_the_manual_names_every_metric_route_and_result_column():
    released = from_text(RELEASED.read_text())
    monitoring, formats = ((ROOT / "docs" / name).read_text() for name in ("monitoring.md", "formats.md"))
    served = [subject.split()[1] for subject in released if subject.startswith(("metric ", "route "))]
    tables = ("table vitals", "table beats", "table events", "table hrv", "kind breaths")
    columns = {item.split()[0] for table in tables for item in released[table]} - {"*"}

    assert [name for name in served if not re.search(rf"`{name.removeprefix('flowgraph_')}[`?]", monitoring)] == []
    assert [name for name in columns if f"`{name}`" not in formats] == []


def test_the_reference_of_the_nodes_is_current():
    assert command("nodes", "--markdown").stdout == (ROOT / "docs/nodes.md").read_text(), "run `make docs`"
