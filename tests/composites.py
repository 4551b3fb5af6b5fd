"""Simulated tables for the responses with several predictors."""

import numpy as np
import pandas as pd
from scipy.special import expit

from ssgam_nb.families.registry import FAMILIES

SCATTERED = ["gaussian", "student_t", "gamma", "beta", "negative_binomial"]
HURDLES = ["hurdle_gamma", "hurdle_negative_binomial"]
KINDS = [*SCATTERED, *HURDLES, "categorical"]
LABELS = np.array(["oak", "ash", "<elm>"])


def respond(kind, rng, first, second):
    """A response whose first predictor is the mean or the amount, and whose second is the log scatter or the zeros."""
    rows, scatter = len(first), np.exp(second)
    if kind == "categorical":
        return LABELS[(np.column_stack([2 * first, 2 * second, 0 * first]) + rng.gumbel(size=(rows, 3))).argmax(axis=1)]
    if kind in HURDLES:
        amounts = FAMILIES[kind].simulate(rng, 1 + first, 1.0, {"shape": 3.0, "theta": 3.0})
        return (rng.logistic(size=rows) < 2 * second) * amounts
    return {
        "gaussian": lambda: rng.normal(first, scatter),
        "student_t": lambda: first + 0.7 * scatter * rng.standard_t(4, rows),
        "gamma": lambda: rng.gamma(5 / scatter**2, np.exp(first) * scatter**2 / 5),
        "beta": lambda: rng.beta(20 / scatter**2 * expit(first), 20 / scatter**2 * expit(-first)).clip(1e-9, 1 - 1e-9),
        "negative_binomial": lambda: rng.poisson(rng.gamma(3 / scatter**2, np.exp(2 + first) * scatter**2 / 3)),
    }[kind]()


def options_for(kind, terms="~ ."):
    return {"family": kind} | ({"spread": terms} if kind in SCATTERED else {})


def planted(kind, rng, rows=400, count=3):
    """`x0` acts on the first predictor alone, and `x1` on the second alone. The others are idle."""
    data = pd.DataFrame(rng.normal(size=(rows, count))).add_prefix("x")
    return data.assign(y=respond(kind, rng, 0.5 * np.sin(1.5 * data["x0"].to_numpy()), 0.3 * data["x1"].to_numpy()))
