import json
import re
import shutil
import subprocess
import sys
import tomllib
import urllib.parse
import urllib.request

import pytest

from daemon.config.root import load_config
from daemon.sources import open_source
from tests.support.processes import ROOT, free_port
from tests.support.rooms import STRONG, Theatre, tool, wait_until

DEPLOY = ROOT / "deploy"
DASHBOARD = json.loads((DEPLOY / "grafana" / "dashboards" / "ssepd.json").read_text())


def check(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize(("name", "limbs"), [("scoliosis", 4), ("carotid", 2), ("listen-only", 2)])
def test_an_example_is_a_valid_configuration(name, limbs):
    config = load_config(DEPLOY / "examples" / f"{name}.toml")
    assert len(config.limb) == limbs
    if config.source.kind == "simulator":
        assert next(open_source(config)[0].items()).samples_uv.any()


def test_promtool_passes_the_configuration_and_the_rules():
    check(tool("promtool"), "check", "config", "prometheus.yml", cwd=DEPLOY / "prometheus")
    check(tool("promtool"), "test", "rules", "rules.test.yml", cwd=DEPLOY / "prometheus")
    rules, tests = ((DEPLOY / "prometheus" / name).read_text() for name in ("rules.yml", "rules.test.yml"))
    assert set(re.findall(r"alert: (\w+)", rules)) == set(re.findall(r"alertname: (\w+)", tests))


@pytest.mark.slow
def test_a_real_prometheus_answers_every_dashboard_query(tmp_path):
    promtool, prometheus, port = tool("promtool"), tool("prometheus"), free_port()
    scenario = STRONG + '[[episode]]\nkind = "cautery"\nat_s = 30\nuntil_s = 33\n'
    scenario += '[[episode]]\nkind = "dropout"\nat_s = 1\nuntil_s = 2\n'
    with Theatre(tmp_path, scenario, 20) as theatre, (tmp_path / "prometheus.log").open("w") as log:
        shutil.copytree(DEPLOY / "prometheus", tmp_path, dirs_exist_ok=True)
        shipped = (tmp_path / "prometheus.yml").read_text()
        (tmp_path / "prometheus.yml").write_text(
            shipped.replace(":9570", f":{theatre.ports['metrics']}").replace(": 5s", ": 1s")
        )
        call = [prometheus, "--config.file=prometheus.yml", "--storage.tsdb.path=series"]
        server = theatre.enter_context(
            subprocess.Popen([*call, f"--web.listen-address=127.0.0.1:{port}"], cwd=tmp_path, stderr=log)
        )
        theatre.callback(server.kill)
        theatre.start().listen().until(type="baseline")
        wait_until(lambda: "Server is ready" in (tmp_path / "prometheus.log").read_text())

        def has_data(query):
            asked = urllib.parse.urlencode({"query": query.replace("$room", "theatre-1")})
            with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/v1/query?{asked}") as reply:
                return any(each["value"][1] != "NaN" for each in json.load(reply)["data"]["result"])

        queries = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
        for query in [*queries, *set(re.findall(r"ssepd_\w+", (tmp_path / "rules.yml").read_text()))]:
            wait_until(lambda query=query: has_data(query))
        metrics = theatre.get("/metrics")[1]
    check(promtool, "check", "metrics", input=metrics)
    reference = (ROOT / "docs" / "deployment.md").read_text(encoding="utf-8")
    names = re.findall(r"^# TYPE ssepd_(?!process_)(\w+)", metrics, re.MULTILINE)
    assert [name for name in names if f"`{name}`" not in reference] == []


def test_the_dashboard_uses_the_provisioned_data_source():
    provisioned = (DEPLOY / "grafana" / "provisioning" / "datasources" / "ssepd.yml").read_text()
    assert {panel["datasource"]["uid"] for panel in DASHBOARD["panels"]} == set(
        re.findall(r"uid: (\S+)", provisioned)
    )


@pytest.mark.parametrize("name", ["ssepd@.service", "ssepd-display.service"])
def test_systemd_passes_a_unit(tmp_path, name):
    unit = tmp_path / name.replace("@", "@theatre-1")
    # The program must exist for `verify`, and is not installed here.
    unit.write_text((DEPLOY / "systemd" / name).read_text().replace("/opt/ssepd/bin/ssepd", sys.executable))
    assert unit.name not in check(tool("systemd-analyze"), "verify", "--recursive-errors=no", unit)
    check(tool("systemd-analyze"), "security", "--offline=true", "--threshold=40", unit)


def test_the_container_is_built_from_every_package_of_the_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    steps = (ROOT / "deploy" / "Containerfile").read_text().splitlines()
    assert [name for name in packages if f"COPY {name} {name}" not in steps] == []
