"""The Workbench's files, history and front ends, by clicks alone, with no network."""

import re
import shutil
import sys

import nbformat
import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

import ssgam_nb as ss
from tests.lab import jupyterlab, marks, open_tab, press, run_notebook, save_notebook, write_notebook
from tests.screens import CELL, DATA, download, keep_picture, look, mend, menu, run, upload

pytestmark = pytest.mark.browser


def test_counts_a_wrong_family_its_cure_and_a_history_that_outlives_its_kernel(page, tmp_path, monkeypatch):
    for name in ("first", "second"):
        write_notebook(tmp_path / f"{name}.ipynb", CELL)
    shutil.copy(DATA / "quine.csv", tmp_path)
    with jupyterlab(tmp_path) as address:
        run_notebook(page, address("first.ipynb"))
        bench = page.locator(".ssgam-workbench")
        checks = bench.locator(".ssgam-checks")
        upload(page, DATA / "quine.csv")
        expect(bench.locator(".ssgam-reason")).to_contain_text("Choose the response")
        expect(bench.get_by_role("button", name="Run").first).to_be_disabled()
        look(page, "ask")

        menu(bench, "Response").select_option("Eth")  # a slip, which must not cost that column
        expect(menu(bench, "Kind")).to_have_value(re.compile("Yes or no"))
        menu(bench, "Response").select_option("Days")
        expect(menu(bench, "Kind")).to_have_value("A count (negative binomial)")
        expect(bench).to_contain_text(re.compile("will weigh 4 columns.*Eth"))
        look(page, "choose")
        run(bench, 1)
        expect(bench).to_contain_text("Eth: where it is")
        expect(checks).to_have_text(re.compile(r"All \d+ checks passed"))
        look(page, "read")

        open_tab(bench, "Choose")
        menu(bench, "Kind").select_option("A count with no extra spread (Poisson)")
        expect(bench).to_contain_text("The choices have changed since")
        run(bench, 2)
        expect(bench).not_to_contain_text("The choices have changed since")
        look(page, "banner")
        open_tab(bench, "Watch")
        look(page, "watch")
        mend(bench, 3, "Refit as negative binomial")
        expect(checks).to_have_text(re.compile(r"All \d+ checks passed"))
        open_tab(bench, "Refine")
        expect(bench.locator("tr", has_text="2. Poisson")).to_contain_text("3: worse")
        look(page, "refine")

        press(bench, "Export")
        look(page, "export")
        files = {
            name: download(page, bench.locator(".ssgam-export"), name, tmp_path)
            for name in ("Code", "Fit", "History", "PNG")
        }
        assert files["PNG"].read_bytes().startswith(b"\x89PNG")
        monkeypatch.chdir(tmp_path)
        exec(files["Code"].read_text(), names := {})
        assert names["fit"].family == "negative_binomial" and names["fit"].posterior.equals(
            ss.load(files["Fit"]).posterior
        )
        still = page.locator("h4", has_text="The Workbench's last fit: quine.csv")
        expect(still).to_be_attached()
        expect(still).to_be_hidden()
        save_notebook(page)

        run_notebook(page, address("second.ipynb"))
        press(bench, "Pick a file on the server")
        bench.get_by_role("listbox").locator("visible=true").select_option("history.zip")
        expect(bench).to_contain_text("Fit 3: quine.csv (146 rows) · Days · negative binomial")
        open_tab(bench, "Refine")
        menu(bench, "Fit").select_option("2. Poisson")
        press(bench, "Restore")
        open_tab(bench, "Choose")
        expect(menu(bench, "Kind")).to_have_value(re.compile("Poisson"))

        shutil.copy(tmp_path / "first.ipynb", tmp_path / "reopened.ipynb")
        page.goto(address("reopened.ipynb"))
        expect(still).to_be_visible()
        expect(page.get_by_alt_text("Which variables matter")).to_be_visible()
        expect(page.get_by_text("To resume, run this cell again").first).to_be_visible()
        keep_picture(page, "reopened")
        page.problems[:] = [each for each in page.problems if "model not found" not in each]
    assert "Which variables matter" in nbformat.read(tmp_path / "first.ipynb", 4).cells[0].outputs[-1].data["text/html"]


@pytest.mark.long
def test_survival_a_giveaway_and_a_large_file(page, tmp_path):
    write_notebook(tmp_path / "bench.ipynb", CELL)
    rng = np.random.default_rng(1)
    pd.DataFrame(rng.random((30_000, 3)), columns=["a", "b", "c"]).to_csv(large := tmp_path / "large.csv", index=False)
    header, rows = large.read_bytes().split(b"\n", 1)
    large.write_bytes(header + b"\n" + rows * 30)
    assert large.stat().st_size > 50e6
    (tmp_path / "dates.csv").write_text("day,kg\n01/02/2020,1\n03/04/2020,2\n05/06/2020,4\n")
    with jupyterlab(tmp_path) as address:
        run_notebook(page, address("bench.ipynb"))
        bench = page.locator(".ssgam-workbench")
        upload(page, DATA / "lung.csv")
        expect(bench).to_contain_text("228 rows")
        menu(bench, "Response").select_option("time")
        expect(menu(bench, "Event")).to_have_value("status")
        expect(menu(bench, "happened where it is")).to_have_value("2 (165 rows)")
        look(page, "survival-choose")
        run(bench, 1)
        press(bench, "One variable")
        menu(bench, "Variable").select_option("sex")
        expect(bench).to_contain_text(re.compile(r"sex: \w+.*hazard ratio.*2 vs 1.*\)0\.\d\d \("))
        expect(bench.locator(".ssgam-chart", has_text="Survival by sex")).to_be_visible()
        menu(bench, "Interval").select_option("95%")
        expect(bench).to_contain_text("The brackets hold 95% intervals")
        look(page, "survival-read")

        open_tab(bench, "What if")
        expect(bench).to_contain_text(re.compile(r"probability of no event by time = \d+: 0\.\d+ \(95% interval"))
        expect(marks(bench, "area")).to_have_count(1)
        upload(page, DATA / "lung.csv", "Upload rows to score")
        expect(bench).to_contain_text("lung.csv has 228 rows")
        look(page, "what-if")
        sheet = openpyxl.load_workbook(download(page, bench, "Download predictions", tmp_path)).active
        assert sheet.max_row == 229 and sheet.cell(1, sheet.max_column - 1).value == "95% interval to"

        open_tab(bench, "Choose")
        upload(page, DATA / "birthwt.csv")
        expect(bench).to_contain_text("189 rows, 10 columns")
        expect(bench.locator(".ssgam-checks")).to_be_hidden()
        expect(bench).not_to_contain_text(
            re.compile("Fit 1|lung.csv \\(|lung.csv has 228 rows|hazard ratio|Done, with"), use_inner_text=True
        )
        menu(bench, "Response").select_option("low")
        expect(bench).to_contain_text("bwt all but determines low")
        look(page, "giveaway")
        expect(bench.get_by_label("bwt: Leave it out")).to_have_attribute("aria-pressed", "true")
        bench.get_by_label("bwt: Use it as a variable").click()
        expect(bench).to_contain_text("will weigh 9 columns")

        upload(page, tmp_path / "dates.csv")
        expect(bench.locator(".ssgam-reason")).to_contain_text("dates.csv has not been read")
        look(page, "question")
        menu(bench, "Dates have").select_option("the day first")
        expect(bench).to_contain_text("2020-04-03")

        upload(page, large)
        expect(bench.locator(".ssgam-upload progress").first).to_be_visible()
        expect(bench).to_contain_text("900,000 rows, 3 columns")


@pytest.mark.parametrize("front_end", ["notebook", "voila"])
@pytest.mark.alternate(0)
def test_other_front_ends(front_end, page, tmp_path):
    write_notebook(tmp_path / "bench.ipynb", CELL)
    command, route = {
        "notebook": (["notebook", "--allow-root"], "notebooks/{name}"),
        "voila": (["jupyterlab", "--allow-root"], "voila/render/{name}"),
    }[front_end]
    with jupyterlab(tmp_path, [sys.executable, "-m", *command], route) as address:
        run_notebook(page, address("bench.ipynb")) if front_end == "notebook" else page.goto(address("bench.ipynb"))
        bench = page.locator(".ssgam-workbench")
        upload(page, DATA / "quine.csv")
        expect(bench).to_contain_text("146 rows")
        menu(bench, "Response").select_option("Days")
        run(bench, 1)
        expect(bench.locator(".ssgam-chart", has_text="Which variables matter for Days")).to_be_visible()
        look(page, front_end)
    page.problems.clear()  # each has errors of its own when offline, such as Voila's fonts
