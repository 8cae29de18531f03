"""A service for several people, each with a token."""

import os
import sqlite3
from contextlib import closing

import httpx
import pytest

import lagsweep
from lagsweep.service.app import PUBLIC_ROUTERS
from lagsweep.service.people import People, parse_tokens
from tests.support.processes import Server, free_port

TOKENS = {"ada": "token-of-ada", "Bo Li": "token-of-bo"}
LINES = "".join(f"{name} {token}\n" for name, token in TOKENS.items())
MASTER = "token-of-all"
SPEC = {"model": "hutchinson", "grid": {"r": [1, 2]}}
CHANGING = [
    (method, route.path)
    for router in PUBLIC_ROUTERS
    for route in router.routes
    for method in route.methods - {"GET", "HEAD"}
    if "{id}" in route.path
]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """With no scheduler, so that jobs stay as they are left."""
    folder = tmp_path_factory.mktemp("owners")
    (folder / "tokens").write_text(LINES)
    options = ("--scheduler", f"tcp://127.0.0.1:{free_port()}", "--limit", "queued_jobs=3")
    with Server(folder, "--tokens", folder / "tokens", *options, LAGSWEEP_TOKEN=MASTER) as running:
        yield running
        with closing(sqlite3.connect(running.data / "jobs.sqlite")) as store:
            assert "token-of" not in running.log.read_text() + "".join(store.iterdump())


@pytest.fixture
def people(server):
    ada, bo, master = (lagsweep.Client(server.url, token) for token in (*TOKENS.values(), MASTER))
    yield ada, bo, master
    for info in master.jobs(analyses=True):
        master.job(info.id).delete()


def status(server, token, method="GET", path="/v1/jobs"):
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.request(method, server.url + path, headers=headers).status_code


def test_the_routes_that_change_a_job_are_all_tried():
    assert len(CHANGING) == 6


@pytest.mark.parametrize(("method", "route"), CHANGING)
def test_only_the_owner_or_the_services_token_changes_a_job(server, people, method, route):
    ada, bo, master = people
    jobs = [ada.submit(SPEC), ada.analyse("equilibria", SPEC), master.submit(SPEC)]
    for job, allowed in zip(jobs, (TOKENS["ada"], MASTER, MASTER), strict=True):
        before = (job.cancel() if route.endswith("resume") else job).info()
        path = route.format(id=job.id)
        assert status(server, TOKENS["Bo Li"], method, path) == 403
        assert bo.job(job.id).info() == before
        assert status(server, allowed, method, path) in (200, 204)
        assert before not in bo.jobs(analyses=True)


def test_everyone_reads_and_reuses(people):
    ada, bo, _ = people
    job = ada.submit(SPEC)
    assert bo.submit(SPEC, reuse=job).info().reuse == bo.analyse("verify", job).info().reuse
    assert [(info.owner, info.reuse) for info in ada.jobs()] == [("Bo Li", job.id), ("ada", None)]
    with pytest.raises(lagsweep.ServiceError, match="only ada, or the service's own token, may"):
        bo.job(job.id).cancel()


def test_keys_and_the_queue_are_the_owners(people):
    ada, bo, master = people
    first = ada.submit(SPEC, "same")
    assert ada.submit(SPEC, "same").id == first.id != bo.submit(SPEC, "same").id
    with pytest.raises(lagsweep.ServiceError, match="another spec"):
        ada.analyse("equilibria", SPEC, "same")
    first.cancel()
    for _ in range(3):
        ada.analyse("equilibria", SPEC)
    for more in (lambda: ada.submit(SPEC), master.job(first.id).resume):
        with pytest.raises(lagsweep.ServiceError, match="`queued_jobs` of 3"):
            more()
    assert bo.submit(SPEC).status() == "queued"


def test_a_token_comes_and_goes_without_a_restart(server):
    file = server.data.parent / "tokens"
    times = file.stat()
    try:
        file.write_text(LINES.replace("token-of-ada", "token-of-eve"))
        os.utime(file, ns=(times.st_atime_ns, times.st_mtime_ns))
        assert [status(server, f"token-of-{name}") for name in ("ada", "eve")] == [401, 200]
        file.write_text("token-of-ada\nBo token-of-bo\n")
        assert [status(server, f"token-of-{name}") for name in ("ada", "bo")] == [401, 200]
        assert "line 1 is not a name" in server.log.read_text()
        file.unlink()
        assert [status(server, token) for token in ("token-of-bo", MASTER)] == [401, 200]
    finally:
        file.write_text(LINES)


@pytest.mark.parametrize(
    "text",
    [
        "ada a1\nBo Li b#2",
        "\ufeffada a1\r\nBo Li b#2\r\n\r\n",
        "# the lab\n  ada\ta1   # until May\nBo Li\u00a0b#2\n",
        "ada: a1\nBo Li = b#2\n",
        'ada,a1\nBo Li "b#2"\n',
        "ada a1\nBo Li b#2".encode("utf-16"),
    ],
)
def test_the_file_as_people_type_it(tmp_path, text):
    (tmp_path / "tokens").write_bytes(text if isinstance(text, bytes) else text.encode())
    people = People(None, tmp_path / "tokens")
    assert [people.bearer_of(token) for token in (b"a1", b"b#2", b"", b"ada")] == [
        ("ada", False),
        ("Bo Li", False),
        None,
        None,
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"hush==", "line 1 is not"),
        (b"ada hush\nbo hush", "line 2 gives another"),
        (b"ada hush\nBo McLean", "line 2 ends in a surname"),
        (b"name token\nada hush", "line 1 ends in a surname or a heading"),
    ],
)
def test_a_bad_file_is_refused_without_showing_it(tmp_path, content, cause):
    (tmp_path / "tokens").write_bytes(content)
    with pytest.raises(lagsweep.SpecError, match=cause) as refusal:
        People(None, tmp_path / "tokens")
    assert "hush" not in str(refusal.value)


def test_a_token_that_two_people_have_admits_neither():
    assert parse_tokens("ada 1\nbo 1\nada 2\nada 3")[0] == {"2": "ada", "3": "ada"}
