"""Survival with coarse times, several rows for a subject, and competing events."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ssgam_nb as ss
from ssgam_nb.checks.residuals import quantile_residuals
from ssgam_nb.data.coarse_times import EXACT, VISITS, find_step
from ssgam_nb.model import analysis_of
from ssgam_nb.responses.follow_up import SurvivalResponse
from ssgam_nb.views.code import python_for
from tests.support import ROOT, quick

VETERAN = ss.datasets.veteran()


def survival(formula, data, **options):
    return quick(formula, data, family="survival", **options)


def words(fitted):
    return " ".join(str(fitted.summary()).split())


def seen_at(marks, rows=1500):
    """The hazard is 0.5, or 1.5 where x is 1. An event is recorded at the next mark."""
    rng, marks = np.random.default_rng(1), np.array(marks)
    x = np.arange(rows) % 2
    time = rng.exponential(1 / (0.5 * 3.0**x))
    recorded = marks[np.searchsorted(marks, time).clip(max=len(marks) - 1)]
    return pd.DataFrame({"x": x, "t": recorded, "e": time < marks[-1]})


def in_pieces(data):
    """Each subject who lasts over 50 days as two rows, shuffled."""
    data = data.assign(who=np.arange(len(data)), start=0)
    long = data["time"] > 50
    pieces = [data[~long], data[long].assign(time=50, status=0), data[long].assign(start=50)]
    return pd.concat(pieces).sample(frac=1, random_state=1).reset_index(drop=True)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("marks", [[1, 2], [1, 2, 3, 4, 5], [0.25, 0.5, 1, 3], np.arange(1, 61) / 12])
def test_coarse_times_give_the_true_ratio_and_curve(marks):
    fitted = survival("surv(t, e) ~ u(x)", seen_at(marks), draws=150, warmup=100)
    slope = fitted.coefficients().loc["u(x)"]
    assert abs(slope["mean"] - np.log(3)) < 3 * slope["sd"] < 0.25
    truth = np.exp(-1.5)
    assert abs(fitted.survival({"x": [1]}, times=[1])["mean"].item() - truth) < 3 * np.sqrt(truth * (1 - truth) / 750)
    assert stats.kstest(quantile_residuals(analysis_of(fitted).results)["residual"], "norm").pvalue > 0.001
    drawn = fitted.predict_draws({"x": [1]}, kind="observation", seed=1).to_numpy().ravel()
    assert np.isclose(drawn[np.isfinite(drawn), None], marks).any(axis=1).all()
    assert abs((drawn > 1.001).mean() - truth) < 4 * np.sqrt(truth * (1 - truth) * (1 / drawn.size + 1 / 750))
    assert "grouped-time" in words(fitted)


@pytest.mark.slow
def test_a_subjects_likelihood_is_the_fall_of_its_curve_over_the_step():
    data = VETERAN.assign(time=np.ceil(VETERAN["time"] / 14), joined=np.where(VETERAN.index % 3, 0, 0.5))
    fitted = survival("surv(time, status, entry=joined) ~ karno", data)
    chance = np.exp(fitted.to_datatree(log_likelihood=True)["log_likelihood"]["y"]).mean(("chain", "draw"))
    for row in data.index[data["joined"] == 0][:30]:
        time, died = data.loc[row, ["time", "status"]]
        before, after = fitted.survival(data.loc[[row]], times=[time - 1, time])["mean"].to_numpy()[0]
        assert chance[row].item() == pytest.approx(before - after if died else after)


def test_days_stay_exact():
    lung = pd.read_csv(ROOT / "tests/data/lung.csv")
    for days, died in [(lung["time"], lung["status"] - 1), (VETERAN["time"], VETERAN["status"])]:
        days, died = days.to_numpy(float), died.to_numpy(float)
        months, visits = np.ceil(days / 30), np.array([90, 180, 2000.0])[np.searchsorted([90, 180], days)]
        found = [find_step(0 * days, times, died) for times in (days, months, months * 0.1, visits)]
        assert found == [EXACT, 1, 0.1, VISITS]


@pytest.mark.slow
def test_each_treatment_survives_saving(tmp_path, monkeypatch):
    data = seen_at([1, 2, 3, 4], 300)
    grouped, exact = (survival(f"surv(t, e{option}) ~ u(x)", data) for option in ("", ", step=0"))
    with pytest.raises(ss.InputError, match="same step="):
        ss.compare({"grouped": grouped, "exact": exact})
    grouped.save(tmp_path / "new.nc")
    record = SurvivalResponse.record
    monkeypatch.setattr(SurvivalResponse, "record", lambda self: {k: v for k, v in record(self).items() if k != "step"})
    monkeypatch.setattr("ssgam_nb.responses.follow_up.find_step", lambda *_: EXACT)
    with pytest.warns(ss.DataWarning, match="taken as exact"):
        survival("surv(t, e) ~ u(x)", data).save(tmp_path / "old.nc")
    monkeypatch.undo()
    for name, fitted in [("new.nc", grouped), ("old.nc", exact)]:
        loaded = ss.load(tmp_path / name)
        assert loaded.update(". ~ .", progress=False).posterior.equals(fitted.posterior)
        assert loaded.extend(5, progress=False).posterior.equals(fitted.extend(5).posterior)


@pytest.mark.slow
def test_pieces_of_follow_up_are_one_subject(tmp_path):
    whole, pieces = survival("surv(time, status) ~ u(karno)", VETERAN, draws=200), in_pieces(VETERAN)
    fitted = survival("surv(time, status, entry=start, id=who) ~ u(karno)", pieces, draws=200)
    assert f"137 subjects in {len(pieces)} rows and 128 events" in words(fitted)
    order = pieces["who"].unique()
    one, other = (each.to_datatree(True)["log_likelihood"]["y"].mean(("chain", "draw")) for each in (whole, fitted))
    assert np.allclose(one[order], other, atol=0.1)
    assert ss.compare({"a": fitted})["se"].item() == pytest.approx(ss.compare({"a": whole})["se"].item(), rel=0.02)
    one, other = (quantile_residuals(analysis_of(each).results)["residual"].to_numpy() for each in (whole, fitted))
    died = VETERAN["status"].to_numpy()[order] == 1
    assert np.allclose(one[order][died], other[died], atol=0.1)
    assert np.allclose(np.bincount(pieces["who"], analysis_of(fitted).response.row_weights(fitted.data)), 1)

    fitted.save(tmp_path / "fit.nc")
    assert ss.compare({"a": ss.load(tmp_path / "fit.nc")}).equals(ss.compare({"a": fitted}))
    fewer = fitted.update(". ~ . + age", draws=20).without(pieces.index[pieces["who"] == 0])
    assert "136 subjects" in words(fewer) and "id=who" in python_for(analysis_of(fewer).results)


def test_a_dot_leaves_the_id_out():
    formula = ss.Formula.parse("surv(time, status, id=who, entry=start) ~ .", in_pieces(VETERAN))
    assert not {"who", "start"} & set(formula.columns) and ss.Formula.parse(str(formula)) == formula


def test_the_picker_keeps_the_id_and_the_step():
    data = in_pieces(VETERAN).assign(other=lambda rows: rows["status"])
    picker = ss.TermPicker(data, "surv(time, status, entry=start, id=who, step=0) ~ rnd(who)", family="survival")
    picker._form.survival.status.value = "other"
    assert picker.formula.response.text == "surv(time, other, entry=start, id=who, event='1', step=0)"
    assert "rnd(who)" in str(picker.formula) and not picker.problem


def test_repeated_events_are_remarked_on():
    pieces = in_pieces(VETERAN).assign(status=1)
    with pytest.warns(ss.DataWarning, match=r"Add rnd\(who\)"):
        fitted = survival("surv(time, status, entry=start, id=who) ~ 1", pieces)
    assert "Andersen–Gill" in words(fitted)


@pytest.mark.parametrize(
    ("left", "change", "message"),
    [
        ("surv(time, status, id=who)", {}, "overlap in time"),
        ("surv(time, status, entry=start, id=who)", {"start": lambda rows: 0.9 * rows["start"]}, "from 45 to"),
        ("surv(time, status, id=time)", {}, "different columns"),
        ("surv(time, status, step=7)", {}, "multiple of that"),
        ("surv(time, status, step=-1)", {}, "step= of surv"),
        ("surv(time, status, step=year)", {}, "step= of surv"),
        ("surv(time, status, step='visits')", {}, "up to 60"),
        ("surv(time, status)", {"time": lambda rows: rows["time"] // 100}, "add 1 to every time"),
        ("surv(time, status, step=2)", {"time": lambda rows: 1 + rows["status"]}, "one step"),
    ],
)
def test_refusals(left, change, message):
    with pytest.raises(ss.InputError, match=message):
        survival(f"{left} ~ karno", in_pieces(VETERAN).assign(**change))


@pytest.mark.slow
@pytest.mark.parametrize("other", ["alive", "stroke"])
def test_competing_events_are_explained(other, tmp_path):
    data = VETERAN.assign(status=np.select([VETERAN["status"] == 0, VETERAN.index % 3 == 0], ["alive", other], "dead"))
    fitted, new = survival("surv(time, status, event='dead') ~ lin(karno)", data), {"karno": [50]}
    fitted.report(tmp_path / "fit.html")
    with warnings.catch_warnings(record=True, action="always") as caught:
        curves = fitted.survival(new)
    texts = [fitted, curves.attrs, [each.message for each in caught], fitted.plot_survival(new).to_dict()]
    texts.append((tmp_path / "fit.html").read_text(encoding="utf-8").partition("<script")[0])
    assert ["incidence" in str(text) for text in texts] == [other == "stroke"] * 5
