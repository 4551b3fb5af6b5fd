"""From a raw file to a sound conclusion, by clicks alone and at the suggested choices."""

import os
import re
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

import ssgam_nb as ss
from tests.lab import jupyterlab, open_tab, press, run_notebook, write_notebook
from tests.screens import CELL, DATA, download, flaws, look, mend, menu, run, upload

pytestmark = pytest.mark.browser
A4 = {"width": 673, "height": 1001}  # within the report's margins, in pixels


@pytest.fixture
def bench(page, tmp_path):
    write_notebook(tmp_path / "bench.ipynb", CELL)
    with jupyterlab(tmp_path) as address:
        run_notebook(page, address("bench.ipynb"))
        yield page.locator(".ssgam-workbench")


def start(bench, file, response):
    upload(bench.page, DATA / file)
    expect(bench.locator(".ssgam-reason")).to_contain_text("Choose the response")
    menu(bench, "Response").select_option(response)
    expect(bench).to_contain_text("The model will weigh")
    look(bench.page, f"{file.split('.')[0]}-choose")


def is_chosen(bench, label):
    expect(bench.get_by_label(label, exact=True)).to_have_attribute("aria-pressed", "true")


def exported(bench, label, folder):
    press(bench, "Export")
    path = download(bench.page, bench.locator(".ssgam-export"), label, folder)
    press(bench, "Export")
    expect(bench.locator(".ssgam-export")).to_be_hidden()
    return path


def printed_report(bench, folder, name):
    """The report's text. On A4, its first page must hold the answer and the chart, and no chart may be shrunk much."""
    paper = bench.page.context.browser.new_page(viewport=A4)
    paper.emulate_media(media="print")
    paper.set_content(exported(bench, "Report", folder).read_text(encoding="utf-8"))
    expect(paper.locator(".vega-embed svg.marks")).to_have_count(paper.locator(".row > div").count())
    first = paper.locator("#chart0")
    expect(first).to_contain_text("Which variables matter")
    assert paper.get_by_text(re.compile(r"variables offered")).bounding_box()["y"] < first.bounding_box()["y"]
    assert first.bounding_box()["y"] + first.bounding_box()["height"] < A4["height"]
    shrinking = "all => all.map((svg) => svg.getBoundingClientRect().width / svg.getAttribute('width'))"
    assert min(paper.locator("svg.marks").evaluate_all(shrinking)) > 0.85
    assert not flaws(paper.locator("body"))
    if screens := os.environ.get("SSGAM_SCREENS"):
        paper.pdf(path=Path(screens, f"{name}.pdf"), format="A4")
    return paper.locator("body").inner_text()


@pytest.mark.long
def test_chicks_are_groups_and_their_number_has_no_curve(bench, tmp_path):
    start(bench, "chicks.csv", "weight")
    is_chosen(bench, "Chick: Take it as groups")
    is_chosen(bench, "rownames: Leave it out")
    for fold in ("Repeated subjects", "All columns", "Surfaces and maps", "Prior and run settings"):
        bench.get_by_text(fold).click()
        look(bench.page, f"chicks-{fold.split()[0].lower()}")
    run(bench, 1)
    expect(bench.locator(".ssgam-checks")).to_have_text(re.compile(r"\d of \d+ checks failed"))
    expect(bench.locator(".ssgam-banner")).to_be_hidden()
    expect(bench).to_contain_text("These findings may mislead")
    bench.locator(".ssgam-checks").click()
    look(bench.page, "chicks-checks")
    mend(bench, 2, "Refit with random slopes and serial correlation")
    look(bench.page, "chicks-read")
    fit = ss.load(exported(bench, "Fit", tmp_path))
    assert {part.kind for term in fit.formula.terms for part in term.parts if part.columns == ("Chick",)} == {"rnd"}
    assert fit.variables.loc["Time", "verdict"] == "curved" and pd.isna(fit.variables.loc["Chick", "curve"])
    assert fit.checks().loc["independence", "ok"]


@pytest.mark.long
def test_the_titanic_keeps_all_passengers_drops_the_copy_and_finds_sex_by_class(bench, tmp_path):
    start(bench, "titanic.csv", "Survived")
    is_chosen(bench, "Gaps: Keep those rows")
    is_chosen(bench, "SexCode: Leave it out")
    run(bench, 1)
    mend(bench, 2, "Refit with PClass × Sex")
    expect(bench).to_contain_text("titanic.csv (1,313 rows)")
    expect(bench).to_contain_text("The effect of Sex depends on PClass")
    expect(bench.locator(".ssgam-checks")).to_contain_text("checks passed")
    look(bench.page, "titanic-read")

    bench.locator(".ssgam-chart svg .role-mark text", has_text="differs").last.click()
    expect(bench).to_contain_text(re.compile(r"(PClass|Sex): differs"))
    menu(bench, "Variable").select_option("PClass")
    menu(bench, "Compared with").select_option("2nd")
    expect(bench).to_contain_text("3rd vs 2nd")
    expect(bench.locator(".ssgam-chart").locator("visible=true").first).to_contain_text("probability")
    look(bench.page, "titanic-class")
    for title in ("Terms", "Models", "Coefficients", "Residuals", "Traces", "Details"):
        press(bench, title)
        look(bench.page, f"titanic-{title.lower()}")

    fit = ss.load(exported(bench, "Fit", tmp_path))
    assert len(fit.data) == 1313 and set(fit.variables.index) == {"Sex", "PClass", "Age"}
    assert fit.variables.loc["Age", "verdict"] in ("linear", "curved")
    assert "is a recoding of Sex" in printed_report(bench, tmp_path, "titanic")


@pytest.mark.long
def test_penguin_species_is_fitted(bench, tmp_path):
    start(bench, "penguins.csv", "species")
    expect(menu(bench, "Kind")).to_have_value(re.compile("Categories with no order"))
    run(bench, 1, seconds=240)
    expect(bench).to_contain_text(re.compile(r"For species, of the 7 variables offered, bill_length_mm"))
    expect(bench).to_contain_text(re.compile(r"likeliest category is the right one for (99|100)%"))
    look(bench.page, "penguins-read")
    press(bench, "One variable")
    expect(bench).to_contain_text("difference in the probability of Adelie")
    look(bench.page, "penguins-bill")
    open_tab(bench, "What if")
    expect(bench.locator("tr", has_text="Gentoo").locator("visible=true")).to_have_count(1)
    look(bench.page, "penguins-what-if")


@pytest.mark.long
def test_lalonde_gives_the_effect_of_the_treatment(bench, tmp_path):
    start(bench, "lalonde.csv", "re78")
    expect(menu(bench, "Treatment")).to_have_value("treat")
    run(bench, 1)
    lead = bench.locator(".lead").inner_text()
    effect, low, high = (
        float(each.replace(",", ""))
        for each in re.search(r"is ([\d,]+) higher .*95% interval ([\d,]+) lower to ([\d,]+) higher", lead).groups()
    )
    # Least squares on these rows gives 1,548 with a standard error of 781, and the experiment gave 1,794.
    assert lead.startswith("The effect of treat") and abs(effect - 1548) < 781 and -low < 1794 < high
    expect(bench.locator(".ssgam-checks")).to_contain_text("1 of")
    bench.locator(".ssgam-checks").click()
    expect(bench.locator(".ssgam-banner")).to_contain_text("The groups hardly overlap")
    look(bench.page, "lalonde-read")
    assert "The effect of treat" in printed_report(bench, tmp_path, "lalonde")[:400]


@pytest.mark.long
def test_1000_houses_run_and_no_finding_rests_on_one(bench, tmp_path):
    start(bench, "ames.csv.gz", "price")
    expect(bench).to_contain_text("on 1,000 rows")
    run(bench, 1, seconds=400)
    look(bench.page, "ames-read")
    press(bench, "One variable")
    menu(bench, "Variable").select_option("Year.Built")
    years = bench.locator(".ssgam-chart", has_text="Year.Built").filter(has_not_text="Overall.Qual")
    expect(years.locator("visible=true")).to_contain_text(re.compile(r"1900\s*19[1-5]0"))
    menu(bench, "Variable").select_option("Condition.2")
    expect(bench).to_contain_text("Any effect rests on levels with very few rows")
    look(bench.page, "ames-rare")

    fit = ss.load(exported(bench, "Fit", tmp_path))
    found = fit.variables.query("verdict in ['linear', 'curved', 'differs']")
    assert {"area", "Overall.Qual"} <= set(found.index) and fit.checks().loc["influential rows", "ok"]
    for name, comparison in found["comparison"].items():
        if fit.data[name].dtype.kind not in "if" and "percentile" not in comparison:
            assert fit.data[name].value_counts()[comparison.split(" vs ")].min() >= 5
    report = printed_report(bench, tmp_path, "ames")
    assert report.count("Kitchen.Qual (") == 1 and "\nKitchen.Qual\t" not in report
