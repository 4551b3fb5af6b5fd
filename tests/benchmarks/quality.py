"""Selection, error and coverage over simulated replicates, beside mgcv."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from scipy import stats

import ssgam_nb as ss
from tests import faults
from tests.benchmarks.rivals import run_mgcv, smooths
from tests.benchmarks.work import TRUE_COLUMNS, simulate
from tests.support import rmse

REPLICATES, ROWS = 20, 500


def scores(selected, lower, mean, upper, eta):
    return {
        "true of 4": len(selected & set(TRUE_COLUMNS)),
        "false of 6": len(selected - set(TRUE_COLUMNS)),
        "RMSE": rmse(mean, eta),
        "80% coverage": ((lower <= eta) & (eta <= upper)).mean(),
    }


def ours(data, eta, family, seed):
    """A covariate is selected if either of its terms is more likely in than out."""
    fitted = ss.fit("y ~ .", data, family=family, seed=seed, progress=False)
    band, chosen = fitted.predict(kind="link"), fitted.inclusion.query("probability > 0.5").index
    return scores({label.split("(")[1][:-1] for label in chosen}, band["lower"], band["mean"], band["upper"], eta)


def theirs(data, eta, family):
    """A covariate is selected if its smooth has a p-value under 0.05."""
    _, link, terms = run_mgcv(smooths(data.columns[:-1]), data, family)
    half = stats.norm.ppf(0.9) * link["se.fit"]
    selected = {label[2:-1] for label in terms.index[terms["p-value"] < 0.05]}
    return scores(selected, link["fit"] - half, link["fit"], link["fit"] + half, eta)


def quality(family, seed):
    replicates = [simulate(ROWS, family=family, seed=1000 + number) for number in range(REPLICATES)]
    with ThreadPoolExecutor(1) as pool:  # R takes the other core
        rival = [pool.submit(theirs, *replicate, family) for replicate in replicates if shutil.which("Rscript")]
        tables = {"": pd.DataFrame([ours(*replicate, family, seed) for replicate in replicates])}
        tables["mgcv "] = pd.DataFrame([future.result() for future in rival])
    return {
        tool + name: f"{values.mean():.3f} ± {values.sem():.3f}"
        for tool, table in tables.items()
        for name, values in table.items()
    }


def failed_checks(formula, data, options, seed, statuses=("failed",)):
    """The checks of the model as it is written, since settling would mend some faults first."""
    short = {"draws": 100, "warmup": 100, "thin": 1, "settle": False, "progress": False}
    table = ss.fit(formula, data, seed=seed, **short | options).checks()
    return set(table.index[table["status"].isin(statuses)]) - {"convergence"}


def power(_, seed):
    """How often each planted fault fails its check or gets its note, in 20 data sets."""
    return {
        name: sum(check in failed_checks(*make(np.random.default_rng(k)), seed, ("failed", "note")) for k in range(20))
        for name, (check, make) in faults.FAULTS.items()
    }


def false_alarms(_, seed):
    """How often any check fails when the model is right, in 40 data sets of 60 to 1,200 rows."""
    sizes = list(enumerate([60, 150, 400, 1200] * 10))
    return {
        family: sum(
            bool(failed_checks(*faults.sound(family, np.random.default_rng(k), rows=rows)[:3], seed))
            for k, rows in sizes
        )
        for family in faults.FAMILIES
    }
