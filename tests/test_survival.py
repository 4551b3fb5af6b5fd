"""Survival models, written with `surv` or split by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ssgam_nb as ss
from tests.support import ROOT, assert_close, fit, quick

VETERAN = ss.datasets.veteran()
SPLIT = "status ~ interval + offset(log(exposure))"


def both_ways(data):
    yield fit("surv(time, status) ~ 1", data, family="survival")
    yield fit(SPLIT, ss.split_survival(data, "time", "status"), family="poisson")


def test_lung():
    with pytest.warns(ss.DataWarning, match="Dropped 1 of 228 rows"):
        fitted = fit(
            "surv(time, status, event=2) ~ u(age) + u(sex) + u(ph.ecog)",
            pd.read_csv(ROOT / "tests/data/lung.csv"),
            family="survival",
            missing="drop",
        )
    assert_close(fitted.coefficients().loc["u(sex)"], -0.553, 0.168)
    assert_close(fitted.coefficients().loc["u(ph.ecog)"], 0.464, 0.114)
    assert "227 subjects and 164 events" in str(fitted.summary()) and "status = 2" in str(fitted.summary())


@pytest.mark.slow
def test_results_are_about_subjects():
    fitted = fit("surv(time, status) ~ .", VETERAN, family="survival")
    assert not fitted.inclusion.index.str.contains(r"\(time\)").any() and fitted.inclusion[
        "importance"
    ].sum() == pytest.approx(1)
    assert fitted.inclusion["importance"].idxmax() == "lin(karno)"
    assert fitted.predict().index.equals(VETERAN.index)
    assert ss.Formula.parse(str(fitted.formula)) == fitted.formula
    link = fitted.predict(VETERAN.iloc[[0, 0]].drop(columns="time").assign(karno=[40, 80]), kind="link")["mean"]
    assert link.iloc[1] - link.iloc[0] == pytest.approx(
        np.diff(fitted.effect("karno")["mean"].interp(karno=[40, 80]))[0], abs=0.01
    )

    # A subject's likelihood is the hazard at an event, times the chance of lasting until then.
    likelihood = fitted.to_datatree(log_likelihood=True)["log_likelihood"]["y"]
    for row in VETERAN.index[VETERAN["status"] == 0]:
        lasting = fitted.survival(VETERAN.loc[[row]], times=[VETERAN.loc[row, "time"]])["mean"].item()
        assert float(np.exp(likelihood.sel(obs=row)).mean()) == pytest.approx(lasting)
    assert ss.compare({"all": fitted, "less": fitted.update(". ~ age")}).index[0] == "all"
    residuals = fitted.plot_residuals().to_dict()["datasets"]
    z = pd.DataFrame(max(residuals.values(), key=len))["residual"]
    assert len(z) == 137 and stats.kstest(z, "norm").pvalue > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("end", [3000, 20])
def test_a_falling_hazard_is_followed_from_the_start(end):
    time = 100 * np.random.default_rng(1).exponential(size=1000) ** 2
    times = np.array([0.25, 1, 10])
    truth = np.exp(-np.sqrt(times / 100))
    for fitted in both_ways(pd.DataFrame({"time": time.clip(max=end), "status": time < end})):
        found = fitted.survival({"id": [1]}, times=times)["mean"].to_numpy()[0]
        assert (np.abs(found - truth) < 3 * np.sqrt(truth * (1 - truth) / 1000)).all()


@pytest.mark.slow
def test_an_effect_that_changes_with_time():
    rng, treated = np.random.default_rng(1), np.arange(1200) % 2
    early = rng.exponential(np.where(treated, 0.4, 2))
    time = np.where(early < 0.5, early, 0.5 + rng.exponential(np.where(treated, 4, 1)))
    data = {"t": time.clip(max=3), "died": time < 3, "arm": treated, "z": rng.normal(size=1200)}
    fitted = fit("surv(t, died) ~ arm + lin(z) + t:arm + t:lin(z)", data, family="survival", draws=400)
    probability = fitted.inclusion["probability"]
    assert probability["lin(t):fct(arm)"] > 0.9 and probability["lin(t):lin(z)"] < 0.5
    hazard = fitted.predict({"t": [0.2, 0.2, 2, 2], "arm": [0, 1, 0, 1], "z": 0}, interval=0.999)
    assert ((hazard["lower"] < [0.5, 2.5, 1, 0.25]) & (hazard["upper"] > [0.5, 2.5, 1, 0.25])).all()


@pytest.mark.slow
def test_late_entry_removes_the_bias_of_immortal_time():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"t": rng.exponential(1, 3000), "joined": rng.uniform(0.1, 1, 3000), "dead": 1})
    data = data[data["t"] > data["joined"]]
    fitted = fit("surv(t, dead, entry=joined) ~ 1", data, family="survival")
    curve = fitted.survival({"id": [1]}, times=[1], interval=0.999).squeeze()
    assert curve["lower"] < np.exp(data["joined"].min() - 1) < curve["upper"] < (data["t"] > 1).mean()
    with pytest.raises(ss.InputError, match=r"between 0\.1"):
        fitted.survival({"id": [1]}, times=[0.05])


@pytest.mark.slow
def test_a_landmark_analysis_keeps_its_cuts():
    long = ss.split_survival(VETERAN, "time", "status", breaks=[10, 60, 200])
    fitted = fit("status ~ fct(interval) + offset(log(exposure))", long[long["interval"] > 10], family="poisson")
    curve = fitted.survival({"id": [1]})
    assert curve["time"][[0, -1]].to_numpy().tolist() == [10, 999]
    hazard = fitted.predict_draws({"interval": 35, "exposure": 50})
    assert fitted.survival({"id": [1]}, times=[60])["mean"].item() == pytest.approx(float(np.exp(-hazard).mean()))
    with pytest.raises(ss.InputError, match="intervals are unknown"):
        quick(str(fitted.formula), long[long["interval"] != 35], family="poisson").survival({"id": [1]})


@pytest.mark.slow
def test_no_interval_is_a_sliver():
    rng = np.random.default_rng(1)
    for count in range(40, 400, 3):
        days = np.ceil(rng.exponential(100, count))
        tenths = np.where(rng.random(count) < 0.5, days * 0.1, days / 10)  # the same times, rounded in two ways
        for time in (days, tenths):
            assert ss.split_survival({"t": time, "e": rng.random(count) < 0.8}, "t", "e")["exposure"].min() > 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("event", "other"),
    [
        ("failure", "suspension"),
        ("failure", "running"),
        ("failure", "censored"),
        ("Dead", "Alive"),
        ("left", "censored"),
        ("T", "F"),
    ],
)
def test_clear_labels(event, other):
    data = VETERAN.assign(status=pd.Categorical(np.where(VETERAN["status"], event, other), [event, other]))
    assert ss.split_survival(data, "time", "status")["status"].sum() == 128
    assert "and 128 events" in str(quick("surv(time, status) ~ 1", data, family="survival"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "event", "other"),
    [
        ("status", "failure", "success"),
        ("status", 'it\'s (a) ~ "b"\\', "c"),
        ("status", 1, 3),
        ("censored", 0, 1),
        ("alive", False, True),
    ],
)
def test_unclear_labels_are_asked_for(name, event, other):
    data = pd.DataFrame({"time": VETERAN["time"], name: [event if each else other for each in VETERAN["status"]]})
    with pytest.raises(ss.InputError, match="event_label="):
        ss.split_survival(data, "time", name)
    with pytest.raises(ss.InputError, match=r"as in surv\(time, \w+, event="):
        quick(f"surv(time, {name}) ~ 1", data, family="survival")
    assert ss.split_survival(data, "time", name, event_label=event)[name].sum() == 128
    fitted = quick(f"surv(time, {name}, event={event!r}) ~ 1", data, family="survival")
    assert "and 128 events" in str(fitted.update(ss.Formula(fitted.formula.response.text)))


@pytest.mark.parametrize(("name", "shift"), [("status", 1), ("cens", 0)])
def test_the_usual_reading_of_doubtful_codes_is_announced(name, shift):
    with pytest.warns(ss.DataWarning, match=f"{name} = {1 + shift}, in 128 of 137 rows, is taken to mean the event"):
        quick(f"surv(time, {name}) ~ 1", VETERAN.assign(**{name: VETERAN["status"] + shift}), family="survival")


def test_durations_count_in_days_and_few_times_are_enough():
    days = quick("surv(time, status) ~ karno", VETERAN, family="survival")
    spans = VETERAN.assign(time=pd.to_timedelta(VETERAN["time"], "D"))
    assert quick("surv(time, status) ~ karno", spans, family="survival").predict(spans).equals(days.predict())
    two = quick("surv(time, status) ~ karno", VETERAN.assign(time=1 + (VETERAN["time"] > 80)), family="survival")
    assert np.isfinite(two.survival({"karno": [50]})["mean"]).all()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("surv(date, status) ~ age", {}, "'date' holds dates"),
        ("surv(time, status, entry=date) ~ age", {}, "'date' holds dates"),
        ("surv(time, status, entry=age) ~ karno", {}, "before the time"),
        ("surv(prior, status) ~ age", {}, "above 0"),
        ("surv(time, celltype) ~ age", {}, "two values"),
        ("surv(time, status, event=7) ~ age", {}, "never has the event's label '7'"),
        ("surv(time, status) ~ age + status", {}, "uses the response 'status'"),
        ("surv(time, event=status) ~ age", {}, "column of statuses"),
        ("surv(log(time), status) ~ age", {}, "no arithmetic"),
        ("surv(time, status, entri=age) ~ age", {}, "Did you mean 'entry'"),
        ("surv(time, status==1) ~ age", {}, "event=2"),
        ("Surv(time, status) ~ age", {}, "Did you mean 'surv'"),
        ("time ~ age", {}, r"surv\(time, status\)"),
        ("surv(time, status) ~ age", {"family": "gaussian"}, "needs family='survival'"),
    ],
)
def test_refusals(formula, options, message):
    data = VETERAN.assign(date=pd.Timestamp("2020") + pd.to_timedelta(VETERAN["time"], "D"))
    with pytest.raises(ss.InputError, match=message):
        quick(formula, data, **{"family": "survival"} | options)


def test_split_survival_refuses_dates_too():
    with pytest.raises(ss.InputError, match="holds dates"):
        ss.split_survival({"t": pd.date_range("2020", periods=4), "e": 1}, "t", "e")
