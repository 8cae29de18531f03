"""Crashes and broken stores, with real processes started by the compose file's own commands."""

import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import pytest
import yaml
from moto.server import ThreadedMotoServer

import lagsweep
from lagsweep.service.settings import Settings
from tests.support.cells import span
from tests.support.processes import ROOT, Process, Server, environment, free_port, until
from tests.support.slow import figures, slow_spec
from tests.support.stores import finished_chunks

SMALL = {"model": "digestion-holling2", "grid": {"k": [3, 1, 0.2], "tau": [2, 60]}}
COMPOSE = ROOT / "docker-compose.yml"


def compose_services(variables):
    text = re.sub(r"\$\{(\w+):[-?][^}]*\}", lambda match: variables[match[1]], COMPOSE.read_text())
    return yaml.safe_load(text)["services"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("compose"), str(free_port())
    services = compose_services(
        {
            "BIND_ADDRESS": "127.0.0.1",
            "SCHEDULER_HOST": "127.0.0.1",
            "SCHEDULER_PORT": str(free_port()),
            "SERVICE_PORT": port,
            "DATA_FOLDER": str(folder),
            "LAGSWEEP_TOKEN": "token",
        }
    )
    with ExitStack() as stack:
        processes = {
            name: stack.enter_context(
                Process(
                    shlex.split(services[name]["command"]),
                    folder / f"{name}.log",
                    **services[name].get("environment", {}),
                )
            )
            for name in ("scheduler", "service", "worker")
        }
        client = lagsweep.Client(f"http://127.0.0.1:{port}", "token")
        until(lambda: "serving on" in processes["service"].log.read_text())
        yield SimpleNamespace(**processes, client=client, cubes=folder / "cubes", services=services)


def test_the_compose_file_is_valid_and_publishes_only_the_service():
    check = ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    assert subprocess.run(check, env=environment()).returncode == 0
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["service"]
    assert all(service["healthcheck"]["test"] for service in services.values())


def test_the_file_for_a_lab_is_valid_and_publishes_only_the_proxy(tmp_path):
    text = COMPOSE.with_suffix(".lab.yml").read_text().replace("ports: !reset []", "ports: []")
    (tmp_path / "lab.yml").write_text(text)
    check = ["check-jsonschema", "--builtin-schema", "vendor.compose-spec", tmp_path / "lab.yml"]
    assert subprocess.run(check, env=environment()).returncode == 0
    ports = {name: own["ports"] for name, own in yaml.safe_load(text)["services"].items()}
    assert ports == {"service": [], "proxy": ["443:443"]}


def test_the_health_checks_pass(cluster):
    cluster.client.submit(SMALL).wait(120)
    for service in cluster.services.values():
        assert subprocess.run(service["healthcheck"]["test"][1:], env=environment()).returncode == 0


@pytest.mark.parametrize(
    "victim",
    [*(pytest.param(name, marks=pytest.mark.slow) for name in ("worker", "scheduler")), "service"],
)
def test_jobs_finish_by_themselves_after_kill_9(cluster, victim, wide_spec, undisturbed):
    job = cluster.client.submit(wide_spec)
    until(lambda: job.info().cells_done)
    just_accepted = cluster.client.submit(SMALL)
    kept = finished_chunks(store := cluster.cubes / f"{job.id}.zarr")
    if victim == "worker":
        cluster.worker.workers()[0].kill()
    else:
        getattr(cluster, victim).kill()
        getattr(cluster, victim).start()  # as `restart: unless-stopped` would
    assert kept and (lagsweep.open(store).regime == -1).any()
    assert job.wait(120).result().identical(undisturbed)
    assert just_accepted.wait(120).status() == "done"
    assert kept.items() <= finished_chunks(store).items()


def test_with_no_workers_a_job_waits_and_says_why(cluster):
    cluster.worker.kill()
    until(lambda: httpx.get(f"{cluster.client.url}/healthz").json()["status"] == "degraded")
    job = cluster.client.submit(SMALL)
    with pytest.raises(TimeoutError, match=r"still queued.*no workers are connected"):
        job.wait(1)
    cluster.worker.start()
    assert job.wait(120).status() == "done"


@pytest.mark.slow
def test_an_unwritable_store_fails_its_job_alone(cluster, wide_spec, undisturbed):
    job = cluster.client.submit(wide_spec)
    until(lambda: job.info().cells_done)
    kept = finished_chunks(store := cluster.cubes / f"{job.id}.zarr")
    # Permissions do not bind root, so a file stands where the last row of chunks needs a folder.
    rows = -(-undisturbed.sizes["k"] // job.result().regime.encoding["chunks"][0])
    (obstacle := store / "mean" / "c" / str(rows - 1)).write_text("")
    with pytest.raises(lagsweep.SweepError, match=r"cannot be written.*finished shards are kept"):
        job.wait(120)
    assert cluster.client.submit(SMALL).wait(120).status() == "done"
    obstacle.unlink()
    assert job.resume().wait(120).result().identical(undisturbed)
    assert kept.items() <= finished_chunks(store).items()


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_slow_jobs_stall_no_other_even_as_suspects(tmp_path, wide_spec, undisturbed):
    with Server(tmp_path, "--workers", 1) as server:
        client = lagsweep.Client(server.url)
        slow = [client.submit(slow_spec(kind)) for kind in ("engine", "classifier")]

        def steps():
            return [(figures(job.info().message) or [0])[-1] for job in slow]

        for _ in range(2):
            until(lambda: all(steps()), seconds=300)
            server.workers()[0].kill()
            until(lambda: not any(steps()))
        until(lambda: all(steps()), seconds=300)
        before = steps()
        assert client.submit(wide_spec).wait(400).result().identical(undisturbed)
        assert all(map(int.__gt__, steps(), before))
        assert [job.cancel().info().message for job in slow] == ["", ""]


DEADLY = """
import os, wrapt

@wrapt.when_imported("lagsweep.sweeps.execution.shard")
def arm(module):
    run = module.run_shard
    def run_or_die(shard, *callbacks):
        if '"c1": 1.25' in shard.spec and 1 in shard.chunks:
            os.kill(os.getpid(), 9)
        return run(shard, *callbacks)
    module.run_shard = run_or_die
"""


@pytest.mark.slow
def test_a_shard_that_always_kills_its_worker_fails_its_job_alone(tmp_path, wide_spec, undisturbed):
    (tmp_path / "sitecustomize.py").write_text(DEADLY)
    with Server(tmp_path, "--workers", 1, PYTHONPATH=str(tmp_path)) as server:
        client = lagsweep.Client(server.url)
        bystander = client.submit(wide_spec)
        deadly = client.submit(
            SMALL | {"parameters": {"c1": 1.25}, "grid": {"k": span(3, 4, 4000)}}
        )
        with pytest.raises(lagsweep.SweepError, match="killed its worker every time"):
            deadly.wait(200)
        assert int((deadly.result().regime >= 0).sum()) == deadly.info().cells_done == 2000
        assert bystander.wait(200).result().identical(undisturbed)


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "data").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("filling a disk needs the right to mount a small one")
    yield lambda size: subprocess.run(["mount", "-o", f"remount,size={size}", folder], check=True)
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.slow
def test_a_full_disk_fails_the_job_and_not_the_service(
    small_disk, tmp_path, wide_spec, undisturbed
):
    with Server(tmp_path, "--workers", 1) as server:
        client = lagsweep.Client(server.url)
        earlier, job = client.submit(SMALL).wait(120), client.submit(wide_spec)
        with pytest.raises(lagsweep.SweepError, match=r"disk .* is full"):
            job.wait(120)
        assert (kept := finished_chunks(store := server.data / "cubes" / f"{job.id}.zarr"))
        assert earlier.result().identical(lagsweep.run(SMALL))
        health = httpx.get(f"{server.url}/healthz").json()
        assert health["status"] == "degraded" and "job store" in health["message"]
        small_disk("20m")
        assert job.resume().wait(120).result().identical(undisturbed)
        assert kept.items() <= finished_chunks(store).items()


def test_cubes_on_s3_and_the_guards_without_a_token(tmp_path):
    s3 = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    s3.start()
    httpx.put(f"http://127.0.0.1:{port}/cubes").raise_for_status()
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    with ExitStack() as stack:
        stack.callback(s3.stop)
        server = stack.enter_context(
            Server(tmp_path, "--workers", 1, "--cubes", "s3://cubes/lab", **variables)
        )
        job = lagsweep.Client(server.url).submit(SMALL).wait(120)
        assert job.result().identical(lagsweep.run(SMALL))
        assert lagsweep.open(job.download(tmp_path / "copy.zarr")).identical(job.result())
        assert f"lab/{job.id}.zarr/regime/c/0/0" in httpx.get(f"http://127.0.0.1:{port}/cubes").text
        job.delete()
        assert job.id not in httpx.get(f"http://127.0.0.1:{port}/cubes").text

        for headers, code in (
            ({"Origin": server.url}, 200),
            ({"Origin": "http://other.example"}, 403),
            ({"Origin": "http://127.0.0.1:1"}, 403),
            ({"Origin": "null"}, 403),
            ({"Host": "other.example"}, 403),
            ({"Sec-Fetch-Site": "cross-site"}, 403),
        ):
            assert httpx.get(f"{server.url}/v1/sweeps", headers=headers).status_code == code


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "lab.example", ""])
def test_no_address_but_loopback_without_a_token(tmp_path, host):
    with pytest.raises(lagsweep.SpecError, match="LAGSWEEP_TOKEN"):
        Settings(tmp_path, str(tmp_path), host=host)
