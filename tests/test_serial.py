"""`ar`: against R, against simulated truths, and through everything that a fit can do."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ssgam_nb as ss
from ssgam_nb.posterior.verdicts import MATTERS
from ssgam_nb.views.code import python_for
from tests import studies
from tests.faults import FAMILIES
from tests.support import fit, quick

pytestmark = pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning")
LAKE = ss.datasets.lake_huron()


def series(rng, rho, shape):
    """With the standard deviation 1."""
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(*shape[:-1], shape[-1] + 100)))[..., 100:]


def wandering(family, rows=300):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(series(rng, 0.9, (3, rows)).T).add_prefix("decoy").assign(x=rng.normal(size=rows))
    return studies.respond(family, rng, data, 0.7 * data["x"].to_numpy() + series(rng, 0.9, (rows,)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "slope", "error"), [(LAKE, -0.0194, 0.01266), (LAKE.query("year % 7 != 0"), -0.0191, 0.01255)]
)
def test_lake_huron_agrees_with_gls(rows, slope, error):
    """The figures are from nlme's gls with corAR1, whose correlation on all years is 0.825."""
    fitted = fit("level ~ u(year) + ar(year, noise=False)", rows.sample(frac=1, random_state=1))
    row, rho = fitted.coefficients().loc["u(year)"], fitted.posterior["rho"]
    assert abs(row["mean"] - slope) < error / 3 and abs((row["upper"] - row["lower"]) / 2.563 / error - 1) < 0.15
    assert abs(rho.mean() - 0.825) < rho.std() / 2 and fitted.checks().loc["convergence", "ok"]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("family", FAMILIES)
def test_unrelated_series_do_not_matter(family):
    left, data, options = wandering(family)
    fitted = fit(f"{left} ~ . + ar()", data, **studies.SHORT | options)
    assert (
        list(fitted.variables.index[fitted.variables["verdict"].isin(MATTERS)]) == ["x"] and len(fitted.variables) == 4
    )
    assert fitted.posterior["rho"].mean() > 0.3 and "has a correlation of" in " ".join(str(fitted.summary()).split())


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_forecasts_decay_and_widen(family):
    rng = np.random.default_rng(1)
    hidden = series(rng, 0.8, (200,)) / 2 + np.r_[np.zeros(197), 0.5, 1, 1.5]
    months = pd.date_range("2000-01-01", periods=260, freq="MS")
    data = {"month": months[:200], "y": hidden if family == "gaussian" else rng.poisson(30 * np.exp(hidden))}
    fitted = fit("y ~ ar(month)", data, family=family, **studies.SHORT | {"draws": 250})
    ahead = {"month": months[[200, 202, 207, 259]]}
    table, level = fitted.predict(ahead, kind="link"), fitted.coefficients().loc["intercept", "mean"]
    assert (
        table["mean"].is_monotonic_decreasing
        and table["mean"][0] > level + 0.5
        and abs(table["mean"][3] - level) < 0.05
    )
    assert (table["upper"] - table["lower"])[[0, 1, 3]].is_monotonic_increasing and "1 month apart" in " ".join(
        str(fitted.summary()).split()
    )
    assert np.isclose(fitted.predict({"month": months[[202]]}, kind="link")["mean"].item(), table["mean"][1])
    assert np.allclose(fitted.predict_terms(ahead).sum(axis=1), table["mean"])
    assert np.isclose(fitted.explain({"month": months[200]})["mean"].sum(), table["mean"][0])
    paths = fitted.predict_draws({"month": months[200:230]}, kind="observation", seed=1).to_numpy().reshape(-1, 30)
    assert np.corrcoef(paths[:, -1], paths[:, -2])[0, 1] > 0.5
    if family == "gaussian":
        assert abs(paths[:, 0].std() / (0.5 * 0.6) - 1) < 0.25  # one innovation, and not two


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_panel_through_saving_extending_and_refitting(family, tmp_path):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        {"id": np.tile(np.arange(70), 5), "x": rng.normal(size=350), "one day": np.arange(5).repeat(70)}
    )
    _, data, options = studies.respond(
        family, rng, data, data["x"].to_numpy() / 2 + series(rng, 0.7, (70, 5)).T.ravel()
    )
    fitted = quick("y ~ lin(x) + rnd(id) + ar(by=id)", data, **options)
    assert fitted.update("y ~ lin(x) + rnd(id) + ar(`one day`, by=id)").posterior.equals(fitted.posterior)
    assert fitted.extend(7).posterior.equals(fitted.update(draws=47).posterior)
    assert np.allclose(fitted.predict(data.iloc[[80, 3]]), fitted.predict().iloc[[80, 3]])
    assert len(fitted.without([0]).data) == 349 and np.isfinite(fitted.predict({"id": [0, 999], "x": [0, 0]})).all(
        axis=None
    )

    fitted.save(tmp_path / "fit.nc")
    loaded = ss.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(fitted.summary()) and loaded.extend(3).posterior.equals(
        fitted.extend(3).posterior
    )
    exec(python_for(fitted._results), names := {"data": data})
    assert names["fit"].posterior.equals(fitted.posterior) and loaded.update().posterior.equals(fitted.posterior)
    assert [each.title.text for each in fitted.plot().concat][-2:] == ["ar(by=id)", "Serial correlation"]
    likelihood = fitted.to_datatree(log_likelihood=True)
    assert np.allclose(-2 * likelihood["log_likelihood"]["y"].sum("obs"), likelihood["sample_stats"]["deviance"])


@pytest.mark.slow
def test_a_long_series_agrees_with_least_squares_and_extends():
    rng = np.random.default_rng(1)
    x, error = series(rng, 0.5, (10_100,)), series(rng, -0.6, (10_100,))
    fitted = fit("y ~ u(x) + ar(noise=False)", {"x": x, "y": x + error}, draws=150, warmup=150, thin=1)
    whitened = np.column_stack([lfilter([1, 0.6], [1], each)[1:] for each in (np.ones(10_100), x, x + error)])
    row, rho = fitted.coefficients().loc["u(x)"], fitted.posterior["rho"]
    assert abs(row["mean"] - np.linalg.lstsq(whitened[:, :2], whitened[:, 2])[0][1]) < row["sd"] / 3
    assert abs(rho.mean() + 0.6) < 4 * rho.std() < 0.04
    assert fitted.extend(4).posterior.equals(fitted.extend(2).extend(2).posterior)


def test_measurement_noise_is_told_from_the_series():
    """Ten of the daily readings are repeated a minute later."""
    rng = np.random.default_rng(1)
    day = np.sort(np.r_[np.arange(400), np.arange(0, 400, 40)])
    data = {"t": day + np.r_[0, np.diff(day) == 0] / 1440}
    data["y"] = series(rng, 0.9, (400,))[day] + 0.5 * rng.normal(size=len(day))
    fitted = fit("y ~ ar(t)", data, **studies.SHORT)
    rho, noise = fitted.posterior["rho"], np.sqrt(fitted.posterior["phi"] * fitted.posterior["noise_share"])
    assert abs(rho.mean() - 0.9) < 4 * rho.std() < 0.2 and abs(noise.mean() - 0.5) < 4 * noise.std() < 0.25
    assert "measurement noise" in " ".join(str(fitted.summary()).split())
    level, new = (fitted.predict_draws({"t": [400]}, kind=kind, seed=1) for kind in ("response", "observation"))
    assert abs((new - level).std() / noise.mean() - 1) < 4 / np.sqrt(2 * new.size)


@pytest.mark.slow
def test_the_report_and_compare_speak_of_it(tmp_path):
    fitted = quick("level ~ year + ar(year)", LAKE)
    fitted.report(tmp_path / "fit.html")
    assert all(
        words in (tmp_path / "fit.html").read_text()
        for words in ["<h2>Serial correlation", "first-order autoregression"]
    )
    with pytest.warns(ss.DataWarning, match="wrong test"):
        ss.compare({"with": fitted, "without": fitted.update(". ~ . - ar(year)")})


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("level ~ ar(year) + ar()", {}, "one ar"),
        ("level ~ ar(era)", {}, "numbers or dates"),
        ("level ~ ar(year, by=year)", {}, "other than the time"),
        ("level ~ ar(year, order=2)", {}, "takes a column of times"),
        ("level ~ ar(year, noise=1)", {}, "True or False"),
        ("level ~ ar(by=year)", {}, "several different times"),
        ("level ~ ar(yaer)", {}, "Did you mean 'year'"),
        ("level ~ era:ar(year)", {}, "interaction"),
        ("level ~ ar()", {"sampler": "paper"}, "cannot fit ar"),
    ],
)
def test_bad_requests_are_refused(formula, options, message):
    with pytest.raises(ss.InputError, match=message):
        quick(formula, LAKE.assign(era=np.where(LAKE["year"] < 1920, "early", "late")), **options)
