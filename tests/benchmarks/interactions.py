"""How often the search for interactions finds a real pair and a false one, and what it costs."""

import time
from collections import Counter
from itertools import product

import numpy as np

import ssgam_nb as ss
from ssgam_nb.checks.independence import find_faults
from ssgam_nb.checks.interactions import check_interactions
from ssgam_nb.checks.residuals import take_sample
from ssgam_nb.model import analysis_of
from ssgam_nb.support.threads import one_thread
from tests.crossed import COVARIATES, FAMILIES, IMPOSTORS, additive, planted

SHORT = {"chains": 2, "draws": 60, "warmup": 60, "thin": 1, "settle": False, "progress": False}


def power(shape, seed, count=15):
    """How often the planted pair is flagged, for each kind of covariates; and how often another is too."""
    found = Counter()
    for (place, kind), k in product(enumerate(COVARIATES), range(count)):
        fit = ss.fit("y ~ .", planted(shape, kind, np.random.default_rng([seed, place, k])), seed=k, **SHORT)
        pairs = analysis_of(fit).review.missed_pairs()
        found[kind] += ("x10", "x20") in pairs
        found["with another"] += bool(set(pairs) - {("x10", "x20")})
    return {"of each kind": count} | dict(found)


def false_alarms(rounds, seed):
    """Every family, kind of covariates and impostor together, with 100 to 3,000 rows."""
    fired, cases = Counter(dict.fromkeys(IMPOSTORS, 0)), list(product(FAMILIES, COVARIATES, IMPOSTORS)) * int(rounds)
    for k, (family, kind, impostor) in enumerate(cases):
        rows = [100, 250, 500, 1000, 3000][k % 5]
        formula, data = additive(family, kind, impostor, np.random.default_rng([seed, k]), rows)
        fired[impostor] += not ss.fit(formula, data, family=family, seed=k, **SHORT).checks().loc["interactions", "ok"]
    return {"data sets": len(cases), "alarms": fired.total()} | dict(fired)


def cost(size, seed):
    """The time of the check, over that of a default fit without it."""
    rows, count = map(int, size.split("x"))
    data = planted("product", "normal", np.random.default_rng(seed), rows, count)
    ss.fit("y ~ x0 + x1", data[:100], **SHORT)  # loads the libraries
    began = time.process_time()
    results = analysis_of(ss.fit("y ~ .", data, seed=seed, progress=False)).results
    whole = time.process_time() - began
    with one_thread():
        find_faults(sample := take_sample(results, data))  # which another check has done by then
        began = time.process_time()
        check_interactions(sample)
        own = time.process_time() - began
    return {"fit": whole, "search": own, "share": own / (whole - own)}
