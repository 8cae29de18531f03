"""Installs into a clean environment outside the checkout, and runs the main job there."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support.processes import ROOT, SCRIPTS, Server

SPEC = "model: digestion-holling2\ngrid: {k: [1, 2, 3], r0: [0.005, 0.03]}\nparameters: {tau: 120}"
LEAN = """
import importlib.util, sys, lagsweep
lagsweep.Client("http://127.0.0.1:1")
assert not any(map(importlib.util.find_spec, ["fastapi", "uvicorn", "cupy"]))
assert not {"sympy", "distributed"} & set(sys.modules)
assert lagsweep.open("spec.zarr").regime.values.tolist() == [[0, 3], [0, 2], [0, 1]]
"""


def uv(*arguments):
    subprocess.run([SCRIPTS / "uv", "--quiet", *arguments], check=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    uv("build", "--wheel", "--out-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_package(wheel):
    files = (
        path for path in (ROOT / "lagsweep").rglob("*") if path.is_file() and path.suffix != ".pyc"
    )
    assert {path.relative_to(ROOT).as_posix() for path in files} <= set(
        zipfile.ZipFile(wheel).namelist()
    )


def routes():
    yield pytest.param("wheel", None, "system")
    for source in ("wheel", "git"):
        for version in ("3.11", "3.13"):
            for compiler in ("system", "cc", "none"):
                yield pytest.param(source, version, compiler, marks=pytest.mark.slow)


@pytest.mark.parametrize("source, version, compiler", list(routes()))
def test_the_main_job_runs(source, version, compiler, wheel, tmp_path):
    python = shutil.which(f"python{version}") if version else sys.executable
    if not python or subprocess.run([python, "--version"], capture_output=True).returncode:
        pytest.skip(f"Python {version} is not on the path")
    uv("venv", "--no-config", "--python", python, tmp_path / "env")
    scripts, url = (
        tmp_path / "env" / "bin",
        wheel.as_uri() if source == "wheel" else f"git+{ROOT.as_uri()}",
    )
    uv(
        "pip",
        "install",
        "--no-config",
        "--python",
        scripts / "python",
        f"lagsweep{'[cc]' * (compiler == 'cc')} @ {url}",
    )
    (tmp_path / "spec.yaml").write_text(SPEC)
    path = f"{scripts}:/usr/bin:/bin" if compiler == "system" else str(scripts)
    options = {"cwd": tmp_path, "env": {"PATH": path, "HOME": str(tmp_path)}, "text": True}
    printed = subprocess.check_output([scripts / "lagsweep", "run", "spec.yaml"], **options)
    assert {"system": "compiled by c++", "cc": "by ziglang", "none": "Backend: numpy"}[
        compiler
    ] in printed
    subprocess.run([scripts / "python", "-c", LEAN], check=True, **options)
    shutil.rmtree(tmp_path / "env")


SERVED = """
import sys, httpx, lagsweep
assert "site-packages" in lagsweep.__file__
client = lagsweep.Client(sys.argv[1])
job = client.submit("spec.yaml")
assert job.wait(300).result().regime.values.tolist() == [[0, 3], [0, 2], [0, 1]]
assert "Methods" in client.analyse("report", job, budget=5).result().read_text()
for path in ("", "static/plotly/plotly.min.js", f"v1/page/{job.id}/map?at=0&at=0"):
    httpx.get(f"{sys.argv[1]}/{path}", timeout=60).raise_for_status()
"""


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_report_and_the_service_run(source, wheel, tmp_path):
    uv("venv", "--no-config", "--python", sys.executable, tmp_path / "env")
    scripts = tmp_path / "env" / "bin"
    url = wheel.as_uri() if source == "wheel" else f"git+{ROOT.as_uri()}"
    uv(
        "pip",
        "install",
        "--no-config",
        "--python",
        scripts / "python",
        f"lagsweep[service] @ {url}",
    )
    (tmp_path / "spec.yaml").write_text(SPEC)
    variables = {"PATH": f"{scripts}:/usr/bin:/bin", "HOME": str(tmp_path), "PYTHONPATH": ""}
    options = {"cwd": tmp_path, "env": variables, "check": True}
    subprocess.run(["lagsweep", "report", "hutchinson", "-o", "paper", "--budget", "5"], **options)
    assert (tmp_path / "paper" / "map.pdf").stat().st_size
    with Server(tmp_path, "--workers", 1, **variables) as server:
        assert str(scripts) in " ".join(server.process.cmdline())
        subprocess.run([scripts / "python", "-c", SERVED, server.url], **options)
    shutil.rmtree(tmp_path / "env")
