"""Sampling weights: whether intervals cover the population's contrast, noise stays out, and the checks are right."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import expit

import ssgam_nb as ss
from ssgam_nb.posterior.verdicts import MATTERS
from tests import faults

SHORT = {"chains": 2, "draws": 150, "warmup": 60, "thin": 1, "progress": False}
MEANS = {"gaussian": lambda eta: eta, "binomial": lambda eta: expit(eta - 1), "poisson": lambda eta: np.exp(eta / 2)}


def _survey(family, rng, rows=600):
    """The effect of t grows with z, which the model lacks. Rows with a high z or response are sampled more often."""
    size, mean = 40 * rows, MEANS[family]
    x, z, t = rng.normal(size=size), rng.normal(size=size), rng.integers(2, size=size)
    without, treated = mean(0.5 * x), mean(0.5 * x + 1 + 0.7 * z)
    draw = {"gaussian": rng.normal, "binomial": lambda p: rng.binomial(1, p), "poisson": rng.poisson}[family]
    y = draw(np.where(t, treated, without))
    chance = np.exp(0.7 * np.clip(z, -2, 2) + 0.6 * (y > y.mean()))
    chance *= rows / chance.sum()
    people = pd.DataFrame({"x": x, "t": np.where(t, "yes", "no"), "y": y, "w": 1 / chance})
    return people[rng.random(size) < chance], np.mean(treated - without)


def coverage(family, seed, count=None):
    """The share of 80% intervals that hold the true contrast. One data set in five is also fitted unweighted."""
    hits = {"w": [], None: []}
    for k in range(int(count or (200 if family == "gaussian" else 80))):
        data, truth = _survey(family, np.random.default_rng([seed, k]))
        for name in ["w"] if k % 5 else hits:
            fit = ss.fit("y ~ t + lin(x)", data, family=family, sampling_weights=name, seed=k, **SHORT)
            _, low, high = fit.contrasts("t").iloc[0]
            hits[name].append(low < truth < high)
    return {"covered": np.mean(hits["w"]), "without weights": np.mean(hits[None]), "data sets": len(hits["w"])}


def noise(family, seed, count=30):
    """How many of 8 idle columns per data set reach a probability of 0.75, or of 0.5, with very uneven weights."""
    found = Counter()
    for k in range(int(count)):
        rng = np.random.default_rng([seed, k])
        data = pd.DataFrame(rng.normal(size=(600, 8)), columns=[*"abcdefgh"])
        y = {"gaussian": rng.normal(size=600), "binomial": rng.binomial(1, 0.3, 600), "poisson": rng.poisson(2, 600)}
        data = data.assign(y=y[family], w=rng.lognormal(0, 1.2, 600))
        for label, name in [("weighted", "w"), ("unweighted", None)]:
            fit = ss.fit("y ~ . - w", data, family=family, sampling_weights=name, seed=k, **SHORT)
            table = fit.variables
            found[f"{label}, matter"] += int(table["verdict"].isin(MATTERS).sum())
            found[f"{label}, over 0.75"] += int((table["probability"] >= 0.75).sum())
            found[f"{label}, over 0.5"] += int((table["probability"] >= 0.5).sum())
    return {**found, "columns": 8 * int(count)}


def curve_power(family, seed, count=30):
    """How often a curve matters under very uneven weights, and in a simple random sample of their effective size."""
    found = Counter()
    for k in range(int(count)):
        rng = np.random.default_rng([seed, k])
        data = pd.DataFrame(rng.uniform(-1, 1, (600, 4)), columns=[*"abcd"])
        curve, w = np.cos(np.pi * data["a"]), rng.lognormal(0, 1.2, 600)
        y = {"gaussian": rng.normal(0.45 * curve), "binomial": rng.binomial(1, expit(curve - 0.8))}
        data = data.assign(y=y[family], w=w)
        for label, rows, name in [("weighted", data, "w"), ("simple", data[: int(w.sum() ** 2 / (w @ w))], None)]:
            fit = ss.fit("y ~ a + b + c + d", rows, family=family, sampling_weights=name, seed=k, **SHORT)
            found[label] += fit.variables.loc["a", "verdict"] in MATTERS
    return {**found, "data sets": int(count)}


def _failed(formula, data, options, seed):
    fit = ss.fit(formula, data, seed=seed, **options, **SHORT | {"draws": 60})
    table = fit.checks().drop("convergence")
    return list(table.index[~table["ok"]]), fit


def false_alarms(_, seed, count=10):
    """The checks that fail on informative samples from populations in which the model is right."""
    found = Counter()
    for family in faults.FAMILIES:
        for k in range(int(count)):
            rng = np.random.default_rng([seed, k])
            names, _ = _failed(*faults.surveyed(family, rng, [150, 400, 1000][k % 3]), seed)
            found.update([f"{family}: {name}" for name in names] + ["data sets"])
    return dict(found)


def weights_check(_, seed, count=60):
    """How often "weights" fails on true precisions, and comes first on sampling weights, by the sd of their logs."""
    found = Counter()
    for k in range(int(count)):
        rng, rows, sd = np.random.default_rng([seed, k]), [60, 150, 400, 1200][k % 4], [0.7, 1.0, 1.3][k % 3]
        family = ["gaussian", "gaussian", "gaussian", "student_t", "gamma"][k % 5]
        formula, data, options, eta = faults.sound(family, rng, rows)
        w, options = rng.lognormal(0, sd, rows), options | {"weights": "w"}
        y = rng.gamma(3 * w, np.exp(eta) / (3 * w)) if family == "gamma" else eta + (data["y"] - eta) / np.sqrt(w)
        found["false alarms"] += "weights" in _failed(formula, data.assign(w=w, y=y), options, seed)[0]
        found[f"first, {rows} rows"] += _failed(formula, data.assign(w=w), options, seed)[0][:1] == ["weights"]
    return {**found, "data sets": int(count)}
