"""The page in headless Chromium, against a real service with a token."""

import shutil
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import lagsweep
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.specs.model import Model
from tests.support.cells import inline, span
from tests.support.processes import Server

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium")
expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("page"), "--workers", 1, LAGSWEEP_TOKEN="open") as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    # No name resolves, so neither the page nor the browser can reach beyond loopback.
    arguments = ["--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=arguments)


@pytest.fixture
def page(server, browser):
    faults = []
    permissions = ["clipboard-read", "clipboard-write"]
    page = browser.new_page(viewport={"width": 1500, "height": 1000}, permissions=permissions)
    page.on("pageerror", faults.append)
    page.on("request", lambda request: server.url in request.url or faults.append(request.url))
    page.goto(server.url)
    page.fill("#token", "open")
    page.click("text=Use token")
    expect(page.locator("#model")).to_have_value("digestion-holling2")
    yield page
    page.close()
    assert not faults


def set_axes(page, *axes):
    while page.locator(".axis").count():
        page.click(".axis button")
    for axis in axes:
        page.click("#add-axis")
        for box, value in zip(
            page.locator(".axis").last.locator("input").all(), axis, strict=False
        ):
            box.fill(str(value))


def test_from_submission_to_a_clicked_trajectory(page, tmp_path):
    set_axes(page, ("k", 0, 4, 16), ("tau", 5, 120, 8), ("r0", 0.005, 0.03, 2))
    page.click("#submit")
    expect(page.locator("#status")).to_have_text("done · 256 of 256 cells")
    expect(page.locator("#legend")).to_have_text("extinction")
    page.locator("#sliders input").fill("1")
    expect(page.locator("#legend")).to_have_text("predator-freesteadyoscillatory")

    page.hover("#map", position={"x": 90, "y": 40})
    expect(page.locator("#readout")).to_contain_text("k = 0\ntau = 120\nr0 = 0.03\noscillatory")
    page.click("#map", position={"x": 90, "y": 40})
    expect(page.locator("#cell-title")).to_have_text("k = 0, tau = 120, r0 = 0.03")
    blue_pixels = """c => c.getContext('2d').getImageData(0, 0, c.width, c.height)
        .data.filter((blue, i, all) => i % 4 == 2 && blue > 150 && all[i - 2] < 30).length"""
    assert page.locator("#charts canvas").first.evaluate(blue_pixels) > 1000
    page.screenshot(path=tmp_path / "page.png")

    with page.expect_download() as download:
        page.click("#download")
    zipfile.ZipFile(download.value.path()).extractall(tmp_path / "cube.zarr")
    assert lagsweep.open(tmp_path / "cube.zarr").regime.shape == (16, 8, 2)


def test_errors_stand_beside_their_field(page):
    page.select_option("#model", label="Your own equations")
    page.fill("#equations", "x' = r*x*(1 - x(t - tua))")
    page.click("#submit")
    expect(page.locator("[data-field=equations] .error")).to_contain_text("Did you mean `tau`?")
    page.fill("#equations", "x' = r*x*(1 - x(t - tau))")
    set_axes(page, ("r", 1, 2, 3), ("tau", "0,5", 2, 3))
    page.click("#submit")
    expect(page.locator(".axis").last.locator(".error")).to_contain_text("decimal comma")
    expect(page.locator(".error")).to_have_count(1)


def test_cancel(page):
    set_axes(page, ("k", 0, 1, 2000), ("tau", 5, 120, 2000))
    page.click("#submit")
    expect(page.locator("#legend")).to_contain_text("pending")
    page.click("#cancel")
    expect(page.locator("#status")).to_contain_text("cancelled")
    expect(page.locator("#resume")).to_be_visible()


def test_markup_in_a_model_is_shown_as_text(page, server):
    markup = "<img src=x onerror=\"document.title='hacked'\"><b>bold</b>"
    model = inline(
        {"x": "a*x^2 - x(t - 1)"}, {"x": 1}, parameters={"a": 0}, name=markup, description=markup
    )
    page.goto(f"{server.url}/#{lagsweep.Client(server.url, 'open').submit({'model': model}).id}")
    expect(page.locator("#description")).to_have_text(markup)
    expect(page.locator("#jobs")).to_contain_text(markup)
    assert (page.locator("img, b").count(), page.title()) == (0, "lagsweep")


def test_a_spatial_cell_shows_its_profile_history_and_dispersion(page, tmp_path):
    page.select_option("#model", "taxis-ratio")
    set_axes(page, ("alpha", 0.3, 0.8, 2))
    page.click("#submit")
    expect(page.locator("#legend")).to_contain_text("patterned")
    page.click("#map", position={"x": 500, "y": 200})
    for label in ("last profile against x", "u over space and time", "growth rate against mode"):
        expect(page.get_by_label(label)).to_be_visible()
    page.screenshot(path=tmp_path / "page.png", full_page=True)


def show_job(page, server, spec):
    job = lagsweep.Client(server.url, "open").submit(spec)
    page.goto(f"{server.url}/#{job.id}")
    return job


def job_shown(page, server):
    return lagsweep.Client(server.url, "open").job(page.url.partition("#")[2])


EVERY_KEY = {
    "name": "all of it",
    "model": {
        "name": "mine",
        "description": "Two populations",
        "citation": "None",
        "equations": {"x": "x*(1 - x) - eaten", "y": "b*eaten(t - 1) - m*y", "phi": "1"},
        "definitions": {"eaten": "share(b)*max(x*y,\n 0)"},
        "tables": {"share": {"x": [0, 1.5, 3], "y": [1, 0.9, 1e-1]}},
        "outputs": {"total": "x + y"},
        "parameters": {"b": 2, "m": "b/4", "T": 5, "h": 0.7},
        "meanings": {"b": "births"},
        "symbols": {"b": r"\beta_{1}"},
        "units": {"t": "days"},
        "prey": ["x"],
        "predators": ["y"],
        "angles": ["phi"],
        "bounds": {"x": [0, None]},
        "history": {"x": 0.5, "y": 0.5, "phi": 0},
        "initial": {"x": 0.6},
        "forcing_period": "T",
        "events": [
            {"at": 3, "set": {"x": "x/2"}},
            {"every": "T", "start": 1, "set": {"x": "h*x", "y": "min(y, 2)"}},
            {"when": "x >= 0.9", "set": {"x": 0.5}},
        ],
    },
    "parameters": {"T": 4},
    "grid": {"b": [1, 2.5], "h": span(0.1, 0.9, 2, "log")},
    "solver": {"rtol": 1e-6, "max_steps": 100, "method": "explicit", "max_step": 0.5},
}
SAMPLED = {
    "model": "digestion-holling2",
    "samples": {
        "num": 30,
        "seed": 3,
        "ranges": {"k": [0, 4], "tau": {"start": 1, "stop": 99, "scale": "log"}},
    },
    "measure": ["peaks"],
}
LISTED = {
    "model": "taxis-ratio",
    "points": {"alpha": [0.3, 0.35]},
    "remarks": {"site": ["hill, north", "marsh"]},
    "space": {"points": 8},
}


def test_the_specs_of_the_next_test_hold_every_key():
    specs = [load(spec).with_remarks() for spec in (EVERY_KEY, SAMPLED, LISTED)]
    assert {key for spec in specs for key in spec["model"]} == set(Model.model_fields)
    merged = {"history", "initial", "space", "outputs", "symbols", "units"}  # into the model
    assert {key for spec in specs for key in spec} | merged == set(lagsweep.Spec.model_fields)


def test_a_jobs_spec_comes_back_whole_from_the_form(page, server, tmp_path):
    for spec in (EVERY_KEY, SAMPLED, LISTED):
        show_job(page, server, spec).cancel()
        page.reload()
        expect(page.locator("#job")).to_be_visible()
        page.click("#copy")
        expect(page.locator("#copied")).to_have_text("copied")
        (tmp_path / "a.yaml").write_text(page.evaluate("navigator.clipboard.readText()"))
        copied, sent = (load(source) for source in (tmp_path / "a.yaml", spec))
        assert copied.differences(sent) == [] and copied.spec.name == sent.spec.name
        assert copied.remarks == sent.remarks
        respelt = {"parameters", "definitions"}
        models = [problem.system.model.model_dump(exclude=respelt) for problem in (copied, sent)]
        assert models[0] == models[1]
    page.fill("#points", "alpha = 0,3, 0,4")
    page.click("#copy")
    expect(page.locator("[data-field=points] .error")).to_contain_text("decimal comma")


def test_zooming_computes_only_the_new_cells(page, server):
    grid = {"k": span(0, 4, 9), "tau": span(1, 64, 7, "log")}
    first = show_job(page, server, {"model": "digestion-holling2", "grid": grid, "name": "wide"})
    expect(page.locator("#status")).to_have_text("done · 63 of 63 cells")
    expect(page.locator("#legend")).to_contain_text("oscillatory")
    page.drag_and_drop(
        "#map", "#map", source_position={"x": 150, "y": 40}, target_position={"x": 340, "y": 150}
    )
    expect(page.locator("#cell")).to_be_hidden()
    page.click("#zoom")
    expect(page.locator("#status")).to_have_text("done · 49 of 49 cells · 12 reused")
    zoomed = job_shown(page, server).result()
    np.testing.assert_allclose(zoomed.k, np.linspace(0.5, 2, 7))
    np.testing.assert_allclose(zoomed.tau, np.geomspace(16, 64, 7))
    expect(page.locator(".axis [name=start]").first).to_have_value("0.5")

    page.select_option("#jobs", first.id)
    expect(page.locator(".axis [name=start]").first).to_have_value("0")
    for name, value in (("stop", "5"), ("num", "11")):
        page.locator(f".axis [name={name}]").first.fill(value)
    page.check("#reuse")
    page.click("#submit")
    expect(page.locator("#status")).to_have_text("done · 77 of 77 cells · 63 reused")


def test_scattered_cells_on_a_phone(page, server):
    page.set_viewport_size({"width": 360, "height": 700})
    spec = {"model": "digestion-holling2", "points": {"k": [0, 4, 2], "tau": [99, 1, 50]}}
    show_job(page, server, spec)
    expect(page.locator("#legend")).to_have_text("predator-freesteadyoscillatory")
    page.click("#map", position={"x": 66, "y": 28})
    expect(page.locator("#cell-title")).to_have_text("k = 0, tau = 99")
    page.select_option("#up", label="k")
    page.click("#map", position={"x": 66, "y": 190})
    expect(page.locator("#readout")).to_contain_text("k = 0\ntau = 99\noscillatory")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#map").bounding_box()["y"] < page.locator("#spec").bounding_box()["y"]
