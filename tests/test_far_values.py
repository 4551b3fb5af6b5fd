"""Far from the data, bare columns are held and written lines run on, however the fit was reached."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.cli import main
from ssgam_nb.dashboards.scoring import scored
from ssgam_nb.model import analysis_of
from ssgam_nb.sklearn import SpikeSlabRegressor
from ssgam_nb.views.code import python_for
from tests.support import mixed_data, quick

DATA = mixed_data().assign(t=np.arange(240.0), ill=lambda rows: rows["y"] > 5)
SHORT = {"draws": 3, "warmup": 2, "chains": 1}


def level(fitted):
    """The columns whose effect is the same at two far values."""

    def is_level(name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.array_equal(*fitted.design.matrix(fitted.data.iloc[[0, 0]].assign(**{name: [900.0, 999.0]})))

    return "".join(name for name in "twxz" if name in fitted.formula.columns and is_level(name))


@pytest.mark.slow_after(4)
@pytest.mark.parametrize(
    ("formula", "options", "held"),
    [
        ("y ~ x * f + lin(z) + sm(z) + u(w)", {}, "x"),
        ("y ~ . - g - r - n - ill + lin(t)", {}, "wxz"),
        ("y ~ log(x) + z - sm(z) + w + sm(w, k=8)", {}, "wx"),
        ("y ~ x + sm(x, beyond='linear') + t + sm(t, period=12)", {}, ""),
        ("y ~ x + lin(I(x^2)) + f / z", {}, "z"),
        ("y ~ x * f - lin(x):fct(f)", {}, "x"),
        ("y ~ x + t + ar(t)", {}, "x"),
        ("y ~ x + t + ar(by=f)", {}, "x"),
        ("y ~ x + z", {"treatment": "z"}, "x"),
        ("y ~ x", {"treatment": "z"}, "x"),
        ("y ~ x + z", {"hold": False}, ""),
        ("y ~ x + lin(z) + sm(z)", {"hold": ["z"]}, "z"),
        ("surv(n, ill) ~ x + lin(z)", {"family": "survival"}, "x"),
        (ss.Formula("y", ["x", ss.lin("z"), ss.sm("z")]), {}, "x"),
    ],
)
def test_which_columns_are_held_also_by_the_code(formula, options, held):
    fitted = quick(formula, DATA, **SHORT | options)
    exec(python_for(analysis_of(fitted).results), names := {"data": DATA})
    assert level(fitted) == level(names["fit"]) == held


@pytest.mark.slow
def test_refits_and_files_remember(tmp_path):
    quick("y ~ x + lin(z) + sm(z)", DATA, **SHORT).save(tmp_path / "fit.nc")
    loaded, fitted = ss.load(tmp_path / "fit.nc"), quick("y ~ x + lin(z) + sm(z)", DATA, **SHORT)
    same = [loaded, loaded.update(), loaded.extend(2), fitted.without([0]), fitted.update(hold=False).update(hold=True)]
    assert [level(each) for each in same] == ["x"] * 5
    changes = {". ~ . + w": "wx", ". ~ . * f + sm(x, k=8)": "x", ". ~ . + lin(x)": "", "y ~ lin(x) + sm(x) + z": "z"}
    assert {change: level(fitted.update(change)) for change in changes} == changes
    assert level(fitted.update(hold=["x", "z"]).update(". ~ . - x")) == "z"


def test_the_picker_remembers_until_the_line_is_typed():
    picker = ss.TermPicker(DATA, ss.Formula.parse("y ~ x + sm(x, k=8) + lin(z)", DATA))
    assert level(quick(picker.formula, DATA, **SHORT)) == "x"
    picker.formula = "y ~ lin(x) + sm(x)"
    assert level(quick(picker.formula, DATA, **SHORT)) == ""


def test_an_effect_levels_off_beyond_the_data_and_the_draws_are_the_same():
    held, free = (quick("y ~ x * f + lin(z)", DATA, hold=hold) for hold in (True, False))
    assert held.posterior.equals(free.posterior) and held.predict().equals(free.predict())
    assert str(held.formula) == str(free.formula)
    top, row = DATA["x"].max(), DATA[:1].assign(z=2)
    with pytest.warns(ss.DataWarning, match="effect of x runs on for a short way.*For the rest, effects continue"):
        far, farther = (held.predict(row.assign(x=x)).iloc[0] for x in (2, 50))
    with pytest.warns(ss.DataWarning, match=r"\). Effects continue linearly"):
        level = free.predict(row.assign(x=top)).iloc[0]
    assert far["mean"] == farther["mean"] != level["mean"]
    assert farther["lower"] <= far["lower"] <= level["lower"] and level["upper"] <= far["upper"] <= farther["upper"]


@pytest.mark.filterwarnings("ignore:Values outside the training range")
def test_a_line_runs_on_and_every_interval_admits_that_it_stops_or_never_does():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, 200)
    fitted = quick("y ~ x", {"x": x, "y": rng.normal(2 * x)}, draws=200)
    assert np.allclose(fitted.predict({"x": [-1, 11]})["mean"], [-2, 22], atol=0.7)
    step = fitted.contrasts("x", values=[10, 20], interval=0.95).iloc[0]
    bands = [fitted.predict({"x": [20]}, kind=kind, interval=0.95).iloc[0] for kind in ("response", "observation")]
    for mean, lower, upper in [*bands, 20 + step, fitted.explain({"x": 20}, interval=0.95).attrs["band"]]:
        assert lower < 20.1 < mean < 26 and upper > 39

    times = {"x": x, "t": rng.exponential(np.exp(-0.2 * x)), "dead": 1}
    curves = quick("surv(t, dead) ~ x", times, family="survival").survival({"x": [10, 30]}, times=[0.02]).isel(time=0)
    assert curves["upper"][1] >= curves["upper"][0] - 0.01 and curves["lower"][1] < 0.1 < 0.6 < curves["mean"][1]


def test_a_curve_that_has_flattened_stays_flat():
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, 400)
    fitted = quick("y ~ x", {"x": x, "y": rng.normal(10 * np.tanh(x / 1.5), 0.3)}, draws=100)
    with pytest.warns(ss.DataWarning):
        assert abs(fitted.predict({"x": [15]})["mean"].item() - 10) < 0.4


@pytest.mark.parametrize("hold", ["x", None, 1, ["f"], ["nothing"], ["z"], [3]])
def test_a_bad_hold_is_refused(hold):
    with pytest.raises(ss.InputError, match="hold"):
        quick("y ~ x + f + lin(z)", DATA, hold=hold)


def tied(seed=1):
    rng = np.random.default_rng(seed)
    a, c, gap = rng.normal(size=300), rng.normal(size=300), rng.uniform(-0.3, 0.3, 300)
    return pd.DataFrame({"a": a, "b": a + gap, "c": c, "y": rng.normal(10 * gap + c, 0.5)})


def test_a_row_that_breaks_a_tie_is_pulled_back_in_every_output():
    held, free = (quick("y ~ .", tied(), hold=hold) for hold in (True, False))
    rows = pd.DataFrame({"a": [1, -1, np.nan], "b": 1.0, "c": 0.0})
    with pytest.warns(
        ss.DataWarning, match="combination(: 1 of the new rows, such as row 1)?. The joint effect of a and b"
    ):
        mean, steps = held.predict(rows)["mean"], held.explain(rows.iloc[1])
        draws, terms = held.predict_draws(rows), held.predict_terms(rows)
        exported = scored(held._results, rows, 0.8).iloc[:, 0]
    sums = held.predict_terms().filter(regex=r"\([ab]\)").sum(axis=1)
    assert np.isclose(terms.filter(regex=r"\(([ab]|held)\)").sum(axis=1)[1], sums.max() + np.ptp(sums) / 10)
    unheld = free.predict(rows)["mean"]
    assert mean[0] == unheld[0] and mean[1] < 5 and unheld[1] > 15
    for other in (draws.mean(("chain", "draw")), terms.sum(axis=1, skipna=False), exported):
        assert np.allclose(other, mean, equal_nan=True)
    assert steps.index[-1] == "(held)" and np.allclose([steps["mean"].sum(), steps["prediction"].iloc[-1]], mean[1])
    assert np.allclose(held.contrasts("a", by="b"), free.contrasts("a", by="b"))


def test_sound_rows_are_left_alone():
    data, new = tied(), tied(2)
    new = new.clip(data.min(), data.max(), axis=1)
    apart = DATA.assign(y=DATA["x"] + DATA["z"] + DATA["w"] + DATA["y"] / 100)
    cases = [
        (quick("y ~ .", data), new),
        (quick("y ~ x + z + w", apart), {name: [apart[name].max()] for name in "xzw"}),
    ]
    for fitted, rows in cases:
        with warnings.catch_warnings():
            warnings.simplefilter("error", ss.DataWarning)
            assert "(held)" not in fitted.predict_terms(rows)


def test_the_estimator_and_the_command_line_take_the_option(tmp_path):
    for hold in (True, False):
        model = SpikeSlabRegressor(random_state=1, hold=hold, **SHORT).fit(DATA[["x"]], DATA["y"])
        assert level(model.fit_) == ("x" if hold else "")
    DATA.to_csv(file := tmp_path / "data.csv", index=False)
    assert not main(["fit", str(file), "y ~ x", "--draws", "5", "--no-hold", "--save", str(tmp_path / "fit.nc")])
    assert level(ss.load(tmp_path / "fit.nc")) == ""
