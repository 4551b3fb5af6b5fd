"""How often the defaults find an effect of a known number of standard errors."""

from itertools import product

import numpy as np

from tests.detection import among_ten, beside_a_strong_predictor

DATA_SETS = {5: 12, 30: 8, 100: 4, 300: 2}  # for each R², by the number of covariates


def strong(kind, _):
    """`kind` is "expected" or "exact", as t is 5 on average or in each data set."""
    figures = {}
    for covariates, count in DATA_SETS.items():
        cases = product([0.3, 0.9, 0.999], range(count))
        found, errors = np.transpose(
            [beside_a_strong_predictor(r2, covariates, seed, kind == "exact") for r2, seed in cases]
        )
        figures[f"{covariates} covariates: found, of {len(found)}"] = found.sum()
        figures[f"{covariates} covariates: worst error of the sd"] = np.abs(errors - 1).max()
    return figures


def moderate(family, _):
    real, idle = [], []
    for rows, count, seed in product([200, 500, 1500], [1, 3], range(8)):
        matters = among_ten(family, rows, count, seed)
        real += list(matters[:count])
        idle += list(matters[count:])
    return {f"real, of {len(real)}": int(sum(real)), f"idle, of {len(idle)}": int(sum(idle))}
