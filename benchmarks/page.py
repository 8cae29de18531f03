"""How long the web page takes to answer its user, with a job of a million cells on it."""

import shutil
import tempfile
import time

from playwright.sync_api import expect, sync_playwright

import lagsweep
from benchmarks.common import print_row, print_table
from tests.support.cells import span
from tests.support.processes import Server

SPEC = {"model": "digestion-holling2", "grid": {"k": span(0, 4, 1000), "tau": span(1, 120, 1000)}}
# The browser reports each task that holds the page's thread for over 50 ms.
_WATCH = """window.longest = 0;
new PerformanceObserver((list) => {
  for (const task of list.getEntries()) longest = Math.max(longest, task.duration);
}).observe({ type: "longtask" });"""


def steps(page, url):
    """Yields the name of each, once the page has shown its outcome."""
    page.goto(url)
    expect(page.locator("#map image")).to_be_visible()
    yield "open the map"
    expect(page.locator("#legend")).to_contain_text("Hopf")
    yield "add its curves"
    page.locator("#map .nsewdrag").hover(position={"x": 50, "y": 50})
    expect(page.locator("#readout")).to_contain_text("period")
    yield "read a cell"
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#charts .main-svg").first).to_be_visible()
    yield "draw its trajectory"
    page.select_option("#show", label="period")
    expect(page.locator("#map .colorbar")).to_be_visible()
    yield "map another variable"


def main(backend):
    expect.set_options(timeout=60_000)
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, "--backend", backend) as server,
        sync_playwright() as playwright,
    ):
        job = lagsweep.Client(server.url).submit(SPEC).wait()
        chromium = playwright.chromium
        page = chromium.launch(
            executable_path=shutil.which("chromium"), args=["--no-sandbox"]
        ).new_page()
        page.add_init_script(_WATCH)
        print_table("step", "seconds", "longest freeze of the page, s")
        started = time.perf_counter()
        for name in steps(page, f"{server.url}/#{job.id}"):
            freeze = page.evaluate("[longest, longest = 0][0]") / 1000
            print_row(name, f"{time.perf_counter() - started:.1f}", f"{freeze:.2f}")
            started = time.perf_counter()
