"""Hard cases for the sampler, at its default length."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from tests.support import fit


def simulated(rows=1500):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.uniform(-1, 1, (rows, 3)), columns=list("abc")).assign(g=np.arange(rows) % 300)
    return rng, frame, 0.7 * frame["a"] + 0.5 * np.sin(3 * frame["b"])


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.05, 1e5, 1e6])
def test_poisson_counts_small_and_large(mean):
    rng, frame, eta = simulated()
    fitted = fit(
        "y ~ a + b + c",
        frame.assign(y=rng.poisson(mean * np.exp(eta) / np.exp(eta).mean())),
        family="poisson",
    )
    assert fitted.diagnostics()["r_hat"].max() < 1.05
    slope = fitted.coefficients().loc["lin(a)"]
    assert abs(slope["mean"] - 0.7) < max(4 * slope["sd"], 0.001)


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.3, 3, 1000])
@pytest.mark.long
def test_poisson_with_300_groups(mean):
    rng, frame, eta = simulated()
    effects = rng.normal(0, 0.6, 300)
    fitted = fit(
        "y ~ a + b + c + rnd(g)",
        frame.assign(y=rng.poisson(mean * np.exp(eta + effects[frame["g"]]))),
        family="poisson",
    )
    assert fitted.diagnostics()["r_hat"].max() < 1.05
    assert fitted.inclusion.loc["rnd(g)", "probability"] > 0.95
    assert np.corrcoef(fitted.effect("g")["mean"], effects)[0, 1] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["collapsed", "paper"])
@pytest.mark.parametrize("formula", ["split ~ a + b", "split ~ u(a) + b", "count ~ f + a", "count ~ u(f) + a"])
def test_separation_and_empty_groups_give_finite_moving_chains(formula, sampler):
    rng, frame, _ = simulated(200)
    frame = frame.assign(
        split=frame["a"] > 0, f=list("pqrs") * 50, count=rng.poisson(5, 200) * (np.arange(200) % 4 > 0)
    )
    fitted = fit(
        formula, frame, family="binomial" if "split" in formula else "poisson", sampler=sampler, draws=400, thin=1
    )
    beta = fitted.posterior["beta"]
    assert np.isfinite(beta).all() and np.isfinite(fitted.predict()).all(axis=None)
    assert (beta.diff("draw") != 0).any("coef").mean("draw").min() > 0.5
    assert (beta.std("draw") > 0).all()
    response = frame[formula.split()[0]]
    assert fitted.predict()["mean"][(frame["f"] == "p") if "count" in formula else ~response].mean() < 0.1


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("sampler", ["collapsed", "paper"])
@pytest.mark.parametrize("rule", ["strong", "weak"])
def test_heredity_holds_in_every_draw_and_model(rule, sampler):
    rng, frame, _ = simulated(150)
    frame["y"] = 0.6 * frame["a"] * frame["b"] + rng.normal(size=150)
    fitted = fit("y ~ lin(a) * lin(b) * lin(c)", frame, prior=ss.Prior(heredity=rule), sampler=sampler, thin=1)
    gamma = fitted.posterior["gamma"].stack(sample=["chain", "draw"]).to_pandas().T.astype(bool)
    for table in (gamma, fitted.models()):
        for child in gamma.columns[3:]:
            parents = table[child.split(":")]
            assert not (table[child] & ~(parents.all(axis=1) if rule == "strong" else parents.any(axis=1))).any()
    assert 0.02 < gamma["lin(a):lin(b)"].mean() < 0.99


@pytest.mark.slow
def test_always_keeps_a_useless_term_and_leaves_w_alone():
    rng, frame, _ = simulated(200)
    fitted = fit("y ~ lin(a, always=True) + sm(a, always=True)", frame.assign(y=rng.normal(size=200)))
    assert (fitted.posterior["gamma"] == 1).all() and (fitted.inclusion["probability"] == 1).all()
    assert abs(float(fitted.posterior["w"].mean()) - 0.5) < 4 * np.sqrt(1 / 12 / 4000)


@pytest.mark.slow
def test_short_chains_warn_and_say_what_to_do():
    with pytest.warns(ss.ConvergenceWarning, match=r"fit\.extend\(1000\)") as caught:
        fitted = ss.fit("y ~ sm1 * sm2", ss.datasets.didactic(), draws=12, warmup=0, seed=1, progress=False)
    assert caught[0].filename == __file__ and "Do not rely on this fit yet" in str(fitted.summary())


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial", "negative_binomial", "ordinal"])
def test_exact_copies_share_their_probability_equally(family):
    rng, frame, _ = simulated(600)
    y = 2 * frame["a"] + rng.logistic(size=600)
    if family == "binomial":
        y = y > 0
    elif family != "gaussian":
        y = np.digitize(y, [-1, 0, 1, 2])
    frame = frame.assign(y=y, copy=frame["a"], mirror=-frame["a"])
    table = fit("y ~ lin(a) + lin(copy) + lin(mirror) + b", frame, family=family).inclusion[:3]
    assert table["mcse"].max() <= 0.015 and table["probability"].sum() > 1
    assert np.ptp(table["probability"]) < 4 * np.sqrt(2) * table["mcse"].max()


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["split ~ a + b", "count ~ f + a", "count ~ u(f) + a"])
def test_near_separation_and_rare_levels_converge(formula):
    rng, frame, _ = simulated(200)
    level = np.where(np.arange(200) < 4, "rare", np.array(list("pq") * 100))
    split = frame["a"] + rng.normal(0, 0.03, 200) > 0
    frame = frame.assign(split=split, f=level, count=rng.poisson(5, 200) * (level != "rare"))
    fitted = fit(formula, frame, family="binomial" if "split" in formula else "poisson")
    table = fitted.diagnostics()
    assert table["r_hat"].max() <= 1.05 and table["ess_bulk"].min() >= 100
