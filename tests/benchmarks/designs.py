"""How often a treatment's 95% interval covers the truth, and how often matched sets are told from other groups."""

from itertools import product

import numpy as np
import pandas as pd

import ssgam_nb as ss
from tests.designs import errors


def coverage(case, seed, count=60):
    error, half = errors(*case.split(","), range(count * (seed - 1), count * seed), draws=100, warmup=100)
    return {
        "covers": np.mean(np.abs(error) < half),
        "bias, in standard deviations": error.mean() / error.std(),
        "width over the ideal": half.mean() / (1.96 * error.std()),
    }


MATCHED = {"1:1": (1, 2, 2), "1:3": (1, 4, 4), "1:1 to 1:4": (1, 2, 5), "2:4": (2, 6, 6)}  # cases, and the sets' sizes


def _sets(rng, count, smallest, largest):
    sets = np.repeat(np.arange(count), rng.integers(smallest, largest + 1, count))
    return pd.DataFrame({"set": sets, "x": rng.normal(size=len(sets))})


def _is_taken_for_matched(data):
    short = {"chains": 2, "draws": 20, "warmup": 20, "thin": 1, "settle": False, "progress": False}
    checks = ss.fit("y ~ lin(x) + rnd(set)", data, family="binomial", seed=1, **short).checks()
    return "matching" in checks.index[~checks["ok"]]


def matching(_, seed):
    """Of 30 studies each, those that fail "matching": matched ones that lose a share of their rows, and others."""
    rng, counts, found = np.random.default_rng(seed), [15, 40, 200] * 10, {}
    for (name, (cases, *sizes)), loss in product(MATCHED.items(), (0, 0.1, 0.2)):
        studies = [_sets(rng, count, *sizes) for count in counts]
        for data in studies:
            risk = data["x"] + rng.gumbel(size=len(data))
            data["y"] = 1 * (risk.groupby(data["set"]).rank(ascending=False) <= cases)
        kept = (data[rng.random(len(data)) >= loss] for data in studies)
        found[f"{name}, losing {loss}"] = sum(map(_is_taken_for_matched, kept))
    for sizes, intercept in product([(2, 2), (1, 3), (2, 8)], (-1.5, -0.7, 0)):
        studies = [_sets(rng, count, *sizes) for count in counts]
        for data in studies:
            data["y"] = 1 * (intercept + data["x"] + rng.logistic(size=len(data)) > 0)
        found[f"unmatched, {sizes}, {intercept}"] = sum(map(_is_taken_for_matched, studies))
    return found
