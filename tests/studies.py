"""Simulated studies with known effects, for measuring how often a verdict or a bound is wrong."""

import itertools

import numpy as np
import pandas as pd
from scipy.special import expit

import ssgam_nb as ss
from ssgam_nb.model import analysis_of
from ssgam_nb.posterior.verdicts import MATTERS

CUTPOINTS = np.array([-1.5, 0, 1, 2.5])
SHORT = {"draws": 150, "warmup": 100, "thin": 1, "progress": False}
CURVES = [
    lambda x: x**2,
    lambda x: np.sin(np.pi * x),
    lambda x: np.sin(2 * np.pi * x),
    lambda x: np.maximum(x, 0.3),
    lambda x: np.exp(-8 * x**2),
]


def respond(family, rng, data, eta):
    """A formula's left side, the data with a response for this predictor, and the options of `fit`."""
    rows, options = len(eta), {"family": family}
    if family == "survival":
        time, end = rng.exponential(np.exp(-eta)), rng.uniform(0.5, 4, rows)
        return "surv(t, y)", data.assign(t=np.minimum(time, end), y=time < end), options
    if family == "beta_binomial":
        data, options["trials"] = data.assign(n=10), "n"
    y = {
        "gaussian": lambda: rng.normal(eta),
        "student_t": lambda: eta + 0.85 * rng.standard_t(4, rows),
        "gamma": lambda: rng.gamma(2, np.exp(eta) / 2),
        "binomial": lambda: rng.binomial(1, expit(eta)),
        "beta_binomial": lambda: rng.binomial(10, rng.beta(5 * expit(eta), 5 * expit(-eta))),
        "poisson": lambda: rng.poisson(np.exp(1 + eta)),
        "negative_binomial": lambda: rng.negative_binomial(2, 2 / (2 + np.exp(1 + eta))),
        "ordinal": lambda: np.digitize(rng.logistic(eta), CUTPOINTS),
    }[family]()
    return "y", data.assign(y=y), options


def true_mean(family, eta, fitted):
    """The mean response that sizes are measured in."""
    if family == "survival":
        horizon = float(analysis_of(fitted).response.mean_name.split()[-1][:-1])
        return -np.expm1(-horizon * np.exp(eta)) / np.exp(eta)
    if family == "ordinal":
        return expit(eta[..., None] - CUTPOINTS).sum(axis=-1)
    if "binomial" in family and family != "negative_binomial":
        return expit(eta)
    return eta if family in ("gaussian", "student_t") else np.exp(eta + (family != "gamma"))


def study(family, rows, seed):
    """One row for each of ten variables: its kind, true size and spread, verdict and bound.

    A line, a curve and a factor have 2 to 3 times the negligible size. Three more have up to 4 standard errors, where a
    bound is hardest to get right. One line is strong, and three variables do nothing. The numbers are correlated 0.3.
    """
    rng = np.random.default_rng([seed, rows])
    normal = np.sqrt(0.7) * rng.normal(size=(7, rows)) + np.sqrt(0.3) * rng.normal(size=rows)
    names = ["line", "line_", "curve", "curve_", "strong", "null", "null_"]
    data = pd.DataFrame(dict(zip(names, 2 * expit(1.7 * normal) - 1, strict=True)))
    for name, count in [("factor", 2), ("factor_", int(rng.integers(2, 6))), ("null__", 3)]:
        data[name] = pd.Categorical.from_codes(rng.permutation(np.arange(rows) % count), list("abcde")[:count])
    negligible = 0.05 if family in ("gaussian", "student_t") else 0.04 if family == "gamma" else 0.084
    error = (2 if family in ("binomial", "ordinal") else 1) / np.sqrt(rows)
    parts, cases = {}, {}
    for name, column in data.items():
        spread = {"strong": 0.4}.get(
            name, rng.uniform(0, 4) * error if name[-1] == "_" else rng.uniform(2, 3) * negligible
        )
        if column.dtype == "category":
            effects = rng.normal(size=len(column.cat.categories))
            at_rows, at_values = effects[column.cat.codes], effects
        else:
            shape = CURVES[rng.integers(len(CURVES))] if name.startswith("curve") else np.positive
            at_rows, at_values = shape(column.to_numpy()), shape(np.quantile(column, np.linspace(0.1, 0.9, 9)))
        scale = 0 if name.startswith("null") else rng.choice([-1, 1]) * min(spread, 0.5) / at_rows.std()
        parts[name], cases[name] = scale * (at_rows - at_rows.mean()), scale * (at_values - at_rows.mean())
    eta = sum(parts.values())
    left, data, options = respond(family, rng, data, eta)
    fitted = ss.fit(f"{left} ~ .", data, seed=seed, **SHORT, **options)
    sizes = {
        name: np.ptp(true_mean(family, eta - parts[name] + cases[name][:, None], fitted), axis=0).mean()
        for name in parts
    }
    spreads = {name: part.std() / analysis_of(fitted).target.negligible for name, part in parts.items()}
    table = fitted.variables[["verdict", "at_most"]].assign(size=pd.Series(sizes), times_negligible=pd.Series(spreads))
    return table.assign(kind=table.index.str.rstrip("_"), family=family, rows=rows)


def has_finding(fitted):
    """Whether the findings say that anything matters, or is clearly not zero."""
    assessment = analysis_of(fitted).assessment
    return bool(assessment.having(*MATTERS, "small") or len(assessment.likely_sets) or assessment.interactions)


def noise(family, rows, seed, columns=8):
    """A fit of pure noise, on numbers and factors."""
    rng = np.random.default_rng([seed, rows, 1])
    data = pd.DataFrame(rng.normal(size=(rows, columns))).add_prefix("x")
    data = data.assign(x0=rng.choice(list("ab"), rows), x1=rng.choice(list("abcd"), rows))
    left, data, options = respond(family, rng, data, np.zeros(rows))
    return ss.fit(f"{left} ~ .", data, seed=seed, **SHORT, **options)


def factorial_noise(family, seed):
    """A fit of pure noise in the 16 runs of four factors, with every interaction."""
    runs = pd.DataFrame(list(itertools.product("lh", repeat=4)), columns=list("abcd"))
    left, data, options = respond(family, np.random.default_rng([seed, 2]), runs, np.zeros(16))
    return ss.fit(f"{left} ~ a * b * c * d", data, seed=seed, **SHORT | {"draws": 500}, **options)


def treatment_error(family, covariates, treatment, eta, effect, seed):
    """A treatment's error on the link scale, its standard error, and whether its 80% interval covers."""
    rng = np.random.default_rng([seed, 3])
    left, data, options = respond(family, rng, covariates, eta + effect * covariates[treatment].to_numpy(float))
    fitted = ss.fit(f"{left} ~ .", data, treatment=treatment, seed=seed, **SHORT, **options)
    mean, lower, upper = fitted.contrasts(treatment, values=[0, 1], scale="link").iloc[0]
    return mean - effect, (upper - lower) / 2.563, lower <= effect <= upper
