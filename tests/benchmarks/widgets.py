"""Delays as a user sees them: in JupyterLab, in Chromium, from the click to the drawn marks."""

import tempfile
from pathlib import Path
from statistics import median

from playwright.sync_api import expect

from tests.lab import jupyterlab, offline_page, run_notebook, write_notebook
from tests.support import DIDACTIC

# Both buttons do the same sampling. Each reports the seconds up to the last sweep.
WATCHED = f"""
import time, ipywidgets, ssgam_nb as ss
from ssgam_nb.fitting.run import Run
from ssgam_nb.fitting.target import prepare
bench = ss.Workbench(ss.datasets.didactic(), {DIDACTIC!r}, draws=3000, seed=1)
report, plain = ipywidgets.Label(), ipywidgets.Button(description="Plain")
work, finish, times = bench._monitor._work, bench._monitor._finish, []

def note(began):
    times.append(time.perf_counter() - began)
    report.value = f"times {{len(times)}}: {{times[-1]}}"

def unwatched(_):
    formula, settings = bench._choose.picker.request()
    began = time.perf_counter()
    list(Run(prepare(formula, bench._choose.source.data, settings)).chunks())
    note(began)

def watched(*arguments):
    began = time.perf_counter()
    bench._monitor._finish = lambda *more: (note(began), finish(*more))
    work(*arguments)

bench._monitor._work = watched
plain.on_click(unwatched)
ipywidgets.VBox([plain, report, bench])
"""
# The time from the next press of the mouse to the frame after a drawn path changes.
STOPWATCH = """place => {
  window.delay = new Promise((done, fail) => addEventListener("mousedown", () => {
    setTimeout(() => fail("Nothing was redrawn."), 10000);
    const began = performance.now();
    const outline = path => path.getAttribute("d") + path.getAttribute("transform");
    const shapes = () => [...place.querySelectorAll(".role-mark path")].map(outline).join();
    const before = shapes();
    const drawn = () => shapes() && shapes() != before;
    const look = () => requestAnimationFrame(drawn() ? () => done(performance.now() - began) : look);
    look();
  }, {once: true, capture: true}));
}"""


def delay(page, place, target, **where):
    place.evaluate(STOPWATCH)
    target.click(**where)
    return page.evaluate("window.delay") / 1000


def in_lab(cells, action):
    with tempfile.TemporaryDirectory() as folder:
        write_notebook(Path(folder, "bench.ipynb"), *cells)
        with jupyterlab(folder) as address, offline_page(1800) as page:
            run_notebook(page, address("bench.ipynb"))
            return action(page)


def watching(_, seed):
    def action(page):
        bench, firsts, ratios = page.locator(".ssgam-workbench"), [], []
        expect(bench).to_contain_text("The model will weigh")

        def seconds(count):
            return float(page.get_by_text(f"times {count}: ").locator("visible=true").last.inner_text().split()[-1])

        for turn in range(5):
            page.wait_for_timeout(2000)
            firsts.append(delay(page, bench.locator(".ssgam-chart").first, bench.locator("button", has_text="Run")))
            with_chart = seconds(2 * turn + 1)
            expect(bench).to_contain_text(f"Fit {turn + 1}:")
            page.wait_for_timeout(2000)
            page.get_by_role("button", name="Plain").click()
            ratios.append(with_chart / seconds(2 * turn + 2))
        return {
            "first trace": median(firsts),
            "first trace, slowest": max(firsts),
            "slowdown %": 100 * (median(ratios) - 1),
        }

    return in_lab([WATCHED], action)


def explorers(_, seed):
    names = ["PriorExplorer", "EvidenceExplorer", "BasisExplorer", "MixingExplorer"]

    def action(page):
        expect(page.get_by_text("Switches in 100 sweeps").last).to_be_visible()
        page.wait_for_timeout(3000)
        figures = {}
        for index, name in enumerate(names):
            place, delays = page.locator(".jp-OutputArea-output").nth(index), []
            slider = place.locator(".noUi-base").first
            for share in (0.9, 0.15, 0.7, 0.05, 0.55, 0.97, 0.35):
                delays.append(
                    delay(page, place, slider, position={"x": share * slider.bounding_box()["width"], "y": 1})
                )
                page.wait_for_timeout(500)
            figures |= {name: median(delays), f"{name}, slowest": max(delays)}
        return figures

    return in_lab([f"import ssgam_nb as ss\nss.{name}()" for name in names], action)
