"""The page in headless Chromium, against a real service with a token."""

import shutil
import zipfile

import pytest
from playwright.sync_api import expect, sync_playwright

import lagsweep
from tests.support.cells import inline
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
    page, faults = browser.new_page(viewport={"width": 1500, "height": 1000}), []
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
