"""Grafana publishes its schemas as the classes of its Foundation SDK, which read JSON but do not check it."""

import copy
import enum
import json
import types
import typing

import pytest
from ruamel.yaml import YAML

from tests.ops.dashboards import DASHBOARDS, OPS

pytest.importorskip("grafana_foundation_sdk", reason="needs grafana-foundation-sdk, of the dev extra")
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.cog.runtime import panelcfg_config
from grafana_foundation_sdk.models.dashboard import Dashboard

register_default_plugins()


def conforms(value, hint):
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return any(conforms(value, each) for each in arguments)
    if origin is typing.Literal:
        return value in arguments
    if origin is list:
        return isinstance(value, list) and all(conforms(each, arguments[0]) for each in value)
    if origin is dict:
        return isinstance(value, dict) and all(conforms(each, arguments[1]) for each in value.values())
    if issubclass(hint, enum.Enum):
        return value in [member.value for member in hint]
    return isinstance(value, (int, float) if hint is float else hint)


def wrong_values(model):
    if isinstance(model, list | dict):
        for each in model.values() if isinstance(model, dict) else model:
            yield from wrong_values(each)
    elif hasattr(model, "to_json"):
        for name, hint in typing.get_type_hints(type(model)).items():
            if not conforms(value := getattr(model, name), hint):
                yield f"{type(model).__name__}.{name} = {value!r}"
            yield from wrong_values(value)


def unknown_keys(written, understood):
    if isinstance(written, dict):
        for key, value in written.items():
            yield from unknown_keys(value, understood[key]) if key in understood else [key]
    elif isinstance(written, list):
        for pair in zip(written, understood, strict=True):
            yield from unknown_keys(*pair)


def departures(dashboard):
    model = Dashboard.from_json(dashboard)
    understood = json.loads(JSONEncoder().encode(model))
    plugins = [panel["type"] for panel in dashboard["panels"] if panel["type"] != "row"]
    unknown_plugins = [name for name in plugins if not panelcfg_config(name)]
    return [*wrong_values(model), *unknown_keys(dashboard, understood), *unknown_plugins]


@pytest.mark.parametrize("name", ["engine", "ward"])
def test_a_dashboard_follows_grafanas_schema(name):
    assert departures(DASHBOARDS[name]) == []


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["type"], "graph-ish"),
        (["gridPos", "w"], "wide"),
        (["options", "colorMode"], "loud"),
        (["options", "colourMode"], "value"),
        (["targets", 0, "legend"], "x"),
        (["fieldConfig", "defaults", "thresholds", "mode"], "relative"),
    ],
)
def test_the_schema_check_notices_a_mistake(path, value):
    dashboard = copy.deepcopy(DASHBOARDS["engine"])
    part = dashboard["panels"][0]
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value

    assert departures(dashboard)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_panels_have_their_own_ids_and_places(name):
    panels = DASHBOARDS[name]["panels"]
    places = [types.SimpleNamespace(**panel["gridPos"]) for panel in panels]
    cells = [(at.x + x, at.y + y) for at in places for x in range(at.w) for y in range(at.h)]

    assert len({panel["id"] for panel in panels}) == len(panels)
    assert (len(set(cells)), max(x for x, _ in cells)) == (len(cells), 23)


def test_the_compose_file_and_the_provisioning_agree_on_paths_and_ports():
    def read(path):
        return YAML(typ="safe").load(OPS / path)

    services = read("compose.yaml")["services"]
    mounts = dict(volume.split(":")[1::-1] for service in services.values() for volume in service.get("volumes", []))
    options = dict(option.split("=") for option in services["prometheus"]["command"])
    (target,) = read("prometheus/prometheus.yml")["scrape_configs"][0]["static_configs"][0]["targets"]
    (datasource,) = read("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    (provider,) = read("grafana/provisioning/dashboards/flowgraph.yml")["providers"]

    assert {name: service["network_mode"] for name, service in services.items()} == dict.fromkeys(
        ["flowgraph", "prometheus", "grafana"], "host"
    )
    assert target == f"127.0.0.1:{services['flowgraph']['command'][-1]}"
    assert datasource["url"] == f"http://{options['--web.listen-address']}" == "http://127.0.0.1:9090"
    assert services["grafana"]["environment"]["GF_SERVER_HTTP_ADDR"] == "127.0.0.1"
    assert (OPS / mounts[provider["options"]["path"]] / "ward.json").exists()
    assert (OPS / mounts["/etc/prometheus"] / "prometheus.yml").exists()
