"""Studies in which a treatment's interval can mislead. Each gives a table, a predictor and the effect on that."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

import ssgam_nb as ss


def table(rng, rows, **columns):
    return pd.DataFrame(rng.normal(size=(rows, 2)), columns=["x", "z"]).assign(**columns)


def plain_trial(rng):
    data = table(rng, 200, a=rng.integers(2, size=200))
    return data, 0.7 * data["x"] + 0.3 * data["a"], 0.3


def unequal_scatter(rng):
    """One row in eight is treated, and `noise` makes those far more variable."""
    data = table(rng, 400, a=1 * (rng.permutation(400) < 50))
    return data.assign(noise=1 + 2 * data["a"]), 0.7 * data["x"], 0


def effect_varies(rng):
    data = table(rng, 800)
    data["a"] = 1 * (rng.logistic(size=800) < data["x"] - 1.5)
    gain = 0.5 + 0.6 * data["x"]
    return data, 0.4 * data["x"] + data["a"] * gain, gain.mean()


def units_confound(rng):
    data = table(rng, 400, g=np.arange(400) // 4)
    level = rng.normal(size=100)[data["g"]]
    return data.assign(a=1 * (rng.logistic(size=400) < 1.5 * level)), level + 0.5 * data["x"], 0


def sites_differ(rng):
    data = table(rng, 480, g=np.arange(480) // 40, a=rng.integers(2, size=480))
    levels, effects = rng.normal(0, [[1], [0.6]], (2, 12))[:, data["g"]]
    return data, levels + effects * data["a"], 0


def clusters_treated(rng):
    data = table(rng, 360, g=np.arange(360) // 30)
    return data.assign(a=data["g"] % 2), rng.normal(size=12)[data["g"]] + 0.5 * data["x"], 0


def staggered_policy(rng):
    unit, time = np.divmod(np.arange(420), 14)
    drift = lfilter([0.5], [1, -0.87], rng.normal(size=(30, 44)))[:, 30:].ravel()
    adopted = (time >= rng.integers(3, 12, 30)[unit]) & (unit % 2 == 0)
    data = table(rng, 420, g=unit, t=time, a=1 * adopted, noise=0.2)
    return data, rng.normal(size=30)[unit] + 0.05 * time + drift, 0


def clusters_sampled(rng):
    """The treatment works only in the oversampled clusters."""
    cluster = np.arange(800) // 8
    light = cluster % 2 == 0
    data = table(rng, 800, g=cluster, a=cluster // 2 % 2, w=np.where(light, 1, 9))
    return data, 1.5 * light * data["a"] + rng.normal(0, 0.5, 100)[cluster], None


def confounder_has_gaps(rng):
    data = table(rng, 600)
    data["a"] = 1 * (rng.logistic(size=600) < data["x"])
    return data.assign(x=data["x"].mask(rng.random(600) < 0.4)), 0.8 * data["x"], 0


DESIGNS = {
    each.__name__.replace("_", " "): each
    for each in (plain_trial, unequal_scatter, effect_varies, units_confound, sites_differ, clusters_treated)
} | {"staggered policy": staggered_policy, "clusters sampled": clusters_sampled, "gaps": confounder_has_gaps}


def response(rng, family, eta, noise):
    if family == "gaussian":
        return rng.normal(eta, noise)
    if family == "binomial":
        return 1 * (rng.random(len(eta)) < expit(eta))
    shape = 1 / np.maximum((noise - 1) / 2, 1e-9)
    return rng.poisson(np.exp(eta) * rng.gamma(shape, 1 / shape, len(eta)))


def sampled_truth(family):
    """The population's effect on the predictor in `clusters_sampled`, whatever the cluster."""
    levels = np.random.default_rng(0).normal(0, 0.5, 10**5)
    mean = {"gaussian": lambda eta: eta, "binomial": expit, "poisson": np.exp}[family]
    link = {"gaussian": lambda mu: mu, "binomial": lambda mu: np.log(mu / (1 - mu)), "poisson": np.log}[family]
    return link(0.9 * mean(levels).mean() + 0.1 * mean(levels + 1.5).mean()) - link(mean(levels).mean())


def fitted(name, family, seed, **options):
    """A fit of the formula that a user would write, and the true effect."""
    rng = np.random.default_rng(seed)
    data, eta, truth = DESIGNS[name](rng)
    data["y"] = response(rng, family, np.asarray(eta), np.asarray(data.pop("noise") if "noise" in data else 1))
    formula = " + ".join(["y ~ a + x + z", *({"t": "t", "g": "rnd(g)"}[each] for each in "tg" if each in data)])
    options = {"draws": 200, "warmup": 150, "thin": 1, "sampling_weights": "w" if "w" in data else None} | options
    fit = ss.fit(formula, data, family=family, treatment="a", seed=1, progress=False, **options)
    return fit, sampled_truth(family) if truth is None else truth


def errors(name, family, seeds, **options):
    """The estimate's error in each data set, and half the width of its 95% interval."""
    found = []
    for fit, truth in (fitted(name, family, seed, **options) for seed in seeds):
        mean, lower, upper = fit.contrasts("a", scale="link", interval=0.95).iloc[0]
        found.append((mean - truth, (upper - lower) / 2))
    return np.transpose(found)
