"""The first answer is right: the prior follows the data, and the terms suit the column."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ssgam_nb as ss
from tests.detection import beside_a_strong_predictor
from tests.support import fit, quick

SHORT = {"draws": 150, "warmup": 100, "thin": 1}
GRADES = ["none", "mild", "moderate", "severe"]


def said(fitted):
    return " ".join(str(fitted.summary()).split())


@pytest.mark.parametrize(("explained", "covariates"), [(0.3, 5), (0.999, 30)])
def test_a_strong_predictor_hides_neither_an_effect_nor_the_noise(explained, covariates):
    found, error_sd = beside_a_strong_predictor(explained, covariates, seed=1, exact=True)
    assert found and abs(error_sd - 1) < 0.05


def test_subjects_that_explain_nearly_everything_do_not_hide_an_effect():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"id": np.arange(400) // 2, "x": rng.normal(size=400)})
    data["y"] = 50 * rng.normal(size=200)[data["id"]] + rng.normal(0.5 * data["x"])
    fitted = fit("y ~ x + rnd(id)", data, **SHORT)
    assert fitted.variables.loc["x", "probability"] > 0.95
    assert fitted.update(prior=ss.Prior.paper()).variables.loc["x", "probability"] < 0.5


def test_the_slab_follows_the_effects_and_a_given_value_is_kept():
    rng = np.random.default_rng(1)
    x, noise = rng.normal(size=2000), rng.logistic(size=2000)

    def prior_for(slope, **settings):
        data = {"x": x, "y": slope * x > noise}
        return quick("y ~ x", data, family="binomial", prior=ss.Prior(**settings), draws=2, warmup=2).prior

    assert prior_for(0.2).b_tau < 2 < prior_for(0.8).b_tau < prior_for(3).b_tau == 25
    assert prior_for(0.2, v0=0.00025, b_tau=25) == ss.Prior.paper(b_w=1)
    assert prior_for(0.2, b_tau=7).b_tau == 7 and prior_for(0.2, v0=0.005) == ss.Prior.paper(v0=0.005, b_w=1)


def test_the_summary_has_the_values_in_use_and_they_give_the_same_draws():
    fitted = quick("y ~ sm1 + f", ss.datasets.didactic())
    assert f"v0 = {fitted.prior.v0:g}, a_tau = 5, b_tau = {fitted.prior.b_tau:g}" in said(fitted)
    assert "v0 and b_tau set from the data" in said(fitted)
    again = fitted.update(prior=fitted.prior)
    assert again.posterior.equals(fitted.posterior) and "set from the data" not in said(again)


def test_counts_without_overdispersion_lose_little_to_the_negative_binomial():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"late": np.arange(12) % 2})
    data["y"] = rng.poisson(40 * 1.47 ** data["late"])

    def width(**options):
        ratio = fit("y ~ u(late)", data, **options).contrasts("late", values=[0, 1], scale="link").iloc[0]
        return ratio["upper"] - ratio["lower"]

    selected = width(family="negative_binomial")
    assert selected < 1.1 * width(family="poisson")
    assert selected < 0.9 * width(family="negative_binomial", prior=ss.Prior(overdispersion=1))


@pytest.fixture(scope="module")
def graded():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.integers(4, size=(400, 3)), columns=["score", "code", "grade"])
    data["y"] = rng.normal(0.3 * data["score"] + data["code"] % 2 - 0.4 * data["grade"])
    return fit("y ~ .", data.assign(grade=pd.Categorical.from_codes(data["grade"], GRADES, ordered=True)), **SHORT)


def test_a_score_gets_a_trend_and_a_departure_that_can_follow_any_pattern(graded):
    assert graded.variables["verdict"].to_dict() == {"code": "differs", "grade": "linear", "score": "linear"}
    assert np.allclose(graded.contrasts("code")["mean"], [1, 0, 1], atol=0.45)  # three standard errors
    assert list(graded.contrasts("grade").index) == [f"{grade} vs none" for grade in GRADES[1:]]
    assert "grade: there is a trend over its 4 levels" in said(graded)


def test_an_ordered_categorical_keeps_its_order_in_new_rows_and_in_a_file(graded, tmp_path):
    graded.save(tmp_path / "fit.nc")
    loaded, row = ss.load(tmp_path / "fit.nc"), {"score": 1, "code": 1}
    every = graded.predict(row | {"grade": GRADES})["mean"]
    assert every.is_monotonic_decreasing and loaded.predict(row | {"grade": "severe"})["mean"].item() == pytest.approx(
        every[3]
    )
    assert list(loaded.effect("grade")["grade"]) == GRADES
    with pytest.raises(ss.InputError, match="does not know 'fatal'"):
        loaded.predict(row | {"grade": "fatal"})


def test_a_score_is_a_factor_if_that_is_written_or_it_is_the_treatment(graded):
    assert graded.update(". ~ . + fct(code)", draws=2).design.labels.count("fct(code)") == 1
    labels = graded.update(". ~ . + fct(code)", treatment="grade", draws=2).design.labels
    assert sorted(labels) == ["fct(code)", "fct(grade)", "intercept", "lin(score)", "sm(score)"]


def test_a_curve_follows_doubling_doses():
    rng, doses = np.random.default_rng(1), np.array([0, 1, 2, 4, 8, 16, 32, 64])
    truth = 100 / (1 + (doses / 3) ** 3)
    fitted = fit("y ~ dose", {"dose": doses.repeat(6), "y": rng.normal(truth.repeat(6), 6)}, **SHORT)
    assert np.allclose(fitted.predict({"dose": doses})["mean"], truth, atol=3 * 6 / np.sqrt(6))


def test_the_bound_of_a_rare_outcome_is_that_of_its_comparison():
    rng = np.random.default_rng(1)
    x = rng.normal(size=2500)
    fitted = fit("y ~ x", {"x": x, "y": rng.random(2500) < expit(-6 + 2.7 * x)}, family="binomial", **SHORT)
    upper = fitted.contrasts("x", values=np.quantile(x, [0.1, 0.9]), interval=0.95)["upper"].item()
    assert 0.95 * upper < fitted.variables.loc["x", "at_most"] < 1.5 * upper


def test_a_curve_that_lies_in_an_interaction_is_not_linear():
    rng = np.random.default_rng(1)
    x, side = np.linspace(-1, 1, 200).repeat(2), np.tile([-2.0, 2.0], 200)
    data = {"x": x, "g": side > 0, "y": rng.normal(x + side * (x**2 - 1 / 3), 0.7)}
    fitted = fit("y ~ x * g", data, **SHORT)
    assert fitted.inclusion.loc["sm(x)", "probability"] < 0.5 and fitted.variables.loc["x", "verdict"] == "curved"
