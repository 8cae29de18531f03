"""Each analysis through a real service, against the local call."""

import io
import json
import warnings

import httpx
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import lagsweep
from lagsweep.results import as_data, from_data
from tests.support.cells import inline, span
from tests.support.processes import Server, cli, until
from tests.support.slow import slow_spec

FEAR = "digestion-holling2"
LINE = {"model": FEAR, "parameters": {"k": 0.2}, "grid": {"tau": span(1, 120, 5)}}
PLANE = {"model": FEAR, "grid": {"k": [0.2, 1, 3], "tau": [2, 60]}}
DELAYED = {"model": "hutchinson", "grid": {"r": [1, 1.7], "tau": [0.9, 1.1]}}
BISTABLE = {"model": inline({"x": "x*(x - a)*(1 - x)"}, {"x": 0.5}), "grid": {"a": [0.2, 0.7]}}
BLOWING_UP = {"model": inline({"x": "a*x^2"}, {"x": 1}), "points": {"a": [-1, 1]}}
BLOWING_UP["remarks"] = {"site": ["hill", "marsh"]}
NOISY = {"model": "fear-noisy", "grid": {"k": [0.2, 1]}, "ensemble": {"replicates": 8}}
CASES = [
    ("simulate", BLOWING_UP, {"times": np.array([2, 0, 0.5])}),
    ("boundaries", LINE, {"along": "tau"}),
    ("branches", {"model": "hutchinson", "grid": {"r": [1.4, 1.7]}}, {}),
    ("curves", DELAYED, {"axes": ("r", "tau"), "kinds": ["hopf"]}),
    ("equilibria", PLANE, {}),
    ("attractors", BISTABLE, {"over": {"x": (0.1, 1.5)}, "n": np.int64(16), "seed": 3}),
]
ENDLESS = (
    "simulate",
    slow_spec("classifier", 64) | {"solver": {"max_step": 1e-5}},
    {"times": [999]},
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    limits = ("--limit", "analysis_cells=5000", "--limit", "ensemble_steps=1e10")
    with Server(tmp_path_factory.mktemp("analyses"), "--workers", 1, *limits) as running:
        yield running


@pytest.fixture
def client(server):
    with lagsweep.Client(server.url) as connection:
        yield connection


def with_warnings(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call(*arguments, **options)
    return result, [str(one.message) for one in caught if one.category is RuntimeWarning]


def assert_same(found, expected):
    if isinstance(expected, xr.Dataset):
        # With NumPy 2.0, xarray finds no array of text identical to its copy.
        assert found.site.values.tolist() == expected.site.values.tolist()
        assert found.drop_vars("site").identical(expected.drop_vars("site"))
        assert list(found.coords) == list(expected.coords)
    else:
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
        assert found.attrs == expected.attrs and len(found)


def analysing(server):
    found = []
    for child in server.process.children(recursive=True):
        try:
            if "lagsweep.service.analysing" in child.cmdline():
                found.append(child)
        except psutil.Error:
            continue
    return found


@pytest.mark.parametrize(("kind", "spec", "options"), CASES, ids=[case[0] for case in CASES])
def test_an_analysis_gives_what_the_local_call_does(client, kind, spec, options):
    job = client.analyse(kind, spec, **options)
    expected, local_warnings = with_warnings(getattr(lagsweep, kind), spec, **options)
    found, remote_warnings = with_warnings(client.job(job.id).result)
    assert_same(found, expected)
    assert remote_warnings == local_warnings and bool(local_warnings) == (kind == "simulate")
    assert job.id not in [info.id for info in client.jobs()]
    assert client.jobs(analyses=True)[0].kind == kind


@pytest.mark.slow
@pytest.mark.parametrize("victim", ["service", "worker", "analysis"])
def test_every_kind_outlasts_a_kill(tmp_path, victim):
    with Server(tmp_path, "--workers", 1) as server, lagsweep.Client(server.url) as client:
        jobs = [client.analyse(kind, spec, **options) for kind, spec, options in CASES]
        verified = client.analyse("verify", PLANE, n=3)
        report = client.analyse("report", BISTABLE)
        (process, *_) = until(lambda: analysing(server))
        {"service": server, "worker": server.workers()[0], "analysis": process}[victim].kill()
        if victim == "service":
            server.start()
        until(lambda: not process.is_running() or process.status() == psutil.STATUS_ZOMBIE)
        for job, (kind, spec, options) in zip(jobs, CASES, strict=True):
            expected, _ = with_warnings(getattr(lagsweep, kind), spec, **options)
            assert_same(with_warnings(job.result)[0], expected)
        assert_same(verified.result(), lagsweep.verify(lagsweep.run(PLANE), n=3))
        assert "attractors" in report.result().read_text()
        assert len(client.jobs(analyses=True)) == 8


def test_verify_and_report_wait_for_a_job_and_read_its_cube(client, server, tmp_path):
    sweep = client.submit(BISTABLE)
    verified = client.analyse("verify", sweep, n=2)
    report = client.analyse("report", sweep.id, folder=tmp_path / "there")
    local = lagsweep.report(BISTABLE, tmp_path / "here", workers=1).parent
    assert_same(verified.result(), lagsweep.verify(lagsweep.run(BISTABLE), n=2))
    assert report.result() == report.result() == tmp_path / "there" / "index.html"
    names = [sorted(path.name for path in own.iterdir()) for own in (local, tmp_path / "there")]
    assert names[0] == names[1]
    for table in local.glob("*.csv"):
        assert table.read_bytes() == (tmp_path / "there" / table.name).read_bytes()
    report.delete()
    assert not list((server.data / "cubes").glob(f"{report.id}*"))


def test_the_command_line_and_plain_http_give_the_local_file(client, server, tmp_path):
    (tmp_path / "spec.json").write_text(json.dumps(PLANE))
    local = cli("equilibria", "spec.json", "-o", "here.csv", cwd=tmp_path)
    remote = cli("equilibria", "spec.json", "-o", "there.csv", "--url", server.url, cwd=tmp_path)
    assert (local.returncode, remote.returncode) == (0, 0), remote.stderr
    job_id = remote.stderr.split()[1]
    expected = (tmp_path / "here.csv").read_bytes()
    assert (tmp_path / "there.csv").read_bytes() == expected
    path = f"{server.url}/v1/jobs/{job_id}"
    assert httpx.get(f"{path}/result?format=csv").content == expected
    assert client.job(job_id).download(tmp_path / "again.csv").read_bytes() == expected
    columns = httpx.get(f"{path}/result").json()["columns"]
    assert (
        columns["u"] == pd.read_csv(io.BytesIO(expected), float_precision="round_trip").u.tolist()
    )
    assert httpx.get(f"{path}/result?format=zip").status_code == 404
    assert httpx.get(f"{server.url}/v1/sweeps/{job_id}/download").status_code == 404

    (server.data / "cubes" / f"{job_id}.result" / "result.csv").unlink()
    assert httpx.get(f"{path}/result?format=csv").status_code == 410
    assert client.job(job_id).resume().download(tmp_path / "again.csv").read_bytes() == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ("simulate", "hutchinson", "--t-end", 5, "--samples", 3),
        ("boundaries", "hutchinson", "--set", "grid.r=[1, 2]"),
        ("branches", "hutchinson", "--set", "grid.r=[1.4, 1.7]"),
        ("curves", "hutchinson", "--set", "r=[1, 2]", "--set", "tau=[1, 2]", "--kind", "hopf"),
        ("attractors", "hutchinson", "--over", "x=0.5,2", "-n", 8),
    ],
    ids=lambda words: words[0],
)
def test_each_command_prints_the_same_with_a_url(server, words):
    local = cli(*words)
    remote = cli(*words, "--url", server.url)
    assert (remote.returncode, remote.stdout) == (0, local.stdout), remote.stderr


@pytest.mark.slow
def test_verify_and_report_take_a_jobs_id_on_the_command_line(client, server, tmp_path):
    job = client.submit(BISTABLE)
    assert "2  100.0% agree" in cli("verify", job.id, "--url", server.url).stdout
    written = cli("report", job.id, "-o", tmp_path / "paper", "--url", server.url)
    assert written.stdout == f"{tmp_path / 'paper' / 'index.html'}\n"
    assert "--workers" in cli("equilibria", FEAR, "--url", server.url, "--workers", 2).stderr


@pytest.mark.parametrize(
    ("kind", "spec", "options", "message"),
    [
        ("boundary", LINE, {}, "kind: .*Did you mean `boundaries`"),
        ("boundaries", LINE, {"alnog": "k"}, "alnog: .*Did you mean `along`"),
        ("boundaries", LINE, {"along": "k"}, "^along.k: unknown axis"),
        ("curves", DELAYED, {"kinds": ["turing"]}, "^kinds: "),
        ("branches", NOISY, {}, "noise"),
        ("attractors", BISTABLE, {"over": {"y": [0, 1]}}, "^over"),
        ("attractors", BISTABLE, {"n": 2501}, "`analysis_cells` of 5,000"),
        ("simulate", LINE, {}, "times: this is required"),
        (
            "simulate",
            LINE | {"grid": {"k": span(0, 1, 5000)}},
            {"times": range(501)},
            "result_values",
        ),
        ("simulate", LINE, {"times": span(0, 5, 3)}, "times: give a list"),
        ("simulate", NOISY, {"times": [1e12]}, "`ensemble_steps`"),
        ("verify", NOISY | {"ensemble": {"replicates": 10**7}}, {}, "`ensemble_steps`"),
        ("verify", "0123456789abcdef", {}, "job: there is no job"),
        ("equilibria", FEAR, {"workers": 2}, "The service chooses"),
    ],
)
def test_a_bad_request_is_refused_before_it_is_a_job(client, kind, spec, options, message):
    before = len(client.jobs(analyses=True))
    with pytest.raises(lagsweep.SpecError, match=message):
        client.analyse(kind, spec, **options)
    assert len(client.jobs(analyses=True)) == before


def test_a_spec_cannot_name_a_file_of_the_services(server, tmp_path):
    (tmp_path / "spec.json").write_text(json.dumps(LINE))
    body = {"spec": str(tmp_path / "spec.json")}
    answer = httpx.post(f"{server.url}/v1/analyses/equilibria", json=body)
    assert (answer.status_code, answer.json()["field"]) == (422, "model")


def test_cancelling_ends_the_process_and_others_finish_meanwhile(client, server):
    kind, spec, options = ENDLESS
    job = client.analyse(kind, spec, **options)
    (process,) = until(lambda: analysing(server))
    assert client.submit(PLANE).wait(120).status() == "done" and job.status() == "running"
    with pytest.raises(lagsweep.ServiceError, match="is cancelled, and has no result"):
        job.cancel().result()
    until(lambda: not process.is_running())


def test_an_analysis_stops_at_the_limit_on_its_time(tmp_path):
    kind, spec, options = ENDLESS
    with Server(tmp_path, "--workers", 1, "--limit", "analysis_seconds=1") as server:
        with pytest.raises(lagsweep.SweepError, match="`analysis_seconds` of 1"):
            lagsweep.Client(server.url).analyse(kind, spec, **options).result()
        assert not analysing(server)


def test_what_json_cannot_hold_comes_back():
    table = pd.DataFrame(
        {
            "size": [np.inf, -np.inf, np.nan, 0.1 + 0.2],
            "word": ["Infinity", None, "", "nan"],
            "agrees": pd.array([True, None, False, True], "boolean"),
            "roots": [(), (1j, -1j), (2 + 0j,), ()],
        }
    )
    for own in (table, table[:0].drop(columns="roots")):
        text = json.dumps(as_data(own), allow_nan=False)
        pd.testing.assert_frame_equal(from_data(json.loads(text)), own, check_exact=True)
