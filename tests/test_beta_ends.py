"""Proportions with zeros and ones."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import ssgam_nb as ss
from ssgam_nb.data.outcomes import with_exact_ends
from ssgam_nb.families.base import disagreements
from ssgam_nb.families.beta import InflatedBeta
from ssgam_nb.responses import response_values
from ssgam_nb.sklearn import SpikeSlabRegressor
from tests.support import fit, quick

BRIEF = {"family": "beta", "chains": 2, "draws": 15, "warmup": 20}
NUDGES = {
    "a hair": lambda y: y.clip(1e-6, 1 - 1e-6),
    "single precision": lambda y: y.clip(1e-6, 1 - 1e-6).astype("float32").astype(float),
    "clipped": lambda y: y.clip(0.001, 0.999),
    "squeezed": lambda y: (y * (len(y) - 1) + 0.5) / len(y),
}


def covers(rows=100):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=rows), "w": rng.uniform(5, 20, rows)})
    return data.assign(y=np.clip(0.5 + 0.3 * data["x"] + 0.25 * rng.normal(size=rows), 0, 1).round(2))


DATA = covers()


@pytest.mark.parametrize("ends", [(0,), (1,), (0, 1)])
@pytest.mark.parametrize(("eta", "precision"), [(-2, 0.8), (1.5, 20.0)])
def test_the_methods_describe_one_distribution(ends, eta, precision):
    values = {"precision": np.array(precision), "pull_to_0": np.array(1.2), "pull_to_1": np.array(1.1)}
    assert not disagreements(InflatedBeta(ends), eta, 1.5, values, count=20_000)


@pytest.mark.parametrize("nudge", NUDGES)
def test_nudged_ends_are_put_back(nudge):
    y = DATA["y"].to_numpy()
    moved = NUDGES[nudge](y)
    assert np.array_equal(with_exact_ends(moved), np.where(np.isin(y, (0, 1)), y, moved))


def test_small_or_rounded_values_are_no_ends():
    rng = np.random.default_rng(1)
    for y in (rng.beta(1, 1e5, 500), rng.beta(2, 5, 500), rng.integers(1, 100, 500) / 100):
        assert np.array_equal(with_exact_ends(y), y)


@pytest.mark.slow
@pytest.mark.parametrize("lift", [1, 1 / 0.75], ids=["only more zeros", "the same mean"])
def test_a_difference_in_means_is_found_however_the_zeros_arise(lift):
    rng, treated = np.random.default_rng(1), np.arange(400) % 2
    y = rng.beta(6, 14, 400) * np.where(treated, lift * (rng.random(400) > 0.25), 1)
    data = pd.DataFrame({"y": y, "arm": np.where(treated, "b", "a")})
    groups = data.groupby("arm")["y"]
    fitted = fit("y ~ u(arm)", data, family="beta", chains=2, draws=100, warmup=60, thin=1)
    error = np.sqrt((groups.sem() ** 2).sum())
    assert abs(fitted.contrasts("arm")["mean"].item() - groups.mean().diff().iloc[1]) < error


def test_predictions_are_of_the_overall_mean_and_observations_reach_the_ends(tmp_path):
    fitted = quick("y ~ lin(x)", DATA, weights="w", **BRIEF)
    assert abs(fitted.predict()["mean"].mean() - DATA["y"].mean()) < DATA["y"].sem()
    link = fitted.predict_draws(kind="link")
    assert np.allclose(fitted.predict_draws(), expit(link))
    drawn = np.asarray(fitted.predict_draws(kind="observation"))
    for end in (0, 1):
        assert abs((drawn == end).mean() - (DATA["y"] == end).mean()) < 2 * (DATA["y"] == end).sem()
    assert "zero-one-inflated beta" in str(fitted.summary()) and "Pull to 1" in str(fitted.summary())
    fitted.save(tmp_path / "fit.nc")
    assert ss.load(tmp_path / "fit.nc").predict().equals(fitted.predict())


@pytest.mark.slow
def test_nudged_ends_give_the_same_fit_and_compare_only_with_their_like():
    options = BRIEF | {"chains": 4, "draws": 25}
    exact = quick("y ~ lin(x)", DATA, **options)
    nudged = DATA.assign(y=NUDGES["clipped"](DATA["y"]))
    with pytest.warns(ss.DataWarning, match="within 0.001 of [01], and is read as"):
        same = quick("y ~ lin(x)", nudged, **options)
    assert same.posterior.equals(exact.posterior)
    assert len(ss.compare({"exact": exact, "nudged": same})) == 2
    with pytest.raises(ss.InputError, match="gives zero and 1 a probability"):
        ss.compare({"beta": same, "gaussian": quick("y ~ lin(x)", nudged)})


@pytest.mark.slow
@pytest.mark.parametrize(("more", "options"), [("", {"spread": "~ lin(x)"}), (" + ar()", {})], ids=["spread", "ar"])
def test_a_second_source_of_variation(more, options):
    fitted = quick("y ~ lin(x)" + more, DATA, **BRIEF, **options)
    assert abs(logit(fitted.predict()["mean"].mean()) - logit(DATA["y"].mean())) < 4 * DATA["y"].sem()
    assert not fitted.checks()["fix"].str.contains("spread=None").any()


def test_a_saved_fit_that_took_nudged_values_as_they_were_still_does(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(response_values, "with_exact_ends", np.asarray)
        plain = quick("y ~ lin(x)", DATA.assign(y=NUDGES["a hair"](DATA["y"])), **BRIEF)
    plain.save(tmp_path / "fit.nc")
    longer = ss.load(tmp_path / "fit.nc").extend(2, progress=False).posterior
    assert longer.isel(draw=slice(-2)).equals(plain.posterior) and "pull_to_0" not in longer


def test_the_review_and_the_regressor_take_ends():
    assert ss.review(DATA, "y").options["family"] == "beta"
    assert (
        SpikeSlabRegressor(**BRIEF, thin=1, random_state=1).fit(DATA[["x"]], DATA["y"]).score(DATA[["x"]], DATA["y"])
        > 0.4
    )
