"""Studies with a known truth, for validation, slopes, shapes and incidence. Each function simulates and judges one."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import ssgam_nb as ss


def quietly(function, *given, **options):
    with warnings.catch_warnings(action="ignore"):
        return function(*given, **options)


def fitted(formula, data, seed, **options):
    return quietly(ss.fit, formula, data, seed=seed, progress=False, **options)


def events(rows, seed, strength):
    """Thirty covariates, of which a line, a curve and a pair matter if the strength is not 0."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, 30))
    eta = strength * (x[:, 0] + np.sin(2 * x[:, 1]) + 0.5 * x[:, 2] * x[:, 3])
    return pd.DataFrame(x).add_prefix("x").assign(y=1 * (rng.random(rows) < expit(eta)))


def validated(rows, strength, seed):
    """The validated AUC and its interval, the same fit's AUC on fresh rows, and what the sentence claims."""
    fit = fitted("y ~ .", events(rows, seed, strength), seed, draws=100, thin=1)
    validation = fit.validate()
    fresh = 0.5
    if strength:
        fresh = quietly(fit.validate, events(10_000, 1000 + seed, strength)).table.loc["AUC", "value"]
    claims = {"better": "model predicts better" in validation.sentence, "faulted": "; but" in validation.sentence}
    return dict(validation.table.loc["AUC"], fresh=fresh, **claims)


CURVES = {
    "line": lambda x: 2 * x,
    "plateau": lambda x: 2 * (1 - np.exp(-6 * x)),
    "step": lambda x: 2 * expit(15 * (x - 0.5)),
    "late rise": lambda x: 5 * np.maximum(x - 0.6, 0),
    "hill": lambda x: 2 * np.exp(-(((x - 0.45) / 0.28) ** 2)),
    "skewed hill": lambda x: 2 * (x / 0.3) * np.exp(1 - x / 0.3),
}
PEAKS = {"hill": 0.45, "skewed hill": 0.3}
PLACES = np.linspace(0.1, 0.9, 9)


def curve_study(shape, family, seed):
    """How many 80% intervals of the slope cover, whether a turn is claimed, and whether a peak's interval covers."""
    rng, rows = np.random.default_rng(seed), 300 if family == "gaussian" else 800
    x, z = rng.uniform(size=(2, rows))
    curve, mean = CURVES[shape], (lambda eta: eta) if family == "gaussian" else expit
    eta = curve(x) + z - 1.5
    y = rng.normal(eta, 0.7) if family == "gaussian" else 1 * (rng.random(rows) < expit(eta))
    fit = fitted("y ~ x + z", pd.DataFrame({"x": x, "z": z, "y": y}), seed, draws=250, thin=1)
    slopes = fit.slopes("x", PLACES)
    below, above = (mean(curve(PLACES + step)[:, None] + z - 1.5).mean(axis=1) for step in (-1e-4, 1e-4))
    truth, facts = (above - below) / 2e-4, slopes.attrs["shape"]
    words = any(each in str(fit.summary()) for each in ("then falls", "then rises", "up and down", "falls between"))
    peaks = [lower <= PEAKS[shape] <= upper for _, lower, upper in facts["peaks"] if shape in PEAKS]
    return {
        "slopes covered": np.mean((slopes["lower"] <= truth) & (truth <= slopes["upper"])),
        "turn in words": words,
        "turn in slopes": bool(facts["peaks"] or facts["troughs"]),
        "surely falls": bool(facts["falls"]),
        "only rises": facts["only_rises"],
        "peak covered": np.mean(peaks) if peaks else np.nan,
    }


def incidence_study(seed):
    """The share of 80% intervals that cover, under two Weibull hazards that depend on x in opposite ways."""
    rng, rows = np.random.default_rng(seed), 500
    x, g = rng.normal(size=rows), rng.integers(0, 2, rows)
    relapse = (rng.exponential(size=rows) / np.exp(0.5 * x + 0.7 * g - 1)) ** (1 / 1.3)
    death, stop = rng.exponential(size=rows) / np.exp(-0.6 * x - 0.7), rng.uniform(0.5, 4, rows)
    times = np.array([stop, relapse, death])
    status = np.array(["censored", "relapse", "death"])[times.argmin(axis=0)]
    data = pd.DataFrame({"x": x, "g": g, "time": times.min(axis=0), "status": status})
    fit = fitted("surv(time, status, event='relapse') ~ x + g", data, seed, draws=250, thin=1)
    new, grid = pd.DataFrame({"x": [-1, 0, 1], "g": [0, 1, 0]}), (np.arange(2000) + 0.5) / 1000
    own, other = np.exp(0.5 * new["x"] + 0.7 * new["g"] - 1), np.exp(-0.6 * new["x"] - 0.7)
    density = np.outer(own, 1.3 * grid**0.3) * np.exp(-np.outer(own, grid**1.3) - np.outer(other, grid))
    truth, curves = density.cumsum(axis=1)[:, [499, 999, 1999]] / 1000, fit.incidence(new, times=[0.5, 1, 2])
    return float(((curves["lower"] <= truth) & (truth <= curves["upper"])).mean())


def aalen_johansen(times, causes, moments):
    """The cumulative incidence of cause 1 at some moments. Cause 0 is censoring."""
    distinct = np.unique(times)
    at_risk = (times >= distinct[:, None]).sum(axis=1)
    own, either = (((times == distinct[:, None]) & marks).sum(axis=1) / at_risk for marks in (causes == 1, causes > 0))
    curve = np.cumsum(np.r_[1, np.cumprod(1 - either)[:-1]] * own)
    return curve[np.searchsorted(distinct, moments, side="right") - 1]
