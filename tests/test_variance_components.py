"""The standard deviations and shares of random effects. The reference figures are lme4's."""

import numpy as np
import pytest
from scipy.signal import lfilter

import ssgam_nb as ss
from ssgam_nb.model import analysis_of
from ssgam_nb.posterior.variance_components import component_table, variance_components
from tests.support import CONTEXT, EVERY_TERM, fit, mixed_data, quick


def table_of(fitted, interval=0.5):
    return variance_components(analysis_of(fitted).results, interval)


def covers(table, name, values):
    return ((table[f"{name}_lower"] < values) & (table[f"{name}_upper"] > values)).all()


def test_shares_are_of_the_variances():
    table = component_table([("a", np.ones(3), np.full(3, 3.0)), ("b", np.arange(3.0), np.ones(3))], 0.5)
    assert table["share"].tolist() == [0.75, 0.25] and table.loc["b"].tolist()[:3] == [1, 0.5, 1.5]


def test_only_a_model_with_groups_has_the_table():
    data = ss.datasets.sleepstudy()
    assert "Random effects" in str(quick("Reaction ~ rnd(Subject)", data).summary())
    assert "Random effects" not in str(quick("Reaction ~ Days", data))


@pytest.mark.slow
def test_sleepstudy(tmp_path):
    intercepts = fit("Reaction ~ u(Days) + rnd(Subject)", ss.datasets.sleepstudy(), draws=400)
    assert covers(table_of(intercepts), "sd", [37.12, 30.99]) and covers(table_of(intercepts), "share", [0.589, 0.411])
    slopes = intercepts.update(". ~ . + rnd(Subject):lin(Days)")
    assert covers(table_of(slopes), "sd", [37.53, 5.92, 25.59])  # the intercepts are those at day 4.5
    slopes.report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "per unit of Days" in page and "random slopes of Days for Subject" in page


@pytest.mark.slow
def test_cbpp():
    formula = "incidence ~ u(period) + rnd(herd, always=True)"
    table = table_of(fit(formula, ss.datasets.cbpp(), family="binomial", trials="size", draws=400), 0.8)
    assert covers(table[:1], "sd", 0.642) and covers(table[:1], "share", 0.111)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["student_t", "gamma", "poisson", "negative_binomial", "ordinal"])
def test_a_known_spread_in_other_families(family):
    rng, group = np.random.default_rng(1), np.arange(800) % 40
    effects = rng.normal(size=40)
    eta = (0.8 * effects / effects.std())[group]
    y, noise = {
        "student_t": (eta + rng.standard_t(5, 800), 8 / 6),
        "gamma": (rng.gamma(1, np.exp(eta)), np.pi**2 / 6),
        "poisson": (counts := rng.poisson(np.exp(eta)), np.log1p(1 / counts.mean())),
        "negative_binomial": (counts := rng.poisson(rng.gamma(1, np.exp(eta))), np.log(2 + 1 / counts.mean())),
        "ordinal": (np.digitize(eta + rng.logistic(size=800), [-1, 0, 1]), np.pi**2 / 3),
    }[family]
    table = table_of(quick("y ~ rnd(g)", {"y": y, "g": group}, family=family, draws=150, warmup=100), 0.99)
    assert covers(table[:1], "sd", 0.8) and table["sd"].iloc[1] == pytest.approx(np.sqrt(noise), rel=0.12)


@pytest.mark.slow
def test_every_kind_of_random_effect_has_a_row():
    table = table_of(quick(EVERY_TERM + " + rnd(r):fct(f)", mixed_data(), family="poisson", context=CONTEXT, draws=10))
    assert len(table) == 6 and np.isfinite(table).all(axis=None)


def test_a_model_with_noise_does_not_account_for_everything():
    rng, group = np.random.default_rng(1), np.arange(200) % 20
    text = str(quick("y ~ rnd(g)", {"g": group, "y": rng.normal(30 * rng.normal(size=20)[group])}))
    assert "accounts for over 99%" in " ".join(text.split())


def test_a_series_has_a_row_unless_it_is_all_of_the_errors():
    rng = np.random.default_rng(1)
    series = lfilter([1], [1, -0.7], rng.normal(size=300))
    data = {"t": np.arange(300), "y": rng.poisson(np.exp(2 + 0.6 * series / series.std()))}
    counts = quick("y ~ lin(t) + ar(t)", data, family="poisson", draws=100, warmup=100)
    table = table_of(counts, 0.99)
    assert table.index.tolist() == ["ar(t)", "noise"] and covers(table[:1], "sd", 0.6)
    assert "Random effects" in str(counts.summary()) and "intraclass" not in str(counts.summary())
    assert table_of(quick("y ~ lin(t) + ar(t, noise=False)", data)) is None
