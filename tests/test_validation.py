"""Validation scores rows that the procedure has not seen, for every kind of response, here or on a cluster."""

import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy import stats
from scipy.special import expit

import ssgam_nb as ss
from ssgam_nb.advice import cross_validation
from tests.support import ROOT, SCRIPT, fit, quick


def table_of(rows, seed):
    """One signal in x, and a response of each kind that follows it."""
    rng = np.random.default_rng(seed)
    x, f = rng.normal(size=rows), rng.choice([*"abc"], rows)
    time, stop = rng.exponential(np.exp(-x)), rng.exponential(3, rows)
    grade = np.digitize(1.5 * x + rng.logistic(size=rows), [-1, 1])
    return pd.DataFrame(
        {
            "x": x,
            "f": f,
            "number": rng.normal(x, 1),
            "count": rng.poisson(np.exp(x)),
            "event": np.where(rng.random(rows) < expit(1.5 * x), "yes", "no"),
            "successes": rng.binomial(10, expit(x)),
            "n": 10,
            "share": rng.beta(10 * expit(x), 10 * expit(-x)),
            "amount": rng.gamma(3, np.exp(x / 2)) * (rng.random(rows) < expit(1 + x)),
            "grade": pd.Categorical.from_codes(grade, ["low", "mid", "high"], ordered=True),
            "time": np.minimum(time, stop),
            "years": np.ceil(2 * np.minimum(time, 2)),
            "died": 1 * (time < stop),
            "early": 1 * (time < 2),
            "w": rng.uniform(1, 3, rows),
        }
    )


DATA, FRESH = table_of(240, 1), table_of(3000, 2)
NUMBERS = ["RMSE", "R2", "coverage", "log score"]
EVENTS = ["AUC", "Brier", "calibration slope", "calibration intercept", "log score"]
LABELS = ["AUC", "Brier", "log score"]
TIMES = ["concordance", "calibration slope", "observed/expected", "log score"]
KINDS = {
    "gaussian": ("number", {}, NUMBERS),
    "binary": ("event", {}, EVENTS),
    "survival": ("surv(time, died)", {}, TIMES),
    "whole years": ("surv(years, early)", {}, TIMES),
    "trials": ("successes", {"family": "binomial", "trials": "n"}, EVENTS),
    "counts": ("count", {"family": "negative_binomial"}, NUMBERS),
    "beta": ("share", {"family": "beta"}, NUMBERS),
    "hurdle": ("amount", {"family": "hurdle_gamma"}, NUMBERS),
    "spread": ("number", {"spread": "~ x"}, NUMBERS),
    "ordinal": ("grade", {}, LABELS),
    "categorical": ("grade", {"family": "categorical"}, LABELS),
    "survey": ("event", {"sampling_weights": "w"}, EVENTS),
}


@pytest.mark.slow_after(3)
@pytest.mark.alternate(0)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_response_is_scored_as_on_fresh_rows(kind):
    left, options, names = KINDS[kind]
    fitted = quick(f"{left} ~ lin(x) + f", DATA, draws=100, **options)
    with warnings.catch_warnings(action="ignore", category=ss.DataWarning):  # of fresh rows beyond the data
        fresh = fitted.validate(FRESH, interval=0.999).table
    validation = fitted.validate(folds=2, interval=0.999)
    table = validation.table
    assert list(table.index) == names and list(table.columns) == ["value", "lower", "upper", "baseline"]
    assert validation.predictions.index.equals(DATA.index)
    assert (fresh["lower"] <= table["upper"]).all() and (table["lower"] <= fresh["upper"]).all()
    assert fresh.loc["log score", "lower"] > fresh.loc["log score", "baseline"]
    assert "predicts better" in validation.sentence and validation.plot().to_dict()
    for name, best in {"calibration slope": 1, "observed/expected": 1, "calibration intercept": 0}.items():
        assert name not in names or table.loc[name, "lower"] < best < table.loc[name, "upper"]
    for name in {"AUC", "concordance"} & set(names):
        assert table.loc[name, "baseline"] == pytest.approx(0.5)


@pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning")
def test_the_measures_on_new_rows_are_those_of_predict():
    fitted = quick("number ~ u(x)", DATA, draws=250)
    table, mean = fitted.validate(FRESH).table, fitted.predict(FRESH)["mean"]
    sd = np.sqrt(fitted.posterior["phi"].mean().item())
    assert table.loc["RMSE", "value"] == pytest.approx(np.sqrt(np.mean((FRESH["number"] - mean) ** 2)), rel=1e-6)
    assert table.loc["log score", "value"] == pytest.approx(stats.norm.logpdf(FRESH["number"], mean, sd).mean(), 0.01)
    assert table.loc["RMSE", "baseline"] == pytest.approx(FRESH["number"].std(), rel=0.02)

    fitted = quick("event ~ u(x)", DATA, event="no")
    table, mean, no = fitted.validate(FRESH).table, fitted.predict(FRESH)["mean"], FRESH["event"] == "no"
    area = stats.mannwhitneyu(mean[no], mean[~no]).statistic / no.sum() / (~no).sum()
    assert table.loc[["AUC", "Brier"], "value"].tolist() == pytest.approx([area, np.mean((no - mean) ** 2)])


@pytest.fixture
def folds(monkeypatch):
    """The results of each fold's fit."""
    found, real = [], cross_validation.Procedure.fitted_to
    monkeypatch.setattr(cross_validation.Procedure, "fitted_to", lambda *given: found.append(real(*given)) or found[-1])
    return found


def test_each_fold_searches_its_own_rows(folds):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(300, 3)), columns=[*"abc"]).assign(site=np.arange(300) % 30)
    data["y"] = rng.normal(data["a"] * data["b"], 0.5)
    fitted = quick("y ~ . - site", data, settle=True)
    data_seen = fitted.validate(folds=2, subjects=False)
    assert [len(each.target.rows) for each in folds] == [150, 150] and "settled its own" in repr(data_seen)
    assert all(any("a × b" in own.what for own in each.target.provenance.decisions) for each in folds)
    assert data_seen.table.loc["R2", "value"] > 0.6

    revised = fitted.update(". ~ . - c").validate(folds=2)
    assert "kept the model's terms" in repr(revised) and "c" not in folds[-1].design.formula.columns


def test_subjects_stay_whole_though_the_formula_omits_them():
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"id": range(30), "trait": rng.normal(size=30), "level": rng.normal(size=30)})
    data = people.loc[people.index.repeat(10)].assign(y=lambda rows: rng.normal(rows.pop("level"), 0.1))
    fitted = quick("y ~ sm(trait, k=25) + trait", data[["id", "trait", "y"]])
    validation = fitted.validate(folds=3)
    assert (validation.predictions["fold"].groupby(level=0).nunique() == 1).all()
    assert validation.sentence.startswith("For a new id, the model is not shown")
    assert "predicts better" in fitted.validate(folds=3, subjects=False).sentence


def test_a_series_is_forecast_from_its_past(folds):
    data = ss.datasets.lake_huron().sample(frac=1, random_state=1)
    time, level = data.columns[:2]
    validation = quick(f"{level} ~ ar({time})", data).validate(folds=3)
    held = data[time].groupby(validation.predictions["fold"]).min()
    assert [each.target.rows[time].max() + 1 for each in folds] == held.tolist()
    assert len(validation.predictions) == 49 and "forecasts up to 17 steps ahead" in validation.sentence


def test_rare_labels_gaps_and_a_saved_fit(tmp_path):
    data = (
        DATA[["number", "x", "f", "w"]]
        .set_axis([f"patient {k}" for k in range(240)])
        .rename(columns={"number": SCRIPT})
    )
    data.iloc[0, 2], data.iloc[1:20, 1], data.iloc[20, 0] = "rare", np.nan, np.nan
    with pytest.warns(ss.DataWarning):
        fitted = quick(f"`{SCRIPT}` ~ . - w", data)
    fitted.save(tmp_path / "fit.nc")
    validation = fitted.validate(folds=2)
    assert validation.predictions.index.equals(data.index.drop("patient 20"))
    assert ss.load(tmp_path / "fit.nc").validate(folds=2).table.equals(validation.table)
    fitted.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text("utf-8")
    assert "How well it predicts" in page and "patient 3" not in page and SCRIPT not in page
    with pytest.warns(ss.DataWarning, match="label that is new"):
        assert len(fitted.validate(data.assign(f="other")).predictions) == 239


def test_the_sentence_says_when_new_rows_are_unlike_the_old():
    fitted = quick("event ~ u(x)", DATA)
    with warnings.catch_warnings(action="ignore", category=ss.DataWarning):
        assert "too extreme" in fitted.validate(FRESH.assign(x=2 * FRESH["x"])).sentence
        assert "too high" in fitted.validate(FRESH.assign(x=FRESH["x"] + 1)).sentence
        assert "too few different" in fitted.validate(FRESH[FRESH["event"] == "no"]).sentence


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "folds"),
        ({"subjects": "nobody"}, "Unknown column"),
        ({"subjects": "n"}, "same n"),
        ({"new_data": DATA[["x"]]}, "lack a column.*number"),
        ({"new_data": DATA.assign(number=np.nan)}, "no score"),
        ({"executor": 2}, "executor"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ss.InputError, match=message):
        quick("number ~ u(x)", DATA).validate(**options)


def test_threads_give_the_same_result():
    fitted = quick("number ~ x", DATA)
    with ThreadPoolExecutor(2) as pool:
        assert fitted.validate(executor=pool, folds=3).predictions.equals(fitted.validate(folds=3).predictions)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning:tests")
def test_a_dask_cluster_that_loses_a_worker_in_a_fold():
    fitted = fit("event ~ x + f", DATA, draws=100)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        processes, killed, done = client.run(os.getpid), [], threading.Event()

        def kill_a_busy_worker():
            while not killed and not done.wait(0.02):
                killed.extend([processes[worker] for worker, tasks in client.processing().items() if tasks][:1])
            for process in killed:
                os.kill(process, 9)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            there = fitted.validate(executor=client.get_executor())
        finally:
            done.set()
            killer.join()
    assert killed and there.predictions.equals(fitted.validate().predictions)


def test_new_rows_count_by_their_frequencies():
    cells = pd.read_csv(ROOT / "tests/data/housing.csv")
    fitted = quick("Sat ~ Infl + Type", cells, roles={"Freq": "frequency"})
    validation = fitted.validate(cells)
    assert len(validation.predictions) == cells["Freq"].sum() and validation.table.loc["AUC", "lower"] > 0.55


def test_a_far_forecast_is_scored_as_its_interval_implies():
    series = pd.DataFrame({"t": range(200), "y": np.random.default_rng(1).normal(size=200).cumsum()})
    later = series[150:].assign(y=lambda rows: rows["y"] + 15)
    rows = quick("y ~ ar(t)", series[:150], draws=250).validate(later).predictions[20:]
    implied = stats.norm.logpdf(rows["observed"], rows["mean"], (rows["upper"] - rows["lower"]) / 3.92)
    assert rows["log_score"].mean() == pytest.approx(implied.mean(), rel=0.25)
