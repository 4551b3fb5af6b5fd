"""From a raw file to a sound conclusion, by clicks alone and at the suggested choices."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import ssgam_nb as ss
from tests.lab import jupyterlab, open_tab, press, run_notebook, write_notebook
from tests.screens import CELL, DATA, download, flaws, look, menu, run, settle, upload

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
    expect(bench.locator(".ssgam-checks")).to_contain_text("checks passed")
    expect(bench).to_contain_text("offered a slope in Time for each Chick")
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
    expect(bench.get_by_label("re75: measured after")).not_to_be_checked()
    bench.get_by_label("These ticks are right").check()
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
    idle = fit.variables.query("verdict == 'no sign'").index[0]
    assert report.count(f"{idle} (") == 1 and f"\n{idle}\t" not in report and "80% interval" not in report


def cox(data, time, status, names):
    """Each variable's z in Cox's regression, with Breslow's ties, on the complete rows."""
    data = data.dropna(subset=names)
    x = ((data[names] - data[names].mean()) / data[names].std()).to_numpy()
    events, beta = data[status].to_numpy() == 1, np.zeros(len(names))
    at_risk = data[time].to_numpy() >= data[time].to_numpy()[events, None]
    for _ in range(30):
        shares = at_risk * np.exp(x @ beta)
        shares /= shares.sum(axis=1, keepdims=True)
        means = shares @ x
        information = (x.T * shares.sum(axis=0)) @ x - means.T @ means
        beta += np.clip(np.linalg.solve(information, (x[events] - means).sum(axis=0)), -0.1, 0.1)
    return pd.Series(beta / np.sqrt(np.diag(np.linalg.inv(information))), names)


@pytest.mark.long
@pytest.mark.parametrize(
    ("file", "time", "status", "later"),
    [
        ("rotterdam.csv.gz", "dtime", "death", ["rtime", "recur"]),
        ("mgus2.csv.gz", "futime", "death", ["ptime", "pstat"]),
        ("mgus2.csv.gz", "ptime", "pstat", ["futime", "death"]),
    ],
)
def test_survival_tables_agree_with_cox(file, time, status, later, bench, tmp_path):
    start(bench, file, time)
    expect(menu(bench, "Event")).to_have_value(status)
    settle(bench, seconds=600)
    expect(bench.locator(".ssgam-checks")).to_contain_text("checks passed")
    look(bench.page, f"{time}-read")
    fit, data = ss.load(exported(bench, "Fit", tmp_path)), pd.read_csv(DATA / file)
    names = list(data.columns[1:].difference([time, status, *later]))
    assert set(fit.variables.index) == set(names)
    order = {"<=20": 0, "20-50": 1, ">50": 2, "F": 0, "M": 1}
    z = cox(data.assign(**{name: data[name].map(order) for name in {"size", "sex"} & set(names)}), time, status, names)
    for name in z.index[z.abs() > 4]:
        values = sorted(data[name].dropna(), key=lambda value: order.get(value, value))
        pair = [values[len(values) // 20], values[-len(values) // 20]]
        assert fit.variables.loc[name, "verdict"] in ("linear", "curved", "differs")
        assert np.sign(fit.contrasts(name, values=pair, scale="link")["mean"].item()) == np.sign(z[name])
    assert abs(z[fit.variables.index[0]]) >= z.abs().nlargest(3).min()
    press(bench, "One variable")
    expect(bench).to_contain_text("Cumulative incidence by" if status == "pstat" else "Survival by")
    look(bench.page, f"{time}-variable")
    open_tab(bench, "What if")
    look(bench.page, f"{time}-what-if")


def test_licorice_eases_the_throat_once_later_outcomes_are_left_out(bench, tmp_path):
    start(bench, "licorice.csv", "pacu30min_throatPain")
    expect(bench.locator(".ssgam-reason")).to_contain_text("measured after treat")
    expect(bench.get_by_label("pacu30min_swallowPain: measured after")).to_be_checked()
    bench.get_by_label("These ticks are right").check()
    settle(bench)
    look(bench.page, "licorice-read")
    fit, data = ss.load(exported(bench, "Fit", tmp_path)), pd.read_csv(DATA / "licorice.csv")
    arms = data.groupby("treat")["pacu30min_throatPain"].agg(["mean", "sem"])
    effect = fit.contrasts("treat", interval=0.95).iloc[0]
    assert effect["upper"] < 0 and abs(effect["mean"] - arms["mean"].diff()[1]) < np.hypot(*arms["sem"])
    assert all(name == "treat" or name.startswith("preOp") for name in fit.variables.index)


@pytest.mark.long
def test_rats_grow_faster_on_two_of_the_diets(bench, tmp_path):
    start(bench, "rats.csv", "weight")
    settle(bench)
    bench.locator(".ssgam-settled-count").click()
    expect(bench.locator(".ssgam-settled")).to_contain_text("offered a slope in Time for each Rat")
    look(bench.page, "rats-read")
    bench.locator(".ssgam-link", has_text="Time").click()
    menu(bench, "Table of").select_option("Slopes")
    expect(bench).to_contain_text("it surely rises")
    look(bench.page, "rats-slopes")
    press(bench, "How well it predicts")
    press(bench, "Validate")
    expect(bench).to_contain_text("For a new Rat, the model predicts better", timeout=150_000)
    look(bench.page, "rats-validation")
    fit, data = ss.load(exported(bench, "Fit", tmp_path)), pd.read_csv(DATA / "rats.csv")
    assert (fit.variables.loc[["Diet", "Time"], "probability"] > 0.9).all()
    own = data.groupby(["Diet", "Rat"]).apply(lambda rows: np.polyfit(rows["Time"], rows["weight"], 1)[0])
    gains = fit.contrasts("Time", values=[1, 64], by="Diet", interval=0.95) / 63
    assert own.groupby("Diet").mean().between(gains["lower"].to_numpy(), gains["upper"].to_numpy()).all()
    assert gains["mean"].iloc[0] < gains["mean"].iloc[1:].min()
    assert "How well it predicts" in printed_report(bench, tmp_path, "rats")
