"""Tables on which a plain reading gives a wrong answer with certainty."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ssgam_nb as ss
from ssgam_nb.dashboards.decisions import USE, WEIGHTS
from ssgam_nb.study.cycles import find_cycles
from ssgam_nb.study.levels import CLEAR, Levels
from tests.test_clear_path import chosen, decide
from tests.test_settling import MATTERS, fit, reproduces

pytestmark = pytest.mark.filterwarnings("ignore")


def seasonal(step, period, rows=140):
    rng, wave = np.random.default_rng(1), np.sin(2 * np.pi * np.arange(rows) / period)
    when = pd.date_range("2010-01-01", periods=rows, freq=step) if step else 2010 + np.arange(rows) / period
    data = pd.DataFrame({"when": when, "idle": rng.normal(wave, 0.4), "z": rng.normal(size=rows)})
    return data.assign(y=rng.normal(2 * wave + data["z"] / 2, 0.7))


@pytest.mark.parametrize(
    "step, period, cycle", [("MS", 12, "year"), ("D", 7, "week"), ("h", 24, "day"), (None, 4, "year")]
)
def test_a_shared_cycle_is_not_taken_for_an_effect(step, period, cycle):
    data = seasonal(step, period)
    fitted = fit("y ~ .", data)
    assert set(fitted.variables.index[fitted.variables["verdict"].isin(MATTERS)]) == {"when", "z"}
    assert fitted.variables.loc["when", "size"] == pytest.approx(4, abs=0.7)
    assert f"rises and falls with a period of a {cycle}" in " ".join(str(fitted).split())
    assert reproduces(fitted, data)


def test_a_cycle_and_a_trend_get_a_figure_each():
    data = seasonal("MS", 12, rows=121).drop(columns=["idle"])
    text = " ".join(str(fit("y ~ .", data.assign(y=data["y"] + data.index / 12))).split())
    within = re.search(r"Within a cycle, at \S+ rather than \S+, it is ([\d.]+)", text)
    across = re.search(r"Across cycles, at 2020-01-01 rather than 2010-01-01, it is ([\d.]+) higher", text)
    assert 3 < float(within[1]) < 5 and 9 < float(across[1]) < 11


def test_a_column_of_months_needs_no_cycle_beside_it():
    data = seasonal("MS", 12)
    assert "period=1" in ss.review(data, "y").formula
    assert "period=1" not in ss.review(data.assign(month=data["when"].dt.month), "y").formula


@pytest.mark.parametrize("rho", [0, 0.7, 1])
def test_cycles_are_seldom_claimed_and_seldom_missed(rho):
    months, count = Levels("t", "number", 2000 + np.arange(120) / 12), 300
    noise = lfilter([1], [1, -rho], np.random.default_rng(1).normal(size=(count, 120)))
    wave = 2 * np.sin(2 * np.pi * months.numbers)
    claimed, found = (sum(bool(find_cycles(months, y, None, [])) for y in each) for each in (noise, noise + wave))
    assert claimed <= count * CLEAR + 3 * np.sqrt(count * CLEAR) and found >= 0.95 * count


def test_years_of_service_are_no_series():
    rng = np.random.default_rng(1)
    years = rng.integers(1, 21, 400)
    data = pd.DataFrame({"years": years, "total": years * rng.uniform(0.5, 1.5, 400)})
    data["y"] = rng.normal(np.sin(years / 2), 0.5)
    assert "ar(" not in fit("y ~ lin(years) + lin(total)", data).checks().loc["independence", "fix"]
    dated = data.assign(years=2000 + years)
    assert "ar(years)" in fit("y ~ lin(years) + lin(total)", dated).checks().loc["independence", "fix"]


def lifetimes():
    rng = np.random.default_rng(1)
    x = rng.normal(size=200)
    time = rng.exponential(np.exp(-x))
    return pd.DataFrame({"x": x, "time": np.minimum(time, rng.uniform(1, 2, 200))}).assign(
        status=lambda d: 1 * (d["time"] == time)
    )


@pytest.mark.parametrize("formula", ["time ~ .", "surv(time, status) ~ x"])
def test_a_status_of_1_for_death_and_2_for_censoring_is_a_question(formula):
    data = lifetimes()
    assert fit(formula, data.assign(status=1 + data["status"])).contrasts("x", scale="ratio")["lower"].item() > 2
    with pytest.raises(ss.InputError, match=r"surv\(time, status, event='1'\)"):
        fit(formula, data.assign(status=2 - data["status"]))


@pytest.mark.parametrize("labels", [{0: 2, 1: 1}, {0: "A", 1: "B"}])
def test_an_unclear_status_is_asked_for_by_the_review_and_on_screen(labels):
    data = lifetimes().assign(status=lambda rows: rows["status"].map(labels))
    with pytest.raises(ss.InputError, match="does not show which"):
        ss.review(data, "time")
    picker = ss.TermPicker(data)
    picker._form.column.value = "time"
    assert "which value of status" in picker._form.question(picker._formula)
    picker._form.survival.event.value = str(labels[1])
    asked, options = picker.call()
    assert ss.fit(asked, data, **options | {"draws": 60, "seed": 1}).contrasts("x", scale="ratio")["lower"].item() > 2


def survey():
    rng, young = np.random.default_rng(1), np.arange(400) % 2
    course = rng.integers(2, size=400)
    return pd.DataFrame({"course": course, "sampling_weight": 9 - 8 * young, "y": rng.normal(2 * young * course, 0.5)})


def test_a_column_of_sampling_weights_weights_the_rows():
    fitted = fit("y ~ .", survey(), treatment="course")
    assert fitted.contrasts("course")["mean"].item() == pytest.approx(0.2, abs=0.15) and reproduces(fitted, survey())
    undo = fitted.decisions.set_index("decision").loc["weighted the rows by sampling_weight", "undo"]
    for plain in [eval(undo, {"fit": fitted}), fit("y ~ . + sampling_weight", survey(), treatment="course")]:
        assert plain.contrasts("course")["mean"].item() == pytest.approx(1, abs=0.2)
    with pytest.raises(ss.InputError, match="all look like a survey's weights"):
        fit("y ~ .", survey().assign(survey_wt=range(1, 401)))


def test_sampling_weights_are_suggested_on_screen_and_can_be_declined():
    picker = ss.TermPicker(survey())
    assert chosen(picker)["sampling_weight"] == WEIGHTS and picker.options["sampling_weights"] == "sampling_weight"
    decide(picker, "sampling_weight", USE)
    asked, options = picker.call()
    assert "sampling_weight" in ss.fit(asked, survey(), **options | {"draws": 60, "seed": 1}).variables.index


def test_an_evident_order_serves_an_ordinal_family_that_was_named():
    data = lifetimes().assign(y=lambda rows: pd.qcut(rows["time"], 3, ["low", "medium", "high"]).astype(str))
    assert fit("y ~ x", data, family="ordinal").contrasts("x")["upper"].item() < 0


def test_a_logged_responses_sizes_are_printed_as_ratios():
    rng, arm = np.random.default_rng(1), np.arange(400) % 2
    fitted = fit("log10(pay) ~ arm", {"arm": arm, "pay": 1.5**arm * rng.lognormal(0, 0.05, 400)})
    size, at_most = map(float, re.search(r"([\d.]+)-fold +([\d.]+)-fold +1 vs 0", str(fitted)).groups())
    assert 1.48 < size < at_most < 1.55 and "the ratio by which pay rises or falls" in str(fitted)
