"""Adjusted means, slopes and the cumulative incidence agree with classical estimates and with each other."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from tests import questions
from tests.support import ROOT, SCRIPT, fit, quick
from tests.test_validation import DATA, KINDS

MGUS = pd.read_csv(ROOT / "tests/data/mgus2.csv.gz")


def test_means_and_slopes_of_flat_terms_are_those_of_least_squares():
    data = pd.read_csv(ROOT / "tests/data/birthwt.csv")
    data["race"] = data["race"].map("group {}".format)
    fitted = fit("bwt ~ u(race) + u(lwt) + u(smoke)", data)
    x = pd.get_dummies(data[["race", "lwt", "smoke"]]).astype(float)
    beta, squares = np.linalg.lstsq(x, data["bwt"])[:2]
    covariance = squares[0] / (len(x) - 5) * np.linalg.inv(x.T @ x)
    rows = np.column_stack([np.tile(x[["lwt", "smoke"]].mean(), (3, 1)), np.eye(3)])
    for table, weights in [(fitted.means("race"), rows), (fitted.slopes("lwt", [100, 150]), np.eye(5)[[0, 0]])]:
        errors = np.sqrt(np.diag(weights @ covariance @ weights.T))
        assert (np.abs(table["mean"] - weights @ beta) < errors / 3).all()
        assert np.allclose(table["upper"] - table["lower"], 2 * 1.2816 * errors, rtol=0.1)


@pytest.mark.slow_after(3)
@pytest.mark.alternate(0)
@pytest.mark.parametrize("kind", KINDS)
def test_differences_of_means_are_the_contrasts_and_slopes_are_their_limit(kind):
    left, options, _ = KINDS[kind]
    fitted = quick(f"{left} ~ x + f + lin(x):f", DATA, **options)

    def column(table):
        return table["mean"].to_numpy().reshape(-1, 3 if kind == "categorical" else 1)

    means = column(fitted.means("f"))
    assert np.allclose(means[1:] - means[0], column(fitted.contrasts("f")))
    step = column(fitted.contrasts("x", values=[0.29, 0.31])) / 0.02
    assert np.allclose(column(fitted.slopes("x", [0.3])), step, rtol=0.02, atol=1e-3)
    assert fitted.means("x", by="f").plot().to_dict() and fitted.slopes("x", by="f").plot().to_dict()


def test_means_of_a_mixed_model_are_as_uncertain_as_the_population():
    data = ss.datasets.sleepstudy()
    fitted = fit("Reaction ~ u(Days) + rnd(Subject) + rnd(Subject):lin(Days)", data)
    slope, mean = fitted.slopes("Days", [4]).iloc[0], fitted.means("Days", values=[0]).iloc[0]
    for row, estimate, error in [(slope, 10.467, 1.546), (mean, 251.405, 6.825)]:  # of lme4's lmer
        assert abs(row["mean"] - estimate) < error / 3
        assert (row["upper"] - row["lower"]) / (2 * 1.2816 * error) == pytest.approx(1, abs=0.2)


def test_a_hill_has_a_peak_and_a_line_only_rises():
    rng = np.random.default_rng(1)
    hill, line = rng.uniform(size=(2, 500))
    data = pd.DataFrame({SCRIPT: hill, "line": line, "y": rng.normal(2 * line - 8 * (hill - 0.4) ** 2, 0.3)})
    fitted = fit("y ~ .", data, draws=250)
    slopes = fitted.slopes(SCRIPT, interval=0.99)
    ((_, lower, upper),), shape = slopes.attrs["shape"]["peaks"], slopes.attrs["shape"]
    assert lower < 0.4 < upper and shape["rises"][0][1] <= 0.42 and shape["falls"][0][0] >= 0.38
    ends = [shape["rises"][0][1], shape["falls"][0][0]]
    assert np.sign(fitted.slopes(SCRIPT, ends)["mean"]).tolist() == [1, -1]
    assert shape["only_rises"] == 0 and "peaks at" in repr(slopes) and SCRIPT not in slopes._repr_html_()
    shape = fitted.slopes("line").attrs["shape"]
    assert shape["only_rises"] > 0.95 and not shape["falls"] and not shape["peaks"]


def test_refusals():
    fitted = quick("number ~ x + f", DATA)
    for call, message in [
        (lambda: fitted.slopes("f"), "no slope"),
        (lambda: fitted.means("nothing"), "Unknown"),
        (lambda: fitted.means("f", by="f"), "by"),
        (lambda: fitted.incidence(DATA), "family='survival'"),
    ]:
        with pytest.raises(ss.InputError, match=message):
            call()


@pytest.mark.slow
def test_incidence_is_that_of_aalen_and_johansen_on_the_raw_table(tmp_path):
    fitted, years = fit("surv(ptime, pstat) ~ u(sex)", MGUS, settle=True, draws=250), np.array([5, 10, 20])
    sexes = {"sex": ["F", "M"]}
    curves = fitted.incidence(sexes, times=12 * years, interval=0.95)
    for place, (_, own) in enumerate(MGUS.groupby("sex")):
        causes = np.where(own["pstat"], 1, 2 * own["death"])
        classical = questions.aalen_johansen(own["ptime"].to_numpy(), causes, 12 * years)
        assert (np.abs(curves["mean"][place] - classical) < (curves["upper"] - curves["lower"])[place] / 4).all()
    with pytest.warns(ss.DataWarning, match="overstates"):
        assert 1 - fitted.survival(sexes, times=[240])["mean"].max() > 1.5 * curves["mean"].max()

    assert np.allclose(fitted.means("sex", time=120)["mean"], curves["mean"].sel(time=120), atol=0.001)
    assert "cumulative incidence" in fitted.contrasts("sex").attrs["scale"]
    assert "Cumulative incidence" in str(fitted.plot_survival(sexes).to_dict())
    fitted.save(tmp_path / "fit.nc")
    assert ss.load(tmp_path / "fit.nc").incidence(sexes, times=12 * years, interval=0.95).equals(curves)
    (undo,) = fitted.decisions.query("decision.str.contains('competing')")["undo"]
    plain = eval(undo, {"fit": fitted})
    assert np.allclose(plain.incidence(sexes)["mean"], 1 - plain.survival(sexes)["mean"])


def within_error(values, low, high):
    """Whether a mean is within two standard errors of a range."""
    values = pd.Series(values, dtype=float).dropna()
    return low - 2 * values.sem() <= values.mean() <= high + 2 * values.sem()


@pytest.mark.long
def test_intervals_cover_and_turns_are_true():
    studies = {
        shape: pd.DataFrame([questions.curve_study(shape, "gaussian", seed) for seed in range(100, 120)])
        for shape in questions.CURVES
    }
    hills = pd.concat(studies.pop(shape) for shape in questions.PEAKS)
    rising = pd.concat(studies.values())
    assert within_error(pd.concat([hills, rising])["slopes covered"], 0.72, 0.92)
    assert within_error(hills["peak covered"], 0.72, 0.92) and within_error(hills["turn in words"], 0.8, 1)
    assert within_error(rising["turn in words"], 0, 0.05) and within_error(rising["turn in slopes"], 0, 0.05)
    assert within_error([questions.incidence_study(seed) for seed in range(100, 115)], 0.72, 0.92)


@pytest.mark.long
def test_noise_validates_to_a_half():
    areas = pd.Series([questions.validated(200, 0, seed)["value"] for seed in range(100, 112)])
    assert abs(areas.mean() - 0.5) < 3 * areas.sem()
