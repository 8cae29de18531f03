"""One real service, with a token and an embedded cluster, through the client and plain HTTP."""

import fcntl
import http.client
import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest
import xarray as xr

import lagsweep
from tests.support.cells import inline, span
from tests.support.processes import Server, cli, environment, until
from tests.support.stores import finished_chunks

TOKEN = "s3cret"
AUTHORISED = {"Authorization": f"Bearer {TOKEN}"}
SMALL = {"model": "digestion-holling2", "grid": {"k": [3, 1, 0.2], "tau": [2, 60]}}
ENDLESS = {
    "model": "digestion-holling2",
    "grid": {"k": span(0, 1, 2000), "tau": span(10, 120, 2000)},
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    options = "--workers", 2, "--limit", "queued_jobs=8"
    with Server(tmp_path_factory.mktemp("service"), *options, LAGSWEEP_TOKEN=TOKEN) as running:
        yield running


@pytest.fixture
def client(server):
    with lagsweep.Client(server.url, TOKEN) as connection:
        yield connection
        for info in connection.jobs(analyses=True):
            connection.job(info.id).cancel()


@pytest.fixture
def web(server):
    with httpx.Client(base_url=server.url, headers=AUTHORISED, timeout=30) as connection:
        yield connection


def test_a_job_gives_the_cube_of_a_local_run(client, server, tmp_path):
    job = client.submit(SMALL)
    assert job.wait().result().identical(lagsweep.run(SMALL))
    assert lagsweep.open(job.download(tmp_path / "copy.zarr")).identical(lagsweep.run(SMALL))
    info = client.job(job.id).info()
    assert (info.status, info.cells_done, info.regimes["predator_free"]) == ("done", 6, 2)
    assert " ".join(info.regimes) == "extinction predator_free steady oscillatory undecided failed"
    assert f"job {job.id}: done" in server.log.read_text()
    with pytest.raises(lagsweep.SpecError, match="exists already"):
        job.download(tmp_path / "copy.zarr")


def test_a_job_shows_itself_with_its_spec(client, web):
    job = client.submit(SMALL | {"name": "*mine*"}).wait(120)
    assert web.get(f"/v1/sweeps/{job.id}/spec").json() == json.loads(job.result().spec)
    shown = job._repr_markdown_()
    assert "done, 6 of 6 cells" in shown and "| predator\\_free | 2 |" in shown
    assert r"**\*mine\***" in shown and r"| $k$ | **3, 1, 0.2** | level of fear |" in shown
    job.delete()
    assert "there is no such job" in job._repr_markdown_()


def test_a_deleted_jobs_lazy_cube_raises(client, web):
    job = client.submit(SMALL).wait(120)
    cube = job.result()
    job.delete()
    with pytest.raises(lagsweep.StoreError, match="is gone"):
        cube.regime.load()
    assert web.get(f"/v1/sweeps/{job.id}/cube/regime/c/0/0").status_code == 410


def test_cancel_keeps_cells_and_resume_finishes(client, server, wide_spec, undisturbed):
    job = client.submit(wide_spec)
    until(lambda: job.info().cells_done)
    assert job.cancel().wait().status() == "cancelled"
    partial = job.result().regime.load()
    assert (partial == -1).any() and (partial == undisturbed.regime).any()
    kept = finished_chunks(store := server.data / "cubes" / f"{job.id}.zarr")
    assert job.resume().wait().result().identical(undisturbed)
    assert kept.items() <= finished_chunks(store).items()


def test_xarray_fetches_only_the_chunks_that_it_needs(client, web, server, wide_spec, undisturbed):
    def served():
        lines = web.get("/metrics").text.splitlines()
        return sum(
            float(line.split()[-1]) for line in lines if "_count" in line and "/cube/" in line
        )

    url = f"{server.url}/v1/sweeps/{client.submit(wide_spec).wait().id}/cube"
    cube = xr.open_zarr(url, storage_options={"headers": AUTHORISED})
    before = served()
    assert cube["mean"][:3, :3].equals(undisturbed["mean"][:3, :3])
    assert served() - before == 1


def test_a_small_job_overtakes_a_large_one_and_cancel_frees_the_workers(client, server):
    large = client.submit(ENDLESS)
    until(lambda: large.status() == "running")
    assert client.submit(SMALL).wait(60).status() == "done"
    assert large.status() == "running"
    assert int(large.result().regime[-1, -1]) == -1
    large.delete()
    workers = server.workers()
    until(lambda: max(worker.cpu_percent(0.3) for worker in workers) < 15)
    assert not (server.data / "cubes" / f"{large.id}.zarr").exists()
    with pytest.raises(lagsweep.ServiceError, match="no such job"):
        large.status()


def test_an_idempotency_key_makes_one_job(web):
    def post(spec):
        return web.post(
            "/v1/sweeps", json=spec, headers={"Idempotency-Key": "'; DROP TABLE jobs; --"}
        )

    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(post, [SMALL] * 6))
    assert {(a.status_code, a.json()["id"]) for a in answers} == {(202, answers[0].json()["id"])}
    assert post({"model": "hutchinson"}).status_code == 409


def test_events_follow_a_job_to_its_end(client, web):
    with web.stream("GET", f"/v1/sweeps/{client.submit(SMALL).id}/events") as stream:
        events = [json.loads(line[6:]) for line in stream.iter_lines() if line.startswith("data: ")]
    assert (events[-1]["status"], events[-1]["cells_done"]) == ("done", 6)


def test_the_list_is_paged(client, web):
    newest = [client.submit(SMALL).id for _ in range(3)][::-1]
    first = web.get("/v1/sweeps", params={"limit": 2}).json()
    second = web.get("/v1/sweeps", params={"limit": 1, "cursor": first["next_cursor"]}).json()
    assert [job["id"] for job in first["items"] + second["items"]] == newest


def test_bad_specs_read_the_same_as_locally(web, client):
    spec = {"model": inline({"x": "-x(t - tua)"}, {"x": 1}, parameters={"tau": 1})}
    with pytest.raises(lagsweep.SpecError) as local:
        lagsweep.run(spec)
    answer = web.post("/v1/sweeps", json=spec)
    assert (answer.status_code, answer.json()["detail"]) == (422, str(local.value))
    with pytest.raises(lagsweep.SpecError, match="not seen to repeat or to end"):
        client.submit({"model": inline({"x": "t - x"}, {"x": 1})})
    with pytest.raises(lagsweep.SpecError, match=r"solver\.max_steps: .* limit `steps`"):
        client.submit(SMALL | {"solver": {"max_steps": 10**9}})


@pytest.mark.parametrize(
    "spec",
    [
        {"model": "model.yaml"},
        {"model": "../model"},
        {"model": "file:///model"},
        SMALL | {"out": "x"},
    ],
)
def test_a_spec_can_name_no_file(web, server, spec):
    (server.log.parent / "model.yaml").write_text("equations: {x: -x}\nhistory: {x: 1}")
    answer = web.post("/v1/sweeps", json=spec)
    assert answer.status_code == 422
    assert "cannot name a file" in answer.text or "unknown key `out`" in answer.text


def chain(rate, count=1):
    return {
        "model": inline({f"x{i}": rate for i in range(count)}, {f"x{i}": 1 for i in range(count)})
    }


@pytest.mark.parametrize(
    "limit, spec",
    [
        ("cells", SMALL | {"grid": {name: span(0, 1, 2000) for name in ("k", "tau", "r0")}}),
        (
            "cube_bytes",
            SMALL
            | {"grid": {name: span(0, 1, 1000) for name in ("k", "tau", "r0")}, "measure": "peaks"},
        ),
        ("states", chain("1", 33)),
        ("delays", chain("+".join(f"x0(t - {i + 1})" for i in range(129)))),
        ("expression_length", chain("x0+" * 4000 + "1")),
        ("expression_depth", chain("(" * 60 + "x0" + ")" * 60)),
        ("body_bytes", SMALL | {"grid": {"k": list(range(200_000))}}),
    ],
)
def test_limits_are_named(web, limit, spec):
    answer = web.post("/v1/sweeps", json=spec)
    assert (answer.status_code, answer.json()["limit"]) == (
        413 if limit == "body_bytes" else 422,
        limit,
    )


def test_a_body_of_unstated_length_is_cut_off(web):
    assert web.post("/v1/sweeps", content=iter([b" " * 2**18] * 5)).status_code == 413


def test_a_full_queue_answers_429(client, web):
    answers = [web.post("/v1/sweeps", json=ENDLESS) for _ in range(9)]
    assert [answer.status_code for answer in answers] == [202] * 8 + [429]
    assert answers[-1].json()["limit"] == "queued_jobs"


@pytest.mark.parametrize(
    "key",
    [
        "../../jobs.sqlite",
        "..%2f..%2fjobs.sqlite",
        "/{data}/jobs.sqlite",
        "regime/%00",
        "link/zarr.json",
    ],
)
def test_cube_routes_cannot_leave_their_store(client, server, key):
    job = client.submit(SMALL).wait()
    (server.data / "zarr.json").write_text("outside")
    (server.data / "cubes" / f"{job.id}.zarr" / "link").symlink_to(server.data)
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"))
    connection.request(
        "GET", f"/v1/sweeps/{job.id}/cube/{key.format(data=server.data)}", headers=AUTHORISED
    )
    assert connection.getresponse().status == 404
    connection.close()


def test_data_routes_need_the_token(client, web, server):
    job = client.submit(SMALL).id
    for path, methods in web.get("/openapi.json").json()["paths"].items():
        for method in methods:
            for headers in (
                {},
                {"Authorization": "Bearer s3cre"},
                {"Authorization": "Bearer é".encode()},
            ):
                answer = httpx.request(
                    method,
                    server.url + path.format(id=job, key="zarr.json"),
                    headers=headers,
                    verify=False,
                )
                assert answer.status_code == (200 if path == "/healthz" else 401)
    with pytest.raises(lagsweep.ServiceError, match="does not know that token"):
        lagsweep.Client(server.url, "wrong").jobs()


def test_health_metrics_models_and_docs(web):
    assert until(lambda: web.get("/healthz").json()["workers"] == 2)
    assert 'lagsweep_jobs{status="done"}' in web.get("/metrics").text
    assert "digestion-holling2" in [model["name"] for model in web.get("/v1/models").json()]
    assert "swagger" in web.get("/docs").text and "https://" not in web.get("/docs").text
    body = web.get("/openapi.json").json()["paths"]["/v1/sweeps"]["post"]["requestBody"]
    for example in body["content"]["application/json"]["examples"].values():
        assert isinstance(lagsweep.Spec(**example["value"]), lagsweep.Spec)


def test_every_port_is_on_loopback(server):
    until(lambda: httpx.get(f"{server.url}/healthz").json()["workers"] == 2)
    processes = [server.process, *server.workers()]
    listening = [
        c for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN
    ]
    assert len(listening) >= 4
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}


def test_submit_and_jobs_commands(server, tmp_path):
    (tmp_path / "model.yaml").write_text(
        'name: "mine\\e[31m"\n' + cli("models", "hutchinson").stdout
    )
    remote = {"LAGSWEEP_URL": server.url, "LAGSWEEP_TOKEN": TOKEN}
    submitted = cli("submit", "model.yaml", "-o", "cube.zarr", cwd=tmp_path, **remote)
    assert int(lagsweep.open(tmp_path / "cube.zarr").regime) == 3
    listed = cli("jobs", **remote).stdout
    assert listed.split()[:3] == [submitted.stdout.strip(), "done", "1/1"] and "\x1b" not in listed


def test_a_second_service_cannot_share_the_data_folder(server):
    result = cli("serve", "--port", 0, "--data", server.data)
    assert result.returncode == 1 and "another service uses" in result.stderr


def test_the_data_folder_is_locked_as_release_0_1_0_locks_it(server, tmp_path):
    """That release holds an flock on `lock`, so it and this one must exclude each other."""
    with (server.data / "lock").open("w") as lock, pytest.raises(BlockingIOError):
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with (tmp_path / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        result = cli("serve", "--port", 0, "--data", tmp_path)
    assert result.returncode == 1 and "another service uses" in result.stderr


@pytest.mark.parametrize("examples", [3, pytest.param(50, marks=pytest.mark.slow)])
def test_schemathesis_finds_no_server_error(client, server, tmp_path, examples):
    command = [
        "schemathesis",
        "run",
        f"{server.url}/openapi.json",
        "-H",
        f"Authorization: Bearer {TOKEN}",
    ]
    command += ["--checks", "not_a_server_error", "--max-examples", str(examples), "--seed", "1"]
    command += ["--phases", "examples,fuzzing", "--suppress-health-check", "all"]
    result = subprocess.run(
        command, cwd=tmp_path, env=environment(), capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
    assert "Traceback" not in server.log.read_text()
