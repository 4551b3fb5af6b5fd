"""A hurdle counts an exposure once, whichever part it acts on."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from tests.composites import HURDLES
from tests.support import fit, quick

FORMULA = "y ~ plan + lin(x) + offset(log(years))"
SHORT = {"draws": 100, "warmup": 100, "thin": 1, "chains": 2}
CURVE = "exposure(log(years))"


def policies(family, share, *, rows=3000, scatter=0.6, effect=1.0):
    """The mean is in proportion to the years, and plan b runs for longer. A `share` of 1 gives claims at a rate.

    Otherwise the chance of any goes by that power of the years, and the amount makes up the rest.
    """
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"plan": rng.choice(["a", "b"], rows), "x": rng.normal(size=rows)})
    long = data["plan"] == "b"
    years = np.exp(rng.normal(0, scatter, rows) + long - 0.5)
    rate = years * effect**long * np.exp(0.2 * data["x"])
    if share == 1:
        claims = rng.poisson(0.5 * rate)
        y = claims if family == "hurdle_negative_binomial" else rng.gamma(2 * claims, 0.5)
    else:
        chance = np.minimum(0.4 * years**share, 1)
        amount = rng.gamma(3, 4 * rate / chance / 3)
        y = (rng.random(rows) < chance) * (rng.poisson(amount) if family == "hurdle_negative_binomial" else amount)
    return data.assign(years=years, y=y)


def assert_ratio(fitted, name, truth, **options):
    """The truth is within four posterior standard deviations, and those are small enough to tell."""
    row = fitted.contrasts(name, scale="ratio", **options).iloc[0]
    error = np.log(row["upper"] / row["lower"]) / 2.56
    assert abs(np.log(row["mean"] / truth)) < 4 * error < 0.5


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("share", [1, 0.5, 0])
@pytest.mark.parametrize("family", HURDLES)
def test_the_mean_is_in_proportion_and_the_plan_gets_no_credit(family, share):
    fitted = fit(FORMULA, policies(family, share), family=family, **SHORT)
    assert_ratio(fitted, "years", 4, values=[0.5, 2])
    assert_ratio(fitted, "plan", 1)
    assert fitted.variables["parts"]["plan"] == "" and set(fitted.variables.index) == {"plan", "x"}


@pytest.mark.slow
@pytest.mark.parametrize("family", HURDLES)
def test_a_plan_that_fixes_the_exposure_keeps_its_effect(family):
    fitted = fit(FORMULA, policies(family, 1, scatter=0, effect=1.5), family=family, **SHORT)
    assert CURVE not in fitted.design.labels
    assert_ratio(fitted, "plan", 1.5)


@pytest.fixture(scope="module")
def claims():
    return quick(FORMULA, policies("hurdle_gamma", 1, rows=400), family="hurdle_gamma", chains=2)


def test_the_curves_move_with_the_offset(claims):
    for each in (claims, *claims.parts.values()):
        low, high = (each.predict(each.data.assign(years=years))["mean"].mean() for years in (0.8, 2))
        assert each.contrasts("years", values=[0.8, 2])["mean"].item() == pytest.approx(high - low)
        row = each.data.iloc[[3]]
        steps = each.explain(row)
        assert steps["prediction"].iloc[-1] == pytest.approx(each.predict(row)["mean"].item())
        assert steps["mean"].iloc[0] == pytest.approx(each.explain(row.assign(years=2))["mean"].iloc[0])
    assert np.allclose(claims.design.matrix(claims.data), claims.design.matrix())


def test_the_curves_are_saved_and_described(claims, tmp_path):
    claims.save(tmp_path / "fit.nc")
    reopened = ss.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(reopened.predict(claims.data), claims.predict(claims.data))
    assert "for whether there is any, a fitted curve in log(years)" in " ".join(str(reopened.summary()).split())
    assert not claims.inclusion.index.str.contains("years").any()


@pytest.mark.parametrize(
    "zeros, labels, curved",
    [
        ("~ plan", ["fct(plan)"], False),
        ("~ plan + offset(log(years))", ["fct(plan)"], True),
        (". ~ . - plan", ["lin(x)", "lin(log(years))", "sm(log(years))"], True),
    ],
)
def test_terms_for_the_zeros_are_as_written(claims, zeros, labels, curved):
    revised = claims.update(zeros=zeros, draws=5, warmup=5, progress=False)
    assert revised.parts["zeros"].design.labels[1:] == labels
    assert ("offset" in revised.parts["zeros"].predict_terms()) == ("offset" in zeros)
    assert (CURVE in revised.design.labels) == curved
