"""The shipped dashboards, and their queries as Grafana would send them."""

import json
from pathlib import Path

OPS = Path(__file__).parents[2] / "ops"
DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(OPS.glob("grafana/dashboards/*.json"))}


def queries(bed):
    """Each panel's title, and one of its targets with the variables filled in."""
    for name, dashboard in DASHBOARDS.items():
        for panel in dashboard["panels"]:
            for target in panel.get("targets", []):
                query = target["expr"].replace("$__rate_interval", "20s").replace("$__range", "1800s")
                yield f"{name}: {panel['title']}", query.replace("$bed", bed)
