"""Simulated tables in which a covariate with a strong effect has gaps, beside an idle one that could stand in for it."""

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import rankdata

CAUSES = ["chance", "z", "y", "x"]
KINDS = {"gaussian": "gaussian", "binomial": "binomial", "count": "poisson", "factor": "gaussian"}


def gapped(kind, cause, rng, rows=500):
    """`x` acts, and lacks a third of its values. `z` is idle, and correlated 0.7 with it. `w` acts weakly."""
    z, noise, w, idle = rng.normal(size=(4, rows))
    x = 0.7 * z + np.sqrt(0.51) * noise
    level = np.digitize(x, [-0.5, 0.5])
    effect = np.array([-1.0, 0.5, 1.0])[level] if kind == "factor" else np.sin(1.5 * x) + 0.4 * x
    if kind == "binomial":
        y = rng.binomial(1, expit(1.2 * effect + 0.45 * w))
    elif kind == "count":
        y = rng.poisson(np.exp(0.7 + 0.5 * effect + 0.14 * w))
    else:
        y = effect + 0.2 * w + rng.normal(size=rows)
    driver = {"chance": rng.random(rows), "z": z, "y": y + 1e-3 * rng.random(rows), "x": x}[cause]
    gap = rng.random(rows) < expit(-0.85 + 3.5 * (rankdata(driver) / rows - 0.5))
    column = pd.Series(np.array(["low", "mid", "high"])[level] if kind == "factor" else x)
    return pd.DataFrame(
        {"y": y, "x": column.mask(gap), "z": z, "w": w, "idle": np.where(rng.random(rows) < 0.4, np.nan, idle)}
    )
