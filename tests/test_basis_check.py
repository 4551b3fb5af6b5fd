"""`check_basis` finds smooths that are too stiff, and leaves the others alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import ssgam_nb as ss
from tests.support import fit, rmse


@pytest.mark.slow
def test_oscillating():
    data = ss.datasets.oscillating()
    first = fit("y ~ . - eta", data)
    assert list(first.check_basis().query("flagged").index) == ["sm(x1)", "sm(x2)"]
    assert "refine()" in str(first) and rmse(first.predict()["mean"], data["eta"]) == pytest.approx(3.5, abs=0.1)
    refined = first.refine()
    assert rmse(refined.predict()["mean"], data["eta"]) < 0.45
    assert not refined.check_basis()["flagged"].any() and "refine()" not in str(refined.summary())
    grown = refined.inclusion["dim"] > first.inclusion["dim"]
    assert list(grown.index[grown]) == ["sm(x1)", "sm(x2)"]


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "uneven", "binomial", "poisson"])
@pytest.mark.alternate(0)
def test_few_false_alarms(family):
    flags, p_values = [], []
    for seed in range(22):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame(rng.uniform(-1, 1, (400, 4)), columns=list("abcd"))
        eta = np.sin(3 * frame["a"]) + frame["b"] ** 2 + 0.5 * frame["c"]
        frame["y"] = {
            "gaussian": rng.normal(eta, 0.5),
            "uneven": rng.normal(eta, np.exp(1.5 * frame["d"])),
            "binomial": rng.binomial(1, expit(eta)),
            "poisson": rng.poisson(np.exp(eta)),
        }[family]
        fitted = fit("y ~ .", frame, family=family.replace("uneven", "gaussian"), draws=60, warmup=60, thin=1)
        p_values.append(fitted.check_basis()["p_value"])
        flags.append(fitted.check_basis()["flagged"].any())
    # The rule allows 2% of fits a flag. The p-values, of which there are more, must also keep their level.
    assert sum(flags) <= stats.binom.ppf(0.99, len(flags), 0.02)
    assert np.sum(np.array(p_values) < 0.05) <= stats.binom.ppf(0.99, np.size(p_values), 0.05)


@pytest.mark.slow
def test_refining_leaves_interactions_as_they_were_and_works_for_counts():
    rng = np.random.default_rng(1)
    x = rng.uniform(size=600)
    first = fit(
        "y ~ x * f",
        {"x": x, "f": ["a", "b"] * 300, "y": rng.poisson(np.exp(1 + np.sin(50 * x)))},
        family="poisson",
        draws=200,
    )
    grown = first.refine().inclusion["dim"] > first.inclusion["dim"]
    assert list(grown.index[grown]) == ["sm(x)"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_every_chain_finds_an_effect_that_needs_the_faintest_columns(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, 300)
    fitted = fit("y ~ x + sm(x, k=40, keep=0.99999)", {"x": x, "y": rng.normal(np.cos(30 * x), 0.5)})
    assert fitted.diagnostics()["r_hat"].max() < 1.05 and rmse(fitted.predict()["mean"], np.cos(30 * x)) < 0.3


@pytest.mark.slow
def test_a_surface_is_checked_too():
    rng = np.random.default_rng(1)
    x, z = rng.uniform(size=(2, 1200))
    first = fit("y ~ srf(x, z, k=6)", {"x": x, "z": z, "y": np.sin(16 * x) + rng.normal(0, 0.3, 1200)}, draws=200)
    assert first.check_basis()["flagged"].all()
    assert rmse(first.refine().predict()["mean"], np.sin(16 * x)) < 0.15


def test_a_check_that_would_pass_the_memory_limit_is_not_made(monkeypatch):
    x, z, y = np.random.default_rng(1).random((3, 2000))
    monkeypatch.setenv("SSGAM_MEMORY_GB", "0.02")
    fitted = fit("y ~ srf(x, z, k=14)", {"x": x, "z": z, "y": y}, draws=10, warmup=10)
    assert "was not tested" in fitted.checks().loc["small bases", "message"]
