"""The check named "independence" finds related rows wherever they hide, and leaves independent ones alone."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ssgam_nb as ss
from ssgam_nb.model import analysis_of
from ssgam_nb.views.changes import remedy_label
from tests.faults import FAMILIES, FAULTS, ORDERS, with_spare_columns
from tests.support import ROOT, fit

pytestmark = pytest.mark.filterwarnings("ignore")


def short(formula, data, **options):
    return fit(formula, data, **{"chains": 2, "draws": 80, "warmup": 60, "thin": 1} | options)


def finding(formula, data, **options):
    return short(formula, data, **options).checks().loc["independence"]


def patients(count=40, visits=8):
    rng, patient = np.random.default_rng(1), np.repeat(np.arange(count), visits)
    data = pd.DataFrame({"who": patient + 1, "a": rng.normal(size=count)[patient], "b": rng.normal(size=len(patient))})
    return data.assign(y=data["b"] + 1.5 * rng.normal(size=count)[patient] + rng.normal(size=len(patient)))


def test_a_numeric_id_becomes_groups_and_its_basis_is_not_blamed():
    first = short("y ~ who + a + b", patients())
    table, analysis = first.checks(), analysis_of(first)
    assert table.index[0] == "independence" and analysis.review.findings["independence"].undermines
    assert table["fix"].iloc[0] == 'fit.update(". ~ . - lin(who) - sm(who) + rnd(who)")'
    assert not first.check_basis()["flagged"].any() and first.refine() is first
    assert remedy_label(analysis.review.findings["independence"].remedy, analysis.target) == "Refit with who as groups"
    cured = eval(table["fix"].iloc[0], {"fit": first})
    assert cured.checks().loc["independence", "ok"] and "earlier fit" not in str(cured.summary())


def test_a_spare_id_is_found_among_odd_columns_gaps_and_repeated_labels():
    data = patients().rename(columns={"who": "the `one`"}).sample(frac=1, random_state=1).set_axis([0, 1] * 160)
    odd = {"lists": [[1]] * 320, "complex": 1j, "empty": None, "time": np.inf, "day": pd.NaT, "mixed": [1, "x"] * 160}
    data = data.assign(**odd, b=data["b"].mask(np.arange(320) % 9 == 0))
    data = pd.concat([data, data[["a"]].set_axis(["twin"], axis=1), data[["b"]].set_axis(["twin"], axis=1)], axis=1)
    first = short("y ~ a + b", data)
    row = first.checks().loc["independence"]
    assert "evidence on a:" in row["message"] and row["fix"] == 'fit.update(". ~ . + rnd(`the ``one```)")'
    analysis = analysis_of(first)
    assert "as groups" in remedy_label(analysis.review.findings["independence"].remedy, analysis.target)


def test_without_an_id_it_asks_for_one(tmp_path):
    short("y ~ a + b", patients()).save(tmp_path / "fit.nc")
    row = ss.load(tmp_path / "fit.nc").checks().loc["independence"]
    assert not row["ok"] and not row["fix"] and "Add a column that names" in row["message"]


def test_groups_that_mislead_about_nothing_pass():
    assert finding("y ~ b", patients())["ok"]


@pytest.mark.parametrize(
    ("fault", "fix"), [("slopes that differ", "rnd(patient):lin(b)"), ("a shuffled series", "ar(when)")]
)
def test_the_fix_adds_what_is_lacking(fault, fix):
    formula, data, options = FAULTS[fault][1](np.random.default_rng(0))
    assert finding(formula, data, **options)["fix"] == f'fit.update(". ~ . + {fix}")'


@pytest.mark.slow
def test_long_tables_hide_neither_pairs_nor_lags():
    pairs = patients(20_000, 2).sample(frac=1, random_state=1)
    assert finding("y ~ lin(a) + lin(b)", pairs)["fix"] == 'fit.update(". ~ . + rnd(who)")'
    x, y = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(2, 60_000)))
    row = finding("y ~ lin(x)", {"x": x, "y": y})
    assert row["status"] == "failed" and "add ar()" in row["message"] and not row["fix"]
    wider = float(row["message"].split("up to ")[1].split()[0])
    assert abs(wider - np.sqrt(1.36 / 0.64)) < 0.1  # half for the rounding, and half for sampling 20,000 pairs


def test_a_pattern_in_space_gets_a_surface():
    rng = np.random.default_rng(1)
    lon, lat, a, y = rng.uniform(size=(4, 400))
    data = {"lon": lon, "lat": lat, "a": a + np.sin(5 * lon), "y": y + np.sin(4 * lat + 3 * lon) / 2}
    assert finding("y ~ a", data)["fix"] == 'fit.update(". ~ . + srf(lon, lat)")'


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("case", range(10))
def test_sorted_tables_with_spare_columns_pass(case):
    formula, data, options = with_spare_columns(FAMILIES[case % 9], np.random.default_rng(case), 200, ORDERS[-case % 5])
    assert finding(formula, data, **options)["ok"]


@pytest.mark.parametrize("name", ["x", "time"])
def test_a_wiggle_in_sorted_rows_is_a_matter_of_the_basis(name):
    x = np.linspace(0, 1, 400)
    table = short(f"y ~ {name}", {name: x, "y": np.random.default_rng(1).normal(2 * np.sin(60 * x))}).checks()
    assert table.loc["independence", "ok"] and table.loc["small bases", "fix"] == "fit.refine()"


def test_real_effects_of_repeated_values_are_not_groups():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"dose": np.repeat(np.arange(40), 15), "region": rng.integers(0, 12, 600)})
    data["y"] = rng.normal(2 * np.sin(data["dose"] / 1.5) + rng.normal(size=12)[data["region"]])
    data["grade"] = pd.qcut(data["y"], 10, labels=list("abcdefghij"))
    table = short("y ~ dose + fct(region)", data).checks()
    assert table.loc["independence", "ok"] and table.loc["small bases", "fix"] == "fit.refine()"


@pytest.mark.slow
def test_a_factorial_in_standard_order_with_a_missed_interaction_passes():
    rng, cell = np.random.default_rng(1), np.repeat(np.arange(12), 20)
    data = {"f": cell // 4, "g": cell % 4, "y": rng.normal(rng.normal(size=12)[cell])}
    assert finding("y ~ f + g", data)["ok"]


def survey(rng, clusters=0.0, count=1200):
    """Cases are sampled ten times as often as others, more so in odd areas, and the rows are sorted by area."""
    area = np.sort(rng.integers(0, 40, 5 * count))
    people = pd.DataFrame({"psu": area, "a": rng.normal(size=40)[area], "b": rng.normal(size=len(area))})
    people["y"] = rng.logistic(people["b"] / 2 + clusters * rng.normal(size=40)[area] - 2.5) > 0
    people["w"] = np.where(people["y"], 1, 10) * np.where(area % 2, 1, 2)
    return people[rng.random(len(people)) < 1 / people["w"]]


def test_a_survey_fails_only_if_its_clusters_differ_in_the_population():
    options = {"family": "binomial", "sampling_weights": "w"}
    assert finding("y ~ lin(a) + lin(b)", survey(np.random.default_rng(1)), **options)["ok"]
    data = survey(np.random.default_rng(1), clusters=1.0)
    data = data.assign(w=data["w"].mask(np.arange(len(data)) % 50 == 0, 0))  # must not hide the spare columns
    assert finding("y ~ lin(a) + lin(b)", data, **options)["fix"] == 'fit.update(". ~ . + rnd(psu)")'


def test_a_survey_is_offered_neither_a_series_nor_its_weights_as_groups():
    rng = np.random.default_rng(1)
    x, y = lfilter([1], [1, -0.8], rng.normal(size=(2, 400)))
    row = finding("y ~ lin(x)", {"x": x, "y": y, "w": np.repeat(rng.permutation(40) + 40, 10)}, sampling_weights="w")
    assert not row["ok"] and not row["fix"] and "cannot have a series" in row["message"]


def stretches(frailty, repeats):
    """Eight stretches of follow-up for each of 80 subjects, or up to the first event."""
    rng, who = np.random.default_rng(1), np.repeat(np.arange(80), 8)
    data = pd.DataFrame({"code": who + 0.5, "a": rng.normal(size=80)[who], "start": np.tile(np.arange(8.0), 80)})
    wait = rng.exponential(5 * np.exp(frailty * rng.normal(size=80))[who])
    data = data.assign(stop=data["start"] + np.minimum(wait, 1), event=wait < 1)
    return data if repeats else data[data.groupby("code")["event"].cumsum() == data["event"]]


@pytest.mark.parametrize(("frailty", "repeats", "fix"), [(1.5, False, ""), (0, True, ""), (1.5, True, "rnd(code)")])
def test_a_subjects_stretches_are_one_subject(frailty, repeats, fix):
    row = finding("surv(stop, event, entry=start, id=code) ~ lin(a)", stretches(frailty, repeats), family="survival")
    assert row["fix"] == f'fit.update(". ~ . + {fix}")' if fix else row["ok"]


@pytest.mark.slow
@pytest.mark.parametrize("shuffled", [False, True])
def test_batches_that_are_each_sorted_by_the_answer_are_no_series(shuffled):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.normal(size=900), "batch": np.arange(900) // 300})
    data["y"] = 1 * (rng.logistic(size=900) < 0.4 * data["x"])
    data = data.sort_values(["batch", "y"], ignore_index=True).drop(columns="batch").assign(rownames=range(900))
    data = data.sample(frac=1, random_state=1, ignore_index=True) if shuffled else data
    fitted = ss.fit("y ~ x", data, family="binomial", draws=60, warmup=60, seed=1, progress=False)
    assert fitted.checks().loc["independence", "ok"]


def test_a_table_that_lists_the_zeros_first_is_no_series():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.normal(size=500)})
    data["y"] = rng.poisson(np.exp(data["x"] - 1) * rng.exponential(size=500))
    data = data.sort_values("y", key=lambda y: y > 0, kind="stable", ignore_index=True)
    assert finding("y ~ x", data, family="negative_binomial")["ok"]


def test_a_short_series_whose_prices_recur_is_a_series_and_not_subjects():
    data = ss.read_table(ROOT / "tests/data/icecream.csv")
    first = ss.review(data, "cons")
    assert first.options["family"] == "gaussian"  # pints a head, from 0.26 to 0.55
    assert "add ar()" in finding(first.formula, data, **first.options, draws=500)["message"]


def test_a_series_within_subjects_is_not_taken_for_one_down_the_table():
    trees = ss.read_table(ROOT / "tests/data/sitka.csv")
    first = fit("size ~ fct(Time) + treat + rnd(tree)", trees, treatment="treat", draws=300)
    assert first.checks().loc["independence", "fix"] == 'fit.update(". ~ . + ar(Time, by=tree)")'
    means = trees.groupby("treat")["size"].mean()  # the design is balanced
    effect = first.update(". ~ . + ar(Time, by=tree)").contrasts("treat")["mean"].item()
    assert effect == pytest.approx(means["ozone"] - means["control"], abs=0.04)
