"""The alert rules, run by Prometheus's promtool on what real daemons report."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support.daemons import Daemon, scrape
from support.sources import until

RULES = Path(__file__).parents[3] / "systemd/fetchbit-alerts.yml"
HEALTHY = {"up": 1, "serving": 1, "serving_hardware": 1, "on_fallback": 0}
FAILURES = 'source_health_failures_total{source="board"}'
SOURCE_WAIT = 'user_source_wait_seconds_total{user="ann"}'
QUOTA_WAIT = 'user_quota_wait_seconds_total{user="ann"}'

pytestmark = pytest.mark.skipif(not shutil.which("promtool"), reason="needs promtool")


def check(folder, series, alerts):
    """`series` has a sample every 15 s, in promtool's notation. Only `alerts` fire after 12 min."""
    inputs = []
    for name, values in (HEALTHY | series).items():
        name, _, labels = name.rstrip("}").partition("{")
        name = name if name == "up" else f"fetchbit_{name}"
        values = values if isinstance(values, str) else f"{values}+0x48"
        inputs.append({"series": f'{name}{{job="fetchbit",{labels}}}', "values": values})
    firing = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "12m",
        "exp_samples": [{"labels": f'{{alertname="Fetchbit{a}"}}', "value": 1} for a in alerts],
    }
    test = {"interval": "15s", "input_series": inputs, "promql_expr_test": [firing]}
    plan = {"rule_files": [str(RULES)], "evaluation_interval": "15s", "tests": [test]}
    (folder / "test.yml").write_text(json.dumps(plan))
    done = subprocess.run(["promtool", "test", "rules", folder / "test.yml"], capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode()


@pytest.mark.parametrize(
    ("series", "alerts"),
    [
        ({FAILURES: 3, SOURCE_WAIT: "0+1x48", QUOTA_WAIT: "0+15x48"}, []),
        ({"serving": "1+0x46 0 0", "on_fallback": "0+0x47 1"}, []),  # a replug
        ({"up": 0}, ["Down"]),
        ({"serving": 0, "serving_hardware": 0}, ["NoSource"]),
        ({"serving": 0, "serving_hardware": 0, "on_fallback": 1}, ["OnFallback"]),  # stock is left
        ({"serving_hardware": 0}, ["NoHardware"]),
        ({FAILURES: "0+0x40 1+0x7"}, ["HealthTestFailed"]),
        ({SOURCE_WAIT: "0+14x48"}, ["ClientsStarved"]),
    ],
)
def test_each_alert_fires_for_its_cause_alone(folder, series, alerts):
    check(folder, series, alerts)


def test_an_unplugged_board_with_a_fallback_raises_an_alert(folder):
    sources = [f"--source=truerng:{folder}/port", "--source=urandom,fallback=true"]
    with Daemon("--metrics", "127.0.0.1:0", *sources) as daemon, daemon.client() as rng:
        rng.integers(1, 7)
        until(lambda: rng.status()["serving"])
        metrics = scrape(daemon)
    assert set(re.findall(r"fetchbit_\w+", RULES.read_text())) <= {key[0] for key in metrics}
    series = {name: metrics[f"fetchbit_{name}",] for name in HEALTHY.keys() - {"up"}}
    check(folder, series, ["OnFallback", "NoHardware"])
