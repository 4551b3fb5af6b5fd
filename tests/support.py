"""Models and small tools that several test files share."""

from pathlib import Path

import numpy as np
import pandas as pd

import ssgam_nb as ss

ROOT = Path(__file__).parent.parent
DIDACTIC = "y ~ (sm1 + sm2 + f + lin1)^2 + lin2 + lin3 + noise1 + noise2 + noise3 + noise4"
AS_PUBLISHED = DIDACTIC + " + fct(f, contrasts='sum') + fct(noise4, contrasts='sum')"
NC = "sids ~ nonwhite_share + mrf(county, neighbours=nb) + offset(log(births))"
SCRIPT = "<script>alert(1)</script>"
AWKWARD = [
    "body mass",
    "a.b",
    "x[1]",
    "a:b",
    "größe",
    "sm",
    "chain",
    "mean",
    "<b>x</b>",
    SCRIPT,
    'it\'s "q"',
    "a`b\\",
]
EVERY_TERM = (
    "y ~ u(w) + (x + f + lin(z, degree=2))^2 + lin(x):lin(w):fct(f) + sm(w, period=2, k=8) + rnd(g) + rnd(g):lin(x)"
    " + rnd(g):rnd(f) + rnd(r, corr=corr) + mrf(r, neighbours=ring) + mrf(r, neighbours=ring):lin(z) + srf(x, z, k=5)"
    " + srf(x, z):lin(w) + srf(z, w, basis='thin_plate', k=12) + lin(log(n)) + "
    "sm(log(n), knots='quantile') + offset(log(n))"
)
CONTEXT = {
    "ring": {k: [(k + 1) % 9] for k in range(9)},
    "corr": pd.DataFrame(0.5 ** np.abs(np.subtract.outer(range(9), range(9)))),
}


def fit(formula, data, **options):
    """A seeded fit at the default length. It has no pilots, so that the model is the one that the test wrote."""
    return ss.fit(formula, data, **{"seed": 1, "progress": False, "settle": False} | options)


def quick(formula, data, **options):
    """A short one, for tests that do not need the chains to have converged."""
    return fit(formula, data, **{"draws": 40, "warmup": 30, "thin": 1} | options)


def fit_nc(**options):
    context = {"nb": ss.datasets.nc_sids_neighbours()}
    return fit(NC, ss.datasets.nc_sids(), family="poisson", context=context, **options)


def mixed_data(rows=240, seed=1):
    """A column of each kind, with counts as the response. `g` has enough levels to be held sparse."""
    rng, place = np.random.default_rng(seed), np.arange(rows)
    frame = pd.DataFrame(rng.uniform(size=(rows, 3)), columns=["x", "z", "w"])
    frame = frame.assign(f=rng.choice(["b", "a", "c"], rows), g=place % 70, r=place % 8, n=rng.integers(5, 30, rows))
    return frame.assign(y=rng.binomial(frame["n"], 0.1 + 0.5 * frame["x"]))


def rmse(a, b):
    return float(np.sqrt(np.mean((np.asarray(a) - np.asarray(b)) ** 2)))


def assert_close(row, estimate, error):
    """Within a third of a standard error of a classical estimate, and with a spread within 15% of that error."""
    assert abs(row["mean"] - estimate) < error / 3 and abs(row["sd"] / error - 1) < 0.15, (dict(row), estimate, error)
