"""The paper's analyses and North Carolina, against long runs of an independent sampler."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from tests.support import AS_PUBLISHED, DIDACTIC, ROOT, fit, fit_nc, rmse

REFERENCE_ERROR = 0.005  # the most Monte Carlo error that the reference probabilities have


def reference(name):
    return pd.read_csv(ROOT / "tests/reference" / f"{name}.csv", index_col="term")


def assert_matches(fitted, expected, column="probability"):
    table = fitted.inclusion
    assert table["dim"].to_dict() == expected["dim"].to_dict() and list(table.index) == list(expected.index)
    assert table["mcse"].max() < 0.01  # so that the bound below means something
    errors = (table["probability"] - expected[column]).abs() / np.hypot(table["mcse"], REFERENCE_ERROR)
    assert errors.max() < 4, errors.idxmax()


def test_didactic():
    fitted, expected = (
        fit(AS_PUBLISHED, ss.datasets.didactic(), prior=ss.Prior.paper(), draws=2000),
        reference("didactic"),
    )
    assert fitted.posterior.sizes["coef"] == 257
    assert (fitted.inclusion["dim"] == expected["paper_dim"]).all()
    assert_matches(fitted, expected)
    assert (fitted.inclusion["importance"] - expected["importance"]).abs().max() < 0.01
    band, truth = fitted.predict(), ss.datasets.didactic_truth()["eta"]
    assert rmse(band["mean"], truth) == pytest.approx(0.21, abs=0.01)
    assert truth.between(band["lower"], band["upper"]).mean() == pytest.approx(0.78, abs=0.03)
    assert "null 703.8" in str(fitted.summary()) and "257 coefficients in 37 model terms" in str(fitted.summary())


@pytest.mark.slow
def test_the_defaults_keep_the_papers_dimensions_and_nearly_its_answer():
    table, expected = fit(DIDACTIC, ss.datasets.didactic(), draws=2000).inclusion, reference("didactic")
    assert table["dim"].to_dict() == expected["paper_dim"].to_dict()
    assert ((table["probability"] > 0.9) == (expected["probability"] > 0.9)).all()


@pytest.mark.slow
def test_didactic_with_the_papers_unit():
    fitted = fit(AS_PUBLISHED, ss.datasets.didactic(), prior=ss.Prior.paper(unit=1), draws=2000)
    assert_matches(fitted, reference("didactic"), "probability_unit_1")


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(("name", "v0"), [("pima", 2.5e-4), ("pima_v0_0.005", 0.005)])
def test_pima(name, v0):
    fitted = fit("diabetes ~ .", ss.datasets.pima(), family="binomial", prior=ss.Prior(v0=v0), draws=3000)
    assert fitted.posterior.sizes["coef"] == 58 and "null 675.5" in str(fitted.summary())
    assert_matches(fitted, reference(name))
    assert (fitted.inclusion["importance"] - reference(name)["importance"]).abs().max() < 0.01
    test = ss.datasets.pima("test")
    with pytest.warns(ss.DataWarning, match="outside the training range"):
        p = fitted.predict(test)["mean"]
    assert -2 * np.log(p.where(test["diabetes"] == 1, 1 - p)).sum() < 180.5


@pytest.mark.slow
def test_north_carolina():
    fitted = fit_nc(prior=ss.Prior.paper(), draws=3000)
    assert_matches(fitted, reference("nc_sids"))
    assert (fitted.inclusion["importance"] - reference("nc_sids")["importance"]).abs().max() < 0.01


@pytest.mark.long
def test_paper_sampler_selects_the_nine_starred_terms():
    fitted = fit(AS_PUBLISHED, ss.datasets.didactic(), prior=ss.Prior.paper(unit=1), sampler="paper", draws=2500)
    starred = reference("didactic").query("paper_probability > 0.9").index
    assert len(starred) == 9 and set(fitted.inclusion.query("probability > 0.9").index) == set(starred)
    assert "approximate" in str(fitted.summary())


@pytest.mark.long
@pytest.mark.parametrize("data", ["pima", "nc"])
def test_paper_sampler_mixes(data):
    options = {"sampler": "paper", "prior": ss.Prior.paper(unit=1), "thin": 5}  # the paper's thinning
    fitted = (
        fit_nc(**options) if data == "nc" else fit("diabetes ~ .", ss.datasets.pima(), family="binomial", **options)
    )
    assert fitted.diagnostics()["r_hat"].max() < 1.05 and fitted.diagnostics()["ess_bulk"].min() > 100
    rates = fitted.to_datatree()["sample_stats"]
    assert 0.3 < rates["accept_xi"].mean() < 1 and 0.3 < rates["accept_alpha"].mean() < 1
    assert "for alpha" in str(fitted.summary())
