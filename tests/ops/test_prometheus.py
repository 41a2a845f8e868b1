import json
import math
import re
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode

import pytest
from ruamel.yaml import YAML

from tests.flowgraph.driving import PATIENCE_S, wait_for
from tests.flowgraph.monitor.watching import Served
from tests.ops.dashboards import DASHBOARDS, OPS, queries

pytestmark = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")), reason="needs Debian's prometheus, with promtool"
)

CONFIG = OPS / "prometheus"

# The radar of the last bed is dead, so that there is a gap and an open event.
WARD = {
    "version": 1,
    "params": {"scene": ""},
    "beds": [{"id": "bed-{n}", "count": 3}, {"id": "dead", "params": {"scene": "gap@1"}}],
    "nodes": {
        "radar": {"type": "source.simulated_cw", "realtime": True, "scene": "${scene}"},
        "vitals": {"use": "chains/cw.yaml", "input": "radar"},
    },
}


def rules(file):
    return YAML(typ="safe").load(CONFIG / file)


@pytest.mark.parametrize("arguments", ["check config prometheus.yml", "test rules alerts_test.yml"])
def test_promtool_accepts_the_configuration_and_its_unit_tests(arguments):
    result = subprocess.run(["promtool", *arguments.split()], cwd=CONFIG, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_is_seen_to_fire_in_a_unit_test():
    checks = [check for test in rules("alerts_test.yml")["tests"] for check in test["alert_rule_test"]]
    alerts = {rule["alert"] for rule in rules("alerts.yml")["groups"][0]["rules"]}
    assert {check["alertname"] for check in checks if check["exp_alerts"]} == alerts


@contextmanager
def prometheus(folder, target_port):
    """The shipped configuration, but for the run's port and a quicker pace. Yields a function to ask its API."""
    config = (CONFIG / "prometheus.yml").read_text().replace(":9464", f":{target_port}").replace(": 5s", ": 1s")
    (folder / "prometheus.yml").write_text(config)
    shutil.copy(CONFIG / "alerts.yml", folder)
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]

    def ask(path, **parameters):
        connection = HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
        connection.request("GET", f"/api/v1/{path}?{urlencode(parameters)}")
        answer = json.load(connection.getresponse())
        connection.close()
        assert answer["status"] == "success", (parameters, answer)
        return answer["data"]

    arguments = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address=127.0.0.1:{port}"]
    log = folder / "prometheus.log"
    with log.open("w") as file, subprocess.Popen(["prometheus", *arguments], cwd=folder, stderr=file) as process:
        try:
            wait_for(lambda: "Server is ready" in log.read_text(), "Prometheus")
            yield ask
        finally:
            process.kill()


def test_a_real_run_on_ray_gives_data_to_every_panel_and_alert(tmp_path):
    def without_data(bed):
        """`or vector(0)` keeps a quiet ward's panels from looking broken, and must not hide one that is."""
        empty = []
        for title, query in queries(bed):
            strict = re.sub(r" or (on \(\) )?(label_replace\()?vector\(0\).*", "", query) if bed == ".+" else query
            if not any(math.isfinite(float(each["value"][1])) for each in ask("query", query=strict)["result"]):
                empty.append(title)
        return empty

    with Served(tmp_path, WARD, executor="ray") as run, prometheus(tmp_path, run.port) as ask:
        run.ready()
        give_up_at = time.monotonic() + PATIENCE_S
        while (empty := without_data(".+")) and time.monotonic() < give_up_at:
            time.sleep(1)
        assert empty == []
        assert without_data("(bed-1|bed-2)") == []

        variable = DASHBOARDS["ward"]["templating"]["list"][1]["query"]
        metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable).groups()
        assert ask(f"label/{label}/values", **{"match[]": metric}) == ["bed-1", "bed-2", "bed-3", "dead"]

        (group,) = ask("rules")["groups"]
        needed = {name for rule in group["rules"] for name in re.findall(r"(?:flowgraph|process)_\w+", rule["query"])}
        assert {rule["health"] for rule in group["rules"]} == {"ok"}
        assert needed <= set(ask("label/__name__/values"))

        run.process.terminate()
        assert run.finish() == 0
