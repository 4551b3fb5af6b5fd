"""Simulated studies in which one effect is a known number of standard errors, for measuring what the defaults find."""

import numpy as np
import pandas as pd
from scipy.special import expit

import ssgam_nb as ss
from ssgam_nb.posterior.verdicts import MATTERS

SHORT = {"draws": 100, "warmup": 100, "thin": 1, "progress": False}
INFORMATION = {"binomial": 0.22, "poisson": 2, "negative_binomial": 1, "survival": 0.7}  # in one row


def beside_a_strong_predictor(explained, covariates, seed, exact=False, rows=400):
    """Whether an effect with t = 5 matters, and the error's standard deviation over that of the errors drawn.

    `x0` brings R² to `explained`. The t of `x1` is 5 on average, or if `exact`, in these very data.
    """
    rng = np.random.default_rng([seed, covariates, round(1000 * explained)])
    data = pd.DataFrame(rng.normal(size=(rows, covariates))).add_prefix("x")
    errors, weak = rng.normal(size=rows), 5 / np.sqrt(rows)
    slope = weak - np.polyfit(data["x1"], errors, 1)[0] if exact else weak
    y = np.sqrt(explained / (1 - explained) - weak**2) * data["x0"] + slope * data["x1"] + errors
    fitted = ss.fit("y ~ .", data.assign(y=y), seed=seed, **SHORT)
    return fitted.variables.loc["x1", "verdict"] in MATTERS, float(
        np.sqrt(fitted.posterior["phi"]).mean() / errors.std()
    )


def among_ten(family, rows, real, seed):
    """Whether each of ten covariates matters. The first `real` have z = 3.5 on average, and the others are idle."""
    rng = np.random.default_rng([seed, rows, real, len(family)])
    data = pd.DataFrame(rng.normal(size=(rows, 10))).add_prefix("x")
    eta = 3.5 * data.iloc[:, :real].sum(axis=1) / np.sqrt(rows * INFORMATION[family])
    times, ends = rng.exponential(np.exp(-eta)), rng.exponential(7 / 3, rows)
    response = {
        "binomial": {"y": rng.random(rows) < expit(eta - 0.4)},
        "poisson": {"y": rng.poisson(2 * np.exp(eta))},
        "negative_binomial": {"y": rng.poisson(rng.gamma(2, np.exp(eta)))},
        "survival": {"t": np.minimum(times, ends), "y": times < ends},
    }[family]
    formula = "surv(t, y) ~ ." if family == "survival" else "y ~ ."
    fitted = ss.fit(formula, data.assign(**response), family=family, seed=seed, **SHORT)
    return fitted.variables["verdict"].reindex(data.columns).isin(MATTERS).to_numpy()
