from textwrap import dedent

import pytest

import flowgraph
from tests.flowgraph.driving import TOYS, toy_graph

HEAD = f"version: 1\nplugins: ['{TOYS}']\n"


@pytest.fixture
def load(tmp_path):
    def load(text, sub=None, **options):
        if sub:
            (tmp_path / "sub.yaml").write_text(dedent(sub))
        (tmp_path / "g.yaml").write_text(HEAD + dedent(text))
        return flowgraph.load(tmp_path / "g.yaml", **options)

    return load


def params(bed, node):
    return next(plan.params for plan in bed.nodes if plan.name == node)


SUMMING = """
    version: 1
    params: {cutoff: 1}
    inputs: [wave]
    outputs: {level: mean, total: total}
    nodes:
      total: {type: toy.total, input: wave, cutoff_hz: "${cutoff}"}
      mean: {type: toy.mean, input: total}
"""


def test_a_bed_overrides_the_default_and_set_overrides_both(load):
    text = """
        params: {offset: 1, rate: 24.125e1}
        beds: [a, {id: b, params: {offset: 2}}]
        nodes:
          wave: {type: toy.ramp, offset: "${offset}", rate_hz: "${rate}"}
    """

    assert [params(bed, "wave") for bed in load(text).beds] == [{"offset": n, "rate_hz": 241.25} for n in (1, 2)]
    assert [params(bed, "wave")["offset"] for bed in load(text, params={"offset": 3}).beds] == [3, 3]


def test_parameters_are_spliced_into_text_and_can_be_escaped(load):
    graph = load("""
        params: {room: "07", label: "${room}/${bed}"}
        beds: [{id: "bay-{n:02}", count: 2}]
        nodes:
          wave: {type: toy.ramp, label: "${label} ${n} $${kept}"}
    """)

    assert [params(bed, "wave")["label"] for bed in graph.beds] == ["07/bay-01 1 ${kept}", "07/bay-02 2 ${kept}"]


def test_ids_keep_their_spelling_and_yaml_is_version_1_2(load):
    graph = load("beds: [01, no, 1e3]\nnodes: {wave: {type: toy.ramp, label: on}}")

    assert [bed.id for bed in graph.beds] == ["01", "no", "1e3"]
    assert params(graph.beds[0], "wave") == {"label": "on"}


def test_null_asks_for_a_parameters_default(load):
    assert params(load("nodes: {wave: {type: toy.ramp, rate_hz: null}}").beds[0], "wave") == {}


def test_anchors_and_merges_work(load):
    graph = load("nodes:\n  a: &ramp {type: toy.ramp, offset: 1, rate_hz: 5}\n  b: {<<: *ramp, offset: 2}")

    assert params(graph.beds[0], "b") == {"offset": 2, "rate_hz": 5}


@pytest.mark.parametrize(
    ("total", "ids"), [(1, ["one"]), (4, ["one", "a1", "b1", "b2"]), (7, ["one", "a1", "a2", "b1", "b2", "b3", "b4"])]
)
def test_a_bed_count_resizes_the_counted_groups_in_proportion(load, total, ids):
    text = """
        beds: [one, {id: "a{n}", count: 10}, {id: "b{n}", count: 20}]
        nodes: {wave: {type: toy.ramp}}
    """

    assert [bed.id for bed in load(text, beds=total).beds] == ids


def test_a_sub_graph_is_flattened_and_its_outputs_have_names(load):
    bed = load("nodes:\n  sum: {use: sub.yaml, input: wave}\n  wave: {type: toy.ramp}", SUMMING).beds[0]

    assert [node.name for node in bed.nodes] == ["wave", "sum/total", "sum/mean"]
    assert [str(bed.stream(name)) for name in ("sum", "sum.total")] == ["level at 1 Hz", "wave in V at 10 Hz"]


@pytest.mark.parametrize(
    ("top", "given", "overrides", "expected"),
    [
        ("{}", "{}", {}, 1),
        ("{cutoff: 2}", "{}", {}, 2),
        ("{cutoff: 2}", "{cutoff: 3}", {}, 3),
        ("{}", "{}", {"cutoff": 4}, 4),
        ("{}", "{cutoff: 3}", {"sum.cutoff": 4}, 4),
        ("{}", "{}", {"sum/total.cutoff_hz": 4.5}, 4.5),
    ],
)
def test_a_sub_graph_takes_the_nearest_value_of_a_parameter(load, top, given, overrides, expected):
    text = f"params: {top}\nnodes:\n  wave: {{type: toy.ramp}}\n  sum: {{use: sub.yaml, input: wave, params: {given}}}"

    assert params(load(text, SUMMING, params=overrides).beds[0], "sum/total")["cutoff_hz"] == expected


def test_a_group_of_beds_can_have_its_own_chain(load):
    graph = load(
        """
        beds:
          - plain
          - {id: other, nodes: {mean: {use: sub.yaml, input: wave}, spare: null}}
        nodes:
          wave: {type: toy.ramp}
          spare: {type: toy.ramp}
          mean: {type: toy.mean, input: wave}
        ward:
          count: {type: toy.count, input: mean}
        """,
        SUMMING,
    )

    assert [[node.name for node in bed.nodes] for bed in graph.beds] == [
        ["wave", "spare", "mean"],
        ["wave", "mean/total", "mean/mean"],
    ]


def test_a_file_is_relative_to_the_graph_and_one_given_by_the_user_to_the_working_folder(load, tmp_path, monkeypatch):
    text = 'params: {file: a.csv}\nnodes: {wave: {type: toy.ramp, file: "${file}"}}'
    monkeypatch.chdir(tmp_path.parent)

    assert params(load(text).beds[0], "wave")["file"] == tmp_path / "a.csv"
    assert params(load(text, params={"file": "b.csv"}).beds[0], "wave")["file"] == tmp_path.parent / "b.csv"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    text = HEAD + "beds: [Süd]\nnodes:\n  wave: {type: toy.ramp}\n"
    (tmp_path / "g.yaml").write_text(text, encoding=encoding, newline="\r\n")

    assert flowgraph.load(tmp_path / "g.yaml").beds[0].id == "Süd"


def test_beds_that_are_alike_share_one_checked_chain():
    graph = flowgraph.load(toy_graph(beds=10_000, source={"offset": 0}))

    assert len({id(bed.nodes) for bed in graph.beds}) == 1
