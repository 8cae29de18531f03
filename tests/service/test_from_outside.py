"""The manual's examples in other languages, and its proxy."""

import re
import shutil
import subprocess

import pandas as pd
import pytest

import lagsweep
from tests.support.cells import span
from tests.support.processes import ROOT, Process, Server, environment, free_port, until

pytestmark = pytest.mark.slow

MANUAL = (ROOT / "docs" / "service.md").read_text()
LINE = {"model": "digestion-holling2", "grid": {"tau": span(1, 120, 13)}}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("out"), "--workers", 1, LAGSWEEP_TOKEN="secret") as running:
        yield running


@pytest.mark.parametrize(
    ("opening", "command"),
    [("sh\nURL=", ["bash", "-e"]), ("r\n", ["Rscript"])],
    ids=["curl", "R"],
)
def test_an_example_saves_the_local_table(server, tmp_path, opening, command):
    if not all(map(shutil.which, [command[0], "curl", "jq"])):
        pytest.skip(f"needs {command[0]}, curl and jq")
    (block,) = re.findall(rf"(?s)```({opening}.*?)```", MANUAL)
    code = block.partition("\n")[2].replace("http://127.0.0.1:8000", server.url)
    (tmp_path / "example").write_text(code)
    variables = environment(LAGSWEEP_TOKEN="secret")
    subprocess.run([*command, "example"], cwd=tmp_path, env=variables, check=True)
    (expected,) = lagsweep.boundaries(LINE).tau
    assert pd.read_csv(tmp_path / "crossings.csv").tau.tolist() == [pytest.approx(expected, 1e-12)]


@pytest.mark.skipif(not shutil.which("caddy"), reason="needs Caddy")
def test_a_client_works_through_the_proxy(server, tmp_path):
    site = f"localhost:{free_port()}"
    variables = {
        "SITE": site,
        "BIND_ADDRESS": "127.0.0.1",
        "UPSTREAM": server.url,
        "XDG_DATA_HOME": str(tmp_path),
        "XDG_CONFIG_HOME": str(tmp_path),
    }
    program = f"""import lagsweep
client = lagsweep.Client("https://{site}", "secret")
job = client.submit("hutchinson")
print(client.analyse("verify", job).result().outcome[0], job.result().regime.values)"""
    with Process(["caddy", "run", "--config", ROOT / "Caddyfile"], tmp_path / "log", **variables):
        until(lambda: "certificate obtained" in (tmp_path / "log").read_text())
        authority = tmp_path / "caddy" / "pki" / "authorities" / "local" / "root.crt"
        trusting = environment(SSL_CERT_FILE=str(authority))
        printed = subprocess.check_output(["python", "-c", program], env=trusting, text=True)
    assert printed == f"agrees {lagsweep.run('hutchinson').regime.values}\n"
