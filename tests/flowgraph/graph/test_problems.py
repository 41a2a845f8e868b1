from pathlib import Path
from textwrap import dedent

import pytest

import flowgraph
from flowgraph import InputError
from tests.flowgraph.driving import TOYS

HEAD = f"version: 1\nplugins: ['{TOYS}']\n"
RAMP = "nodes:\n  wave: {type: toy.ramp}\n"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def problems(text, head=HEAD, **options):
    Path("g.yaml").write_bytes(text if isinstance(text, bytes) else (head + dedent(text)).encode())
    with pytest.raises(InputError) as raised:
        flowgraph.load("g.yaml", **options)
    return str(raised.value).splitlines()


def test_every_problem_comes_at_once_with_its_place():
    found = problems("""\
        bedz: 3
        nodes:
          wave: {type: toy.ramp, rate_hz: -1, ofset: 2}
          good: {type: toy.ramp}
          good: {type: toy.ramp}
          typo: {type: toy.totl, input: good}
          a: {type: toy.total, input: b}
          b: {type: toy.total, input: a}
          mean: {type: toy.mean, input: wave}
          wrong: {type: toy.total, input: mean}
          fast: {type: toy.total, input: good, cutoff_hz: 6}
          lost: {type: toy.total, input: god}
          bare: {type: toy.total, cutoff_hz: "${cutof}"}
    """)

    assert found == [
        "g.yaml:3:1: unknown key bedz in a graph; did you mean beds?",
        "g.yaml:5:35: rate_hz of wave should be greater than 0; got -1",
        "g.yaml:5:39: toy.ramp has no parameter ofset; did you mean offset?",
        "g.yaml:7:3: repeated key good, first on line 6",
        "g.yaml:8:16: unknown node type toy.totl; did you mean toy.total?",
        "g.yaml:9:3: these nodes form a cycle: a -> b -> a",
        "g.yaml:12:35: wrong takes wave, but mean gives level",
        "g.yaml:13:51: fast: cutoff_hz is 6 Hz, but a signal sampled at 10 Hz only holds frequencies below 5 Hz "
        "(Nyquist); lower it, or sample faster",
        "g.yaml:14:34: there is no node god; did you mean good?",
        "g.yaml:15:3: bare is not connected; give it an `input` of wave",
        "g.yaml:15:38: parameter cutof has no value; give it under `params`, for the bed, or with --set",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no `nodes`"),
        ("nodes: [a]", "nodes must be a mapping"),
        ("nodes: {a: 3}", "needs either a `type`"),
        ("nodes: {a.b: {type: toy.ramp}}", "a node's name has letters"),
        ("nodes: {a: {type: toy.ramp, offset: true}}", "must be a number"),
        ("nodes: {a: {type: toy.ramp, offset: .nan}}", "finite"),
        ("nodes: {a: {type: toy.ramp, lost_s: [1, x]}}", "g.yaml:3:41: lost_s.1 of a should be a valid number"),
        ("nodes: {a: {type: toy.ramp, pool: 2}}", "can't have a pool"),
        ("nodes: {a: {type: toy.ramp, input: a}}", "takes no input"),
        ("nodes: {a: {type: toy.ramp, offset: ${x}}}", 'put quotes round "${name}"'),
        ("nodes: {a: {type: toy.ramp, offset: 2,5}}", "write decimals with a point"),
        ("nodes:\n  a:\n    type: toy.ramp\n    offset: 2,5", "write decimals with a point"),
        (RAMP + "```", "delete the lines of ```"),
        (RAMP + "beds: 0x" + "f" * 5000, "a number may have 100 characters"),
        (RAMP + "params: {a: [" + "1," * 200_000 + "]}", "may have 200,000 values"),
        ("nodes:\n\ta: 1", "spaces, not tabs"),
        ("description:\xa0x\nnodes: {}", "no-break space"),
        ("nodes: !!python/object:os.system {}", "takes no tags"),
        ("nodes: {a: {use: g.yaml}}", "uses itself"),
        ("nodes: {a: {use: chains/iqq.yaml}}", "did you mean chains/iq?"),
        (RAMP + "  t: {type: toy.trouble, input: wave}", "t needs a value for bed"),
        (RAMP + "  t: {type: toy.total, input: wave.x}", "wave has no output x"),
        (RAMP + "  t: {type: toy.total, input: [wave, wave]}", "takes one stream, and has 2"),
        (RAMP + "  t: {type: toy.add, input: {lft: wave}}", "did you mean left?"),
        (RAMP + "  b: {type: toy.ramp, rate_hz: 3}\n  t: {type: toy.add, input: [wave, b]}", "3 and 10 Hz"),
        (RAMP + "  c: {type: toy.count, input: wave}", "belongs under `ward`"),
        (RAMP + "ward: {t: {type: toy.total, input: wave}}", "belongs under `nodes`"),
        (RAMP + "ward: {c: {type: toy.count, input: wave}}", "c takes rows, but wave gives wave"),
        (RAMP + "ward: {c: {type: toy.count, input: wav}}", "did you mean wave?"),
        (RAMP + "ward: {wave: {type: toy.count, input: wave}}", "already the name"),
        (RAMP + "beds: [a, a]", "already a bed a"),
        (RAMP + "beds: []", "is empty"),
        (RAMP + "beds: [{count: 2}]", "needs an `id`"),
        (RAMP + 'beds: ["a\\nb"]', "control character"),
        (RAMP + "beds: [{id: a, params: {ofset: 1}}]", "nothing uses parameter ofset"),
        (RAMP + "beds: [{id: a, count: 1000000000}]", "count must be a whole number from 0 to 100000"),
        (RAMP + "params: {a: " + "[" * 5000 + "]" * 5000 + "}", "nested more than 50 deep"),
        (RAMP + "params: &loop {a: *loop}", "nested more than 50 deep"),
    ],
    ids=lambda value: value[-40:],
)
def test_a_fault_is_named(text, message):
    assert message in "\n".join(problems(text))


def test_aliases_and_parameters_cannot_expand_without_bound():
    aliases = "".join(f"  p{n}: &p{n} [{', '.join([f'*p{n - 1}'] * 10)}]\n" for n in range(1, 12))
    texts = "".join(f"  p{n}: '{f'${{p{n - 1}}}' * 10}'\n" for n in range(1, 12))

    assert "the aliases expand" in problems(f"params:\n  p0: &p0 x\n{aliases}{RAMP}")[0]
    assert "expands to more than" in problems(f"params:\n  p0: x\n{texts}{RAMP}")[0]


def test_aliases_and_parameters_cannot_nest_without_bound():
    aliases = "".join(f"  p{n}: &p{n} {'[' * 30}*p{n - 1}{']' * 30}\n" for n in range(1, 4))
    mentions = "".join(f"  p{n}: [['${{p{n - 1}}}']]\n" for n in range(1, 30))

    assert "nested more than 50 deep" in problems(f"params:\n  p0: &p0 x\n{aliases}{RAMP}")[0]
    assert "nested more than 50 deep" in problems(f"params:\n  p0: x\n{mentions}{RAMP}")[0]


def test_a_large_parameter_cannot_be_repeated_without_bound():
    graph = {"version": 1, "params": {"many": [0] * 1000}, "nodes": {"a": {"type": "x", "of": ["${many}"] * 1000}}}

    with pytest.raises(InputError, match="expands to more than 200,000 values"):
        flowgraph.load(graph)


def test_a_long_mapping_is_refused_before_the_rest_is_parsed(monkeypatch):
    monkeypatch.setattr("flowgraph.graph.document.MAX_ENTRIES", 5)

    assert "a mapping may have 5 entries" in problems("params: {a, b, c, d, e, f, g}\n]")[0]


def test_beds_times_nodes_are_bounded():
    nodes = "".join(f"  n{n}: {{type: toy.ramp}}\n" for n in range(51))

    assert "5,000,000 nodes in all" in problems(f"beds: 100000\nnodes:\n{nodes}")[0]


def test_checking_stops_at_a_hundred_problems():
    found = problems(RAMP + "".join(f"k{n}: 1\n" for n in range(150)))

    assert (len(found), found[-1]) == (101, "... and more; mend these first")


def test_a_problem_of_some_beds_says_which():
    found = problems('beds: [{id: a, params: {x: 1}}, b]\nnodes: {w: {type: toy.ramp, offset: "${x}"}}')

    assert len(found) == 1
    assert found[0].endswith("(bed b)")


def test_a_bad_value_is_blamed_where_it_was_given():
    text = 'params:\n  rate: 0\nnodes: {w: {type: toy.ramp, rate_hz: "${rate}"}}'

    assert problems(text)[0].startswith("g.yaml:4:9: rate_hz of w")
    assert problems(text, params={"rate": -2})[0].startswith("--set rate: rate_hz of w")
    assert problems(text, params={"rate": 1, "rat": 1}) == [
        "--set rat: the graph has no parameter rat; did you mean rate?"
    ]


def test_a_wrong_input_of_a_sub_graph_is_blamed_where_it_is_connected():
    Path("sub.yaml").write_text("version: 1\ninputs: [in]\nnodes: {t: {type: toy.total, input: in}}")

    found = problems(RAMP + "  m: {type: toy.mean, input: wave}\n  s: {use: sub.yaml, input: m, params: {x: 1}}")

    assert found == ["g.yaml:6:29: s/t takes wave, but m gives level", "g.yaml:6:41: s has no parameter x"]


def test_the_version_is_required_and_a_later_one_is_refused():
    assert "add `version: 1`" in problems(RAMP, head=HEAD.replace("version: 1\n", ""))[0]
    assert "graphs of version 1, not 2" in problems(RAMP, head=HEAD.replace("version: 1", "version: 2"))[0]


def test_a_code_page_is_named_with_its_place():
    assert problems("version: 1\nbeds: [Süd]\n".encode("cp1252")) == [
        "g.yaml:2:9: byte 0xfc is not UTF-8; save the file as UTF-8"
    ]


@pytest.mark.parametrize(("comment", "code_page"), [("Süd, 20 µm", "cp1252"), ("病棟の表", "cp932")])
def test_a_code_page_does_not_matter_in_a_comment(comment, code_page):
    Path("g.yaml").write_bytes(f"{HEAD}# {comment}\n{RAMP}beds: [a]".encode(code_page))

    assert [bed.id for bed in flowgraph.load("g.yaml").beds] == ["a"]


@pytest.mark.parametrize("bed", ["../up", "..", "/tmp/x", "~"])
def test_an_id_cannot_lead_a_sink_out_of_the_output_folder(bed):
    text = RAMP + '  keep: {type: sink.record, input: wave, path: "${bed}/raw"}\n'

    assert "out of the output folder" in problems(text, beds=[{"id": bed}])[0]
    assert flowgraph.load("g.yaml", beds=[{"id": "ward 3/bed 1"}]).beds


def test_a_plugin_that_fails_is_blamed_at_its_own_line():
    Path("mine.py").write_text("import flowgraph\n\n1 / 0\n")

    assert "mine.py:3:1: ZeroDivisionError" in problems("plugins: [mine.py]\n" + RAMP, head="version: 1\n")[0]
