"""The JSON Schema of graph files, made from the node classes."""

from typing import Any

from pydantic.json_schema import models_json_schema

from flowgraph.core.ward_nodes import WardNode
from flowgraph.graph.beds import MAX_BEDS
from flowgraph.graph.files import VERSION
from flowgraph.graph.flatten import MAX_POOL
from flowgraph.registry import node_types

Schema = dict[str, Any]

MENTION = {"type": "string", "pattern": r"\$\{[^{}]+\}", "description": "A parameter of the graph."}
TEXTS = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}
INPUT = {"anyOf": [TEXTS, {"type": "object", "additionalProperties": TEXTS}], "description": "NODE or NODE.PORT."}


def graph_schema() -> Schema:
    types = node_types()
    references, shared = models_json_schema([(cls, "validation") for cls in types.values()])
    definitions = {name: _with_mentions(schema) for name, schema in shared.get("$defs", {}).items()}

    rules: dict[bool, dict[str, Schema]] = {False: {}, True: {}}
    for name, cls in types.items():
        reference = references[cls, "validation"]
        _allow_graph_keys(definitions[reference["$ref"].rpartition("/")[2]])
        rules[issubclass(cls, WardNode)][name] = reference
    definitions["nodes"] = _nodes(rules[False])
    definitions["ward"] = _nodes(rules[True])

    bed = _mapping(
        id={"type": ["string", "number"], "description": "With a count, a pattern such as bay-{n:02}."},
        count={"type": "integer", "minimum": 0, "maximum": MAX_BEDS},
        params={"type": "object"},
        nodes={"$ref": "#/$defs/nodes", "description": "Replace the graph's nodes of the same name; null removes one."},
        host={"type": "string", "description": "The machine that the bed must run on."},
    )
    beds = {"type": "array", "items": {"anyOf": [{**bed, "required": ["id"]}, {"type": ["string", "number"]}]}}
    graph = _mapping(
        version={"const": VERSION},
        description={"type": "string"},
        plugins={**TEXTS, "description": "Python files that define node types."},
        params={"type": "object", "description": "Defaults for ${name}."},
        beds={"anyOf": [beds, {"type": "integer", "minimum": 1, "maximum": MAX_BEDS}]},
        inputs={**TEXTS, "description": "The inputs of a sub-graph."},
        outputs={"type": "object", "additionalProperties": {"type": "string"}},
        nodes={"$ref": "#/$defs/nodes", "description": "Built once for each bed."},
        ward={"$ref": "#/$defs/ward", "description": "Built once; sees every bed."},
    )
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "Flowgraph graph"}
    return {**head, **graph, "required": ["version"], "$defs": definitions}


def _mapping(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _with_mentions(schema: Schema) -> Schema:
    """The same schema, but that any value inside may be a `${name}`."""

    def loosened(inner: Schema) -> Schema:
        return {"anyOf": [_with_mentions(inner), MENTION], "description": inner.get("description", "")}

    changed: Schema = {
        key: loosened(schema[key]) for key in ("items", "additionalProperties") if isinstance(schema.get(key), dict)
    }
    changed.update({key: list(map(loosened, schema[key])) for key in ("prefixItems", "anyOf") if key in schema})
    if "properties" in schema:
        changed["properties"] = {name: loosened(field) for name, field in schema["properties"].items()}
    return schema | changed


def _allow_graph_keys(node: Schema) -> None:
    properties = {
        name: {"anyOf": [field, {"type": "null"}], "description": field.get("description", "")}
        for name, field in node.get("properties", {}).items()
    }
    pool = {"anyOf": [{"type": "integer", "minimum": 0, "maximum": MAX_POOL}, MENTION]}
    node["properties"] = {"type": {}, "input": INPUT, "pool": pool, **properties}


def _nodes(rules: dict[str, Schema]) -> Schema:
    """Any type may be named, since a plugin can bring its own. The known ones are offered, and checked."""
    typed = {
        "type": "object",
        "properties": {"type": {"anyOf": [{"enum": list(rules)}, {"type": "string"}]}},
        "required": ["type"],
        "allOf": [{"if": {"properties": {"type": {"const": name}}}, "then": rule} for name, rule in rules.items()],
    }
    sub_graph = {**_mapping(use={"type": "string"}, input=INPUT, params={"type": "object"}), "required": ["use"]}
    return {"type": "object", "additionalProperties": {"anyOf": [typed, sub_graph, {"type": "null"}, MENTION]}}
