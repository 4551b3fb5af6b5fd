"""The dashboards in a real JupyterLab, in Chromium, with no network."""

import re
import shutil
import sys
from pathlib import Path

import nbformat
import pytest
from nbconvert import HTMLExporter
from playwright.sync_api import expect

import ssgam_nb as ss
from tests.lab import jupyterlab, marks, open_tab, press, run_notebook, save_notebook, write_notebook
from tests.support import ROOT, SCRIPT, mixed_data, quick

pytestmark = pytest.mark.browser


def slide(place, share):
    track = place.locator(".noUi-base").first
    track.click(position={"x": share * track.bounding_box()["width"], "y": 1})


def draws_shown(bench, state):
    status = bench.get_by_text(re.compile(rf"{state}, with [\d,]+ draws"))
    return int(re.search(r"with ([\d,]+)", status.inner_text())[1].replace(",", ""))


def test_the_workbench_from_the_command_line_to_a_refit(page, tmp_path):
    ss.datasets.didactic().rename(columns={"noise3": SCRIPT}).to_csv(tmp_path / "data.csv", index=False)
    with jupyterlab(tmp_path, [Path(sys.executable).with_name("ssgam"), "lab", "data.csv"]) as address:
        run_notebook(page, address("workbench.ipynb"))
        bench = page.locator(".ssgam-workbench")
        formula = bench.locator(".ssgam-formula textarea")

        # Choose: ticks change the text, and the text changes the ticks.
        bench.get_by_text("All columns, interactions and the formula").click()
        expect(bench.locator(".ssgam-picker td.name").filter(has_text=SCRIPT)).to_have_count(2)
        bench.get_by_label("smooth lin3", exact=True).click()
        expect(formula).to_have_value(re.compile(r"lin\(lin3\)"))
        formula.fill(f"y ~ sm1 + sm2 + f + `{SCRIPT}`")
        formula.blur()
        expect(bench.get_by_label("linear lin1", exact=True)).not_to_be_checked()
        bench.get_by_label("sm2 × f", exact=True).click()
        expect(formula).to_have_value(re.compile("sm2:f$"))
        bench.get_by_text("Prior and run settings").click()
        for label, value in [("Seed", "1"), ("Draws", "500000"), ("Thinning", "5")]:
            bench.get_by_label(label, exact=True).fill(value)
            bench.get_by_label(label, exact=True).press("Enter")

        # Watch: the trace grows, stops, and goes on.
        press(bench, "Run")
        expect(marks(bench, "line")).to_have_count(8)
        expect(marks(bench, "symbol")).to_have_count(4 * 9)
        early = marks(bench, "line").first.get_attribute("d")
        expect(marks(bench, "line").first).not_to_have_attribute("d", early)
        expect(bench).to_contain_text(re.compile(r"Sampling, .* left · .*R-hat.* worth [\d,]{3,} independent"))
        expect(bench.get_by_role("button", name="Running…")).to_be_disabled()
        press(bench, "Stop")
        first = draws_shown(bench, "Stopped")
        press(bench, "Continue")
        expect(bench).to_contain_text("Sampling, ")
        press(bench, "Stop")
        assert 0 < first < draws_shown(bench, "Stopped") < 500_000

        # Read: a click on the interaction's bar opens its three curves.
        open_tab(bench, "Read")
        press(bench, "Terms")
        effect, inclusion = (bench.locator(".ssgam-chart").locator("visible=true").nth(k) for k in (0, 1))
        expect(inclusion).to_contain_text("Which terms matter")  # the list of variables stays until this is drawn
        expect(inclusion).to_contain_text(SCRIPT)
        marks(inclusion, "rect").last.click()
        expect(bench.get_by_label("Term", exact=True)).to_have_value("sm(sm2):fct(f)")
        expect(effect).to_contain_text("sm2 × f")
        expect(marks(effect, "line")).to_have_count(3)
        expect(marks(effect, "area")).to_have_count(3)

        # Refine: restoring brings back the settings of the stopped fit, and dropping terms refits.
        open_tab(bench, "Refine")
        expect(bench.locator("pre")).to_contain_text(SCRIPT)
        press(bench, "Drop unsupported terms")
        expect(bench).to_contain_text("Fit 2:")
        expect(bench.locator(".lm-mod-current")).to_have_text("Read")
        open_tab(bench, "Refine")
        expect(bench.locator("pre")).to_contain_text(re.compile(r"also had lin\(`<script>.*ss\.fit\([^<]*$", re.DOTALL))
        expect(marks(bench, "symbol")).to_have_count(4 + 3)
        press(bench, "Export")
        with page.expect_download() as download:
            press(bench.locator(".ssgam-export"), "Fit")
        assert len(ss.load(download.value.path()).inclusion) == 7


def test_the_explorers_redraw(page, tmp_path):
    write_notebook(
        tmp_path / "explore.ipynb",
        "import ssgam_nb as ss\nss.PriorExplorer()",
        "ss.BasisExplorer()",
        "ss.MixingExplorer()",
        "ss.EvidenceExplorer()",
    )
    with jupyterlab(tmp_path) as address:
        run_notebook(page, address("explore.ipynb"))
        prior, basis, mixing, evidence = (page.locator(".jp-OutputArea-output").nth(k) for k in range(4))

        expect(marks(prior, "line")).to_have_count(2 + 1 + 2 + 8 + 8)
        show_me = prior.get_by_role("button", name="Show me")
        expect(show_me).to_be_disabled()  # although the browser has rounded the sliders
        spike = marks(prior, "line").first.get_attribute("d")
        slide(prior, 0.85)
        expect(marks(prior, "line").first).not_to_have_attribute("d", spike)
        expect(show_me).to_be_enabled()

        expect(marks(basis, "line")).to_have_count(20 + 2)
        press(basis, "Reduced")
        expect(marks(basis, "line")).to_have_count(8 + 2)

        nmig = marks(mixing.locator("g.concat_0_group"), "rect").or_(mixing.locator("g.concat_0_marks > *"))
        expect(nmig).to_have_count(4)  # no chain ever switches
        press(mixing, "Next")
        press(mixing, "Show me")
        expect(nmig.nth(20)).to_be_attached()

        expect(marks(evidence, "symbol")).to_have_count(3 * 2)
        dot = marks(evidence, "symbol").first.get_attribute("transform")
        press(evidence, "Next")
        press(evidence, "Show me")
        expect(evidence).to_contain_text("shrunk estimate 0.483")
        expect(marks(evidence, "symbol").first).not_to_have_attribute("transform", dot)


def test_the_quick_start_shows_its_charts_and_keeps_them_without_a_kernel(page, tmp_path):
    shutil.copy(ROOT / "nbs/index.ipynb", tmp_path)
    charts = page.locator(".jp-RenderedVegaCommon5 canvas")
    with jupyterlab(tmp_path) as address:
        run_notebook(page, address("index.ipynb"))
        expect(page.locator(".ssgam-workbench")).to_be_attached()
        expect(page.locator(".jp-OutputArea-output .ssgam table").first).to_be_attached()
        expect(charts).to_have_count(4)
        expect(page.locator(".jp-RenderedText[data-mime-type='application/vnd.jupyter.stderr']")).to_have_count(0)
        save_notebook(page)
        saved = nbformat.read(tmp_path / "index.ipynb", 4)
        del saved.metadata["kernelspec"]
        saved.cells = [cell for cell in saved.cells if "Workbench(" not in cell.source]
        nbformat.write(saved, tmp_path / "sent.ipynb")
        page.goto(address("sent.ipynb"))
        expect(page.locator(".jp-RenderedImage img")).to_have_count(4)  # a stranger's notebook is not trusted
    assert HTMLExporter().from_notebook_node(saved)[0].count('src="data:image/png;base64,') == 4


def test_the_report_opens_offline(page, tmp_path):
    data = mixed_data().rename(columns={"x": SCRIPT})
    data["f"] = data["f"].replace("a", "</script>" + SCRIPT)
    data["y"] += 20 * data[SCRIPT] * (data["f"] == "b") + 10 * (data["f"] == "c")
    quick(f"y ~ `{SCRIPT}` * image + srf(z, w, k=4)", data.rename(columns={"f": "image"})).report(tmp_path / "fit.html")
    page.goto((tmp_path / "fit.html").as_uri())
    expect(page.locator(".vega-embed svg")).to_have_count(10)
    expect(marks(page, "area")).to_have_count(1 + 3)
    marks(page.locator(".vega-embed", has_text="against level"), "symbol").first.hover(force=True)
    expect(page.locator("#vg-tooltip-element")).to_contain_text("</script>" + SCRIPT)
    expect(page.locator("img")).to_have_count(0)

    without_scripts = page.context.browser.new_page(java_script_enabled=False)
    without_scripts.goto((tmp_path / "fit.html").as_uri())
    expect(marks(without_scripts, "area")).to_have_count(1 + 3)


def test_a_click_on_a_list_that_is_about_to_be_replaced_is_not_lost(page, tmp_path):
    write_notebook(
        tmp_path / "browse.ipynb",
        "import ssgam_nb as ss\n"
        "ss.EffectBrowser(ss.fit('y ~ sm1 + lin1', ss.datasets.didactic(), draws=200, thin=1, seed=1, progress=False))",
        "import os, time\nwhile not os.path.exists('clicked'): time.sleep(0.05)",
    )
    with jupyterlab(tmp_path) as address:
        run_notebook(page, address("browse.ipynb"))
        ranking = page.locator(".ssgam-chart", has_text="Which variables matter")
        expect(ranking).to_contain_text("lin1")
        press(page, "Terms")  # the kernel is busy, so the variables stay on the screen
        marks(ranking, "rect").last.click()
        (tmp_path / "clicked").touch()
        expect(page.get_by_text(re.compile(r"lin1: \w+"))).to_be_visible()
        expect(page.locator("button.mod-active", has_text="One variable")).to_be_visible()
