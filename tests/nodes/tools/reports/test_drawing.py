import base64
import io
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import flowgraph
from flowgraph.testing import check_node, run_node, signal
from nodes.kinds import DISPLACEMENT
from nodes.sources.file import File
from nodes.tools.analysis.beds import Bed
from nodes.tools.analysis.readings import Readings
from nodes.tools.analysis.sketch import Sketch
from nodes.tools.reports.analysis import analysis_page
from nodes.tools.reports.chart import Chart, ticks
from nodes.tools.reports.page import clock, percent, table
from nodes.tools.reports.raster import COLOURS, png_address
from tests.nodes.tools.command_line import Page


def test_an_image_decodes_with_its_first_row_at_the_bottom_and_unknowns_clear():
    address = png_address(np.array([[0.0, 1.0], [np.nan, 7.0]]))
    pixels = np.rint(255 * imread(io.BytesIO(base64.b64decode(address.partition(",")[2]))))

    assert pixels[1].tolist() == [[*COLOURS[0], 255], [*COLOURS[-1], 255]]
    assert pixels[0, :, 3].tolist() == [0, 255]


def test_a_line_is_never_drawn_across_unknown_values():
    chart = Chart("", (0, 5), (0, 5))
    chart.line(np.arange(6.0), np.array([1, 2, np.nan, 3, 4, 5]), "")

    assert chart.marks[0].count("M") == 2


def test_a_crowded_line_stays_small_and_keeps_a_single_spike():
    values = np.zeros(1_000_000)
    values[123_456] = 10
    chart = Chart("", (0, len(values)), (0, 10))
    chart.line(np.arange(len(values), dtype=float), values, "")

    assert len(chart.html()) < 50_000
    assert re.search(r"\d 0\.0 ", chart.marks[0])


def test_ticks_are_round_and_times_read_as_on_a_clock():
    assert [text for _, text in ticks((-0.13, 0.33), 5)] == ["-0.1", "0", "0.1", "0.2", "0.3"]
    assert [text for _, text in ticks((0, 7200), 4, is_time=True)][:2] == ["0:00:00", "0:30:00"]
    assert clock(119.7) == "2:00"


def test_a_share_never_rounds_to_none_or_to_all():
    assert [percent(share) for share in (0, 0.001, 0.5, 0.999, 1, None)] == ["0%", "<1%", "50%", ">99%", "100%", "-"]


def test_text_in_a_table_or_a_chart_stays_text():
    name = '<i a="1">&'
    page = Page(table([name], [[name]]) + Chart.of_lanes(name, (0, 1), [name]).html())

    assert (page.text.count(name), page.charts, "i" in page.tags) == (3, [name], False)


def breathing_for(duration_s):
    times_s = np.arange(duration_s * 10) / 10
    return signal(DISPLACEMENT, 2 * np.sin(2 * np.pi * 0.3 * times_s), rate_hz=10)


def test_a_sketch_shows_the_depth_and_rate_and_does_not_grow_with_the_recording():
    short, long = (run_node(Sketch(length_s=length_s), breathing_for(length_s)) for length_s in (900, 9000))
    envelope, spectra, excerpts = long

    assert [len(rows) for rows in long] == [len(rows) for rows in short]
    np.testing.assert_allclose(envelope["high"] - envelope["low"], 4, atol=0.02)
    assert spectra["rate_bpm"][np.nanargmax(spectra["level_db"])] == 18
    np.testing.assert_allclose(excerpts["value"], 2 * np.sin(2 * np.pi * 0.3 * excerpts["at_s"]), atol=1e-6)


@pytest.fixture(scope="module")
def night():
    random = np.random.default_rng(0)
    times_s = np.arange(1.0, 8 * 3600 + 1)
    moving = (times_s > 3600) & (times_s <= 3600 + 360)
    vitals = {
        "time_s": times_s,
        "state": np.where(moving, "moving", "measuring"),
        "heart_rate_bpm": np.where(moving, np.nan, 70 - np.ceil(times_s / 3600)),
        "resp_rate_bpm": np.where(random.random(len(times_s)) < 0.5, np.nan, random.normal(14, 1, len(times_s))),
    }
    starts_s = np.arange(10.0, 8 * 3600, 30)
    events = {"time_s": starts_s, "kind": np.full(len(starts_s), "apnea"), "start_s": starts_s, "end_s": starts_s + 12}

    bed = Bed("night", File(path=Path("night.csv")), "CSV", DISPLACEMENT.stream(100), 8 * 3600, [])
    graph = flowgraph.load({"version": 1, "nodes": {"radar": {"type": "source.simulated_cw"}}})
    return analysis_page([bed], graph, {"night": Readings({"vitals": vitals, "events": events})}, "a test")


def test_a_whole_night_makes_a_small_page(night):
    assert len(night) < 300_000
    assert "The first 200 of the 960 events" in night


def test_a_whole_night_has_hourly_rates_and_the_share_of_time_moving(night):
    assert re.search(r"1 to 2 68.0 90% [\d.]+ \d+% 10% 0% 120", Page(night).text)


def test_the_sketch_keeps_the_contract_of_nodes_and_is_not_listed_among_them():
    check_node(Sketch(length_s=30), signal(DISPLACEMENT, np.sin(np.arange(600) / 13), 20))

    assert Sketch not in flowgraph.node_types().values()
