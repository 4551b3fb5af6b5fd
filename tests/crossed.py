"""Simulated tables with one planted interaction, or with none but for something that could pass for one."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

SHAPES = ["product", "curved pair", "factor and number"]
IMPOSTORS = ["nothing", "missed curve", "wrong spread", "few rows"]
COVARIATES = ["uniform", "normal", "correlated", "skewed"]
FAMILIES = ["gaussian", "binomial", "poisson", "gamma", "student_t", "negative_binomial", "ordinal", "survival"]


def covariates(kind, rng, rows, count):
    """Neighbours among the correlated and the skewed ones have a correlation of 0.8, before any transform."""
    z = rng.normal(size=(rows, count))
    if kind in ("correlated", "skewed"):
        z = z @ np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(range(count), range(count)))).T
    x = {"uniform": np.sqrt(12) * (stats.norm.cdf(z) - 0.5), "skewed": np.exp(z)}.get(kind, z)
    return pd.DataFrame(x).add_prefix("x"), z


def _standard(values):
    return (values - values.mean()) / values.std()


def planted(shape, kind, rng, rows=1000, count=30):
    """`x10` and `x20` have no main effects. Their pair explains 5% of the variance, and three other effects 25%."""
    data, z = covariates(kind, rng, rows, count)
    a, b = (_standard(z[:, k] if kind == "skewed" else data[f"x{k}"].to_numpy()) for k in (10, 20))
    if shape == "factor and number":
        level = rng.integers(3, size=rows)
        data["x10"], a = np.array(list("pqr"))[level], level - 1.0
    pair = np.sin(1.5 * a) * _standard(np.cos(1.5 * b)) if shape == "curved pair" else a * b
    mains = np.sin(1.5 * z[:, 0]) + z[:, 3] + 0.5 * z[:, 25] ** 2
    return data.assign(y=rng.normal(np.sqrt(0.05) * _standard(pair) + 0.5 * _standard(mains), np.sqrt(0.7)))


def respond(family, rng, eta, spread=1.0):
    """The left side of a formula, and the columns of a response with this predictor."""
    rows = len(eta)
    if family == "survival":
        time, end = rng.exponential(np.exp(-eta)), rng.uniform(0.5, 3, rows)
        return "surv(t, y)", {"t": np.minimum(time, end), "y": time < end}
    y = {
        "gaussian": lambda: rng.normal(eta, 0.6 * spread),
        "student_t": lambda: eta + 0.5 * spread * rng.standard_t(3, rows),
        "gamma": lambda: rng.gamma(4 / spread**2, np.exp(eta) * spread**2 / 4),
        "binomial": lambda: rng.binomial(1, expit(eta)),
        "poisson": lambda: rng.poisson(np.exp(1 + eta) * rng.gamma(20 / spread**2, spread**2 / 20, rows)),
        "negative_binomial": lambda: rng.poisson(np.exp(1 + eta) * rng.gamma(3 / spread**2, spread**2 / 3, rows)),
        "ordinal": lambda: np.digitize(rng.logistic(eta), [-1.5, 0, 1, 2.5]),
    }[family]()
    return "y", {"y": y}


def additive(family, kind, impostor, rng, rows=500, count=8):
    """A formula and data in which the effects add up."""
    data, z = covariates(kind, rng, rows, count)
    eta = 0.7 * np.sin(1.5 * z[:, 0]) + 0.35 * np.minimum(z[:, 1] ** 2, 5) + 0.4 * z[:, 2] - 0.3
    eta += 0.5 * (z[:, 4] > 0.5)
    data["x4"] = np.where(z[:, 4] > 0.5, "high", rng.choice(["low", "other"], rows))
    spread = np.exp(0.6 * np.tanh(z[:, 0] * z[:, 3]) + 0.4 * np.tanh(z[:, 2])) if impostor == "wrong spread" else 1.0
    if impostor == "few rows":
        eta[np.argsort(z[:, 3] * z[:, 6])[-4:]] += 4
    left, response = respond(family, rng, eta, spread)
    return f"{left} ~ ." + " - sm(x1) - sm(x0)" * (impostor == "missed curve"), data.assign(**response)
