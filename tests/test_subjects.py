"""A subject's intercept and slopes: against nlme and lme4, against simulated truths, and through a fit's life."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.posterior.subjects import correlations, intercept_sd_at_zero
from ssgam_nb.views.code import python_for
from ssgam_nb.views.methods import methods
from tests import studies
from tests.support import fit, quick

pytestmark = pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning")
SLOPES = "lin(t) + rnd(id) + rnd(id):lin(t)"


def fanning_out(subjects=60, times=8):
    """Subjects start within 0.3 of each other, and their slopes have the standard deviation 1. Rows are in no order."""
    rng = np.random.default_rng(1)
    subject, t = np.arange(subjects).repeat(times), np.tile(np.arange(times, dtype=float), subjects)
    level = rng.normal(0, 0.3, subjects)[subject] + rng.normal(1, 1, subjects)[subject] * t
    data = pd.DataFrame({"id": [f"s{each}" for each in subject], "t": t, "level": level, "x": rng.normal(size=len(t))})
    return data.assign(y=level + rng.normal(0, 0.5, len(t))).sample(frac=1, random_state=1)


def test_a_new_subject_starts_where_the_others_did():
    fitted = fit(f"y ~ {SLOPES}", fanning_out(), **studies.SHORT)
    new = fitted.predict_draws({"t": [0, 7], "id": ["new", "new"]}, kind="observation", seed=1)
    assert np.allclose(new.std(["chain", "draw"]), [np.hypot(0.3, 0.5), 7], rtol=0.25)
    sd = intercept_sd_at_zero(fitted._results)
    assert abs(sd.mean() - 0.3) < 4 * sd.std() < 0.4 and fitted.posterior["correlation"].mean() > 0.98
    assert "Correlations of random effects" in str(fitted.summary())


@pytest.mark.parametrize(
    ("formula", "options"),
    [("rnd(id, independent=True) + rnd(id):lin(t)", {}), (SLOPES, {"sampler": "paper"}), (f"{SLOPES} + ar(t)", {})],
)
def test_where_slopes_are_independent_the_methods_say_so(formula, options):
    fitted = quick(f"y ~ {formula}", fanning_out(10, 5), **options)
    assert "correlation" not in fitted.posterior
    assert "independent of the other random effects" in methods(fitted._analysis.assessment, 0.8)


def test_the_slope_of_a_factor_is_that_of_its_second_level():
    data = fanning_out(60, 8).assign(late=lambda d: np.where(d["t"] > 3, "yes", "no"))
    data["y"] = data.groupby("id")["x"].transform("first") * np.where(data["late"] == "yes", 3, 1) + data["x"] / 2
    results = fit("y ~ fct(late) + rnd(id) + rnd(id):fct(late)", data, **studies.SHORT)._results
    first_level = data[data["late"] == "no"].groupby("id")["y"].mean()
    assert correlations(results, at_zero=True).mean() > 0.8
    assert intercept_sd_at_zero(results).mean() == pytest.approx(first_level.std(), rel=0.15)


@pytest.mark.slow
def test_slopes_that_do_not_differ_are_not_selected():
    data = fanning_out().assign(y=lambda d: d["t"] + d.groupby("id")["level"].transform("mean") + d["x"])
    probability = fit(f"y ~ {SLOPES}", data, **studies.SHORT).inclusion["probability"]
    assert probability["rnd(id)"] > 0.99 and probability["rnd(id):lin(t)"] < 0.5


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("left", "more", "options"),
    [
        ("y", "+ ar(t, by=id)", {}),
        ("y", "+ rnd(id):lin(x) + rnd(t)", {"sampling_weights": "w"}),
        ("y", "", {"spread": "~ x"}),
        ("y", "+ lin(gappy) + rnd(id):lin(gappy)", {"missing": "keep"}),
        ("count", "", {"family": "hurdle_negative_binomial"}),
        ("grade", "", {"family": "ordinal"}),
    ],
)
@pytest.mark.alternate(0)
def test_through_saving_extending_and_refitting(left, more, options, tmp_path):
    data = fanning_out(20, 6)
    data = data.assign(count=data["y"].clip(0).round(), grade=np.digitize(data["y"], [0, 2]), w=1 + data["t"] % 2)
    data["gappy"] = data["x"].where(data["t"] != 2)
    fitted = quick(f"{left} ~ {SLOPES} {more}", data, **options)
    data, fitted = data[fitted.data.columns], fitted.update(data=data[fitted.data.columns])  # as a file would keep it
    assert fitted.posterior["correlation"][:, :, 0].mean() > 0.5 or left == "count"  # amounts are on the log scale
    assert fitted.extend(7).posterior.equals(fitted.update(draws=47).posterior)
    assert np.isfinite(fitted.predict(data[:3].assign(id="new"))).all(axis=None)

    fitted.save(tmp_path / "fit.nc")
    loaded = ss.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(fitted.summary()) and loaded.extend(3).posterior.equals(
        fitted.extend(3).posterior
    )
    exec(python_for(fitted._results), names := {"data": data})
    assert names["fit"].posterior.equals(fitted.posterior)
    likelihood = fitted.to_datatree(log_likelihood=True)
    assert np.allclose(-2 * likelihood["log_likelihood"]["y"].sum("obs"), likelihood["sample_stats"]["deviance"])
