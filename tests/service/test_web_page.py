"""The page in headless Chromium, against a real service with a token."""

import re
import shutil
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import lagsweep
from lagsweep.schemas.problems.loading import load
from lagsweep.schemas.specs.model import Model
from tests.support.cells import inline, span
from tests.support.processes import Server, until

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="needs Chromium")
expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    (folder / "tokens").write_text("ada her-token")
    options = ("--workers", 1, "--tokens", folder / "tokens")
    with Server(folder, *options, LAGSWEEP_TOKEN="open") as running:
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


def pixel(page, x, y=None):
    """Where a point of the map's axes is in the window. A diagram has only x."""
    page.wait_for_selector("#map .nsewdrag")
    return page.locator("#map").evaluate(
        """(map, [x, y]) => {
            const { xaxis, yaxis } = map._fullLayout, { left, top } = map.getBoundingClientRect();
            const down = y === null ? yaxis._length / 2 : yaxis.d2p(y);
            return [left + xaxis._offset + xaxis.d2p(x), top + yaxis._offset + down];
        }""",
        [x, y],
    )


def click(page, *point):
    page.mouse.move(*pixel(page, *point), steps=2)
    expect(page.locator("#readout")).not_to_contain_text("Point at")
    page.mouse.click(*pixel(page, *point))


def traces(page, name):
    """What Plotly was given for the figure of that name, once it is drawn."""
    chart = page.get_by_role("img", name=name, exact=True)
    expect(chart.locator(".main-svg").first).to_be_visible()
    return chart.evaluate("chart => JSON.parse(JSON.stringify(chart.data))")


def test_from_submission_to_a_clicked_trajectory(page, server, tmp_path):
    set_axes(page, ("k", 0, 4, 16), ("tau", 5, 120, 8), ("r0", 0.005, 0.03, 2))
    page.click("#submit")
    expect(page.locator("#status")).to_have_text("done · 256 of 256 cells")
    expect(page.locator("#legend")).to_have_text("extinction")
    page.locator("#sliders input").fill("1")
    expect(page.locator("#legend")).to_have_text(
        "predator-freesteadyoscillatorysupercritical Hopftranscritical"
    )
    cube = job_shown(page, server).result().sel(r0=0.03)
    _, _, _, _, transcritical = traces(page, "regime over k and tau")
    # The predator invades u = 2 if c p u / ((1 + q u)(1 + k)) > m.
    assert set(np.round(list(filter(None, transcritical["x"])), 6)) == {round(0.4 / 0.11 - 1, 6)}

    click(page, 0, 120)
    expect(page.locator("#readout")).to_contain_text("k = 0\ntau = 120\nr0 = 0.03\noscillatory")
    expect(page.locator("#cell-title")).to_have_text("k = 0, tau = 120, r0 = 0.03")
    drawn = traces(page, "states against t")
    cell = cube.sel(k=0, tau=120)
    for axis, state in (("y2", "u"), ("y", "v")):
        path, *levels = (trace["y"] for trace in drawn if trace["yaxis"] == axis)
        assert max(path[750:]) == pytest.approx(float(cell.maximum.sel(state=state)), rel=0.01)
        assert len(levels) == 3
        assert pytest.approx(float(cell.equilibrium.sel(state=state))) in [y[0] for y in levels]

    page.select_option("#show", label="amplitude of v")
    (shades, *_) = traces(page, "amplitude of v over k and tau")
    np.testing.assert_array_equal(shades["z"], cube.amplitude.sel(state="v").T)

    with page.expect_download() as download:
        page.click("#download")
    zipfile.ZipFile(download.value.path()).extractall(tmp_path / "cube.zarr")
    assert lagsweep.open(tmp_path / "cube.zarr").regime.shape == (16, 8, 2)


def test_equations_are_typeset_as_one_types(page):
    page.select_option("#model", label="Your own equations")
    page.fill("#equations", "x' = -beta*x(t - 2)")
    first = page.locator("#typeset img").first
    expect(first).to_have_attribute("alt", re.compile(r"beta.*x\(t - 2\)"))
    assert first.evaluate("picture => picture.decode().then(() => picture.naturalWidth)") > 50
    page.fill("#equations", "x' = -beta*x(t -")
    expect(page.locator("#not-typeset")).to_contain_text("equations.x")


def test_one_axis_is_a_diagram_with_its_exponents(page, server):
    spec = {"model": "mackey-glass", "grid": {"tau": [2, 1, 0.3]}, "measure": ["lyapunov"]}
    cube = show_job(page, server, spec).wait().result().sortby("tau")
    expect(page.locator("#legend")).to_have_text("steadyoscillatoryoscillatory, chaotic")
    dots = [trace for trace in traces(page, "regime along tau") if trace["mode"] == "markers"]
    heights = {
        axis: [y for own in dots if own["yaxis"] == axis for y in own["y"]] for axis in ("y", "y2")
    }
    assert heights["y"] == cube.lyapunov.values.tolist()
    assert heights["y2"] == np.hstack([cube.minimum, cube.maximum]).ravel().tolist()
    page.focus("#plane")
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#cell-title")).to_have_text("tau = 2")


def test_an_ensemble_opens_on_its_risk(page, server):
    spec = {
        "model": "fear-noisy",
        "grid": {"k": [0.5, 1], "sigma": [0.1, 0.45, 0.8]},
        "ensemble": {"replicates": 32, "t_end": 100},
    }
    job = show_job(page, server, spec).wait()
    expect(page.locator("#status")).to_contain_text("done")
    risk = job.result().loss_probability.sel(state="v").T.values.tolist()
    until(lambda: traces(page, "loss probability of v over k and sigma")[0]["z"] == risk)
    click(page, 1, 0.1)
    expect(page.locator("#cell-note")).to_contain_text("90% of 32 paths")


def test_the_list_names_owners_and_a_button_makes_the_report(page, server):
    spec = {"model": inline({"x": "1 - a*x"}, {"x": 1}), "grid": {"a": [1, 2]}, "name": "decay"}
    lagsweep.Client(server.url, "her-token").submit(spec)
    page.click("#job-list summary")
    expect(page.locator("#jobs tr").first).to_contain_text("decayada")
    page.get_by_role("link", name="decay").click()
    expect(page.locator("#owner")).to_have_text("by ada")
    page.click("#report")
    expect(page.locator("#job-title")).to_have_text("report of decay")
    with page.expect_download(timeout=120_000) as download:
        page.click("#download", timeout=120_000)
    assert b"decay" in zipfile.ZipFile(download.value.path()).read("index.html")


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
    texts = {"name": markup, "description": markup, "units": {"x": "<b>kg</b>"}}
    model = inline({"x": "a*x^2 - x(t - 1)"}, {"x": 1}, parameters={"a": 0}, **texts)
    page.goto(f"{server.url}/#{lagsweep.Client(server.url, 'open').submit({'model': model}).id}")
    expect(page.locator("#description")).to_have_text(markup)
    expect(page.locator("#jobs")).to_contain_text(markup)
    expect(page.locator("#charts .ytitle")).to_have_text("x (<b>kg</b>)")
    assert (page.locator("img[src=x], b").count(), page.title()) == (0, "lagsweep")


def test_a_spatial_cell_shows_its_profile_history_and_dispersion(page):
    page.select_option("#model", "taxis-ratio")
    set_axes(page, ("alpha", 0.3, 0.8, 2))
    page.click("#submit")
    expect(page.locator("#legend")).to_contain_text("patterned")
    click(page, 0.8)
    for label in ("last profile against x", "u over space and time", "growth rate against mode"):
        assert traces(page, label)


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
NOISY = {
    "model": {
        "equations": {"x": "-x", "y": "-y"},
        "history": {"x": "u", "y": 1},
        "parameters": {"u": 0},
        "draws": {"u": "normal"},
        "noise": {"x": "0.1*x", "y": {"W": 0.2, "V": "x"}},
        "calculus": "stratonovich",
    },
    "ensemble": {"t_end": 4, "replicates": 8, "thresholds": {"y": 0.1}},
}
SPECS = (EVERY_KEY, SAMPLED, LISTED, NOISY)


def test_the_specs_of_the_next_test_hold_every_key():
    specs = [load(spec).with_remarks() for spec in SPECS]
    assert {key for spec in specs for key in spec["model"]} | {"ensemble"} == set(
        Model.model_fields
    )
    merged = {"history", "initial", "space", "outputs", "symbols", "units"}  # into the model
    assert {key for spec in specs for key in spec} | merged == set(lagsweep.Spec.model_fields)


def test_a_jobs_spec_comes_back_whole_from_the_form(page, server, tmp_path):
    for spec in SPECS:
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
    page.select_option("#model", "taxis-ratio")
    page.click("text=Points and samples")
    page.fill("#points", "alpha = 0,3, 0,4")
    page.click("#copy")
    expect(page.locator("[data-field=points] .error")).to_contain_text("decimal comma")


def test_zooming_computes_only_the_new_cells(page, server):
    grid = {"k": span(0, 4, 9), "tau": span(1, 64, 7, "log")}
    first = show_job(page, server, {"model": "digestion-holling2", "grid": grid, "name": "wide"})
    expect(page.locator("#status")).to_have_text("done · 63 of 63 cells")
    expect(page.locator("#legend")).to_contain_text("oscillatory")
    expect(page.locator("#legend")).to_contain_text("Hopf")
    start, end = pixel(page, 0.5, 64), pixel(page, 2, 16)
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()
    expect(page.locator("#cell")).to_be_hidden()
    page.click("#zoom")
    expect(page.locator("#status")).to_have_text("done · 49 of 49 cells · 12 reused")
    zoomed = job_shown(page, server).result()
    np.testing.assert_allclose(zoomed.k, np.linspace(0.5, 2, 7))
    np.testing.assert_allclose(zoomed.tau, np.geomspace(16, 64, 7))
    expect(page.locator(".axis [name=start]").first).to_have_value("0.5")

    page.click("#job-list summary")
    page.click(f"#jobs [href='#{first.id}']")
    expect(page.locator(".axis [name=start]").first).to_have_value("0")
    for name, value in (("stop", "5"), ("num", "11")):
        page.locator(f".axis [name={name}]").first.fill(value)
    page.check("#reuse")
    page.click("#submit")
    expect(page.locator("#status")).to_have_text("done · 77 of 77 cells · 63 reused")


def test_scattered_cells_on_a_phone(page, server):
    page.set_viewport_size({"width": 360, "height": 700})
    spec = {"model": "digestion-holling2", "points": {"k": [0, 4, 2], "tau": [99, 1, 50]}}
    spec["remarks"] = {"site": ["hill", "marsh", "wood"]}
    show_job(page, server, spec)
    expect(page.locator("#legend")).to_have_text("predator-freesteadyoscillatory")
    click(page, 0, 99)
    expect(page.locator("#cell-title")).to_have_text("k = 0, tau = 99")
    expect(page.locator("#readout")).to_contain_text("site: hill")
    expect(page.locator("#correlated")).to_contain_text("No rank correlations: only 3")
    page.select_option("#up", label="k")
    assert traces(page, "regime over k and k")[0]["y"] == [0, 4, 2]

    cube = show_job(page, server, SAMPLED).wait().result()
    page.reload()
    (bars,) = traces(page, "Partial rank correlations with the mean of u")
    assert (bars["y"], bars["x"]) == (["k", "tau"], cube.lagsweep.sensitivity("mean").prcc.tolist())
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#map").bounding_box()["y"] < page.locator("#spec").bounding_box()["y"]
