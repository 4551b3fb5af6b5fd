"""How often the check named "independence" fires on rows that are independent."""

from collections import Counter

import numpy as np

import ssgam_nb as ss
from tests.faults import FAMILIES, ORDERS, with_spare_columns


def false_alarms(count, seed):
    """Each data set has spare ids, dates and places. Families, sizes and the orders of the rows take turns."""
    fired = Counter(dict.fromkeys(ORDERS, 0))
    for k in range(int(count)):
        family, rows, order = FAMILIES[k % 9], [60, 150, 400, 100, 250, 800, 2000][k % 7], ORDERS[k % 5]
        formula, data, options = with_spare_columns(family, np.random.default_rng([seed, k]), rows, order)
        fit = ss.fit(formula, data, **options, chains=2, draws=60, warmup=60, thin=1, seed=seed, progress=False)
        fired[order] += not fit.checks().loc["independence", "ok"]
    return {"data sets": int(count), "alarms": fired.total()} | dict(fired)
