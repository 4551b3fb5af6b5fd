"""Both errors of the check "ties"."""

from collections import Counter

import numpy as np
import pandas as pd

import ssgam_nb as ss

SHORT = {"chains": 2, "draws": 100, "warmup": 100, "thin": 1, "progress": False}
ROWS = (60, 200, 600)
SPREAD = {"spread": "~ rate"}


def covariates(rng, rows):
    return pd.DataFrame({"rate": rng.uniform(size=rows), "size": rng.normal(size=rows)})


def fires(fit):
    return fit.checks().loc["ties", "status"] == "failed"


def false_alarms(_, seed, count=5):
    """The model is right, but the responses are rounded, so that many are tied."""
    found = Counter()
    for rows in ROWS:
        for k in range(count):
            rng = np.random.default_rng([seed, rows, k])
            data = covariates(rng, rows)
            rate, size, noise = data["rate"], data["size"], rng.normal(size=rows)
            cases = {
                "whole numbers": (np.round(10 + size + np.exp(rate) * noise), SPREAD),
                "a steep scatter": (np.round(size + np.exp(6 * rate - 3) * noise, 1), SPREAD),
                "gamma": (np.ceil(rng.gamma(4, 3 * np.exp(0.4 * size))), SPREAD | {"family": "gamma"}),
            }
            for name, (y, options) in cases.items():
                found[name] += int(fires(ss.fit("y ~ rate + size", data.assign(y=y), seed=k, **options, **SHORT)))
    return {name: f"{value} of {len(ROWS) * count}" for name, value in found.items()}


def share_of_slope(fit, data):
    """The fit's average effect of `size` over that of least squares, which a pile does not bias."""
    low, high = (fit.predict(data.assign(size=size))["mean"].mean() for size in (-1, 1))
    return (high - low) / 2 / np.polyfit(data["size"], data["y"], 1)[0]


def piles(_, seed, count=10):
    """Proportions stop at 0.999, which they all reach for middling values of `rate`."""
    records = []
    for rows in ROWS:
        for k in range(count):
            rng = np.random.default_rng([seed, rows, k])
            data = covariates(rng, rows)
            lift = 60 * (np.abs(data["rate"] - 0.6) < rng.uniform(0.03, 0.25))
            data["y"] = np.minimum(85 + 8 * data["size"] + 8 * rng.normal(size=rows) + lift, 99.9) / 100
            fit = ss.fit("y ~ rate + size", data, seed=k, **SPREAD, **SHORT)
            records.append((fires(fit), share_of_slope(fit, data)))
    table = pd.DataFrame(records, columns=["fired", "share"])
    return {
        "fired" if fired else "passed": f"{len(own)}, of which {(own['share'] < 0.5).sum()} lose half the effect"
        for fired, own in table.groupby("fired")
    }
