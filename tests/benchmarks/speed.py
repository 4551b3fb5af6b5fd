"""Timed work. Each function runs in a process of its own, and returns its figures."""

import time
from functools import partial

import numpy as np

import ssgam_nb as ss
from ssgam_nb.checks.review import Review
from ssgam_nb.fitting.run import Run
from tests.benchmarks.work import TRUE_TERMS, model, simulate, worst_ess
from tests.faults import FAMILIES
from tests.support import quick, rmse


def timed(action):
    began = time.perf_counter()
    return action(), time.perf_counter() - began


def warm_up():
    """Load the libraries that a first fit loads. `start_up` measures that separately."""
    quick("y ~ x0", simulate(50)[0])


def fit(name, seed, sampler="collapsed"):
    formula, data, options = model(name)
    warm_up()
    fitted, seconds = timed(lambda: ss.fit(formula, data, seed=seed, sampler=sampler, progress=False, **options))
    ess = worst_ess(fitted.posterior["p_slab"].to_numpy())
    figures = {"seconds": seconds, "ESS": ess, "ESS/s": ess / seconds}
    figures["least bulk ESS"] = fitted.diagnostics()["ess_bulk"].min()
    if name == "oscillating":
        refined, more = timed(fitted.refine)
        return {"seconds": seconds + more, "RMSE": rmse(refined.predict()["mean"], data["eta"])}
    if name == "wide":
        chosen = set(fitted.inclusion.query("probability > 0.5").index)
        figures |= {"true terms of 5": len(chosen & set(TRUE_TERMS)), "false terms": len(chosen - set(TRUE_TERMS))}
    if name == "gaussian-1000000":
        figures["with summary and plot"] = seconds + timed(lambda: (str(fitted), fitted.plot()._repr_mimebundle_()))[1]
    if name.startswith("gaussian"):
        run = Run(fitted._results.target)
        figures["sampling alone"] = timed(lambda: run.advance(run.total))[1]
    return figures


def families(rows, seed):
    """Each family's time over Poisson's, and the checks' time over that of the rest of the fit."""
    warm_up()
    seconds, shares = {}, {}
    for family in FAMILIES:
        formula, data, options = model(f"{family}-{rows}")
        fitted, seconds[family] = timed(partial(ss.fit, formula, data, seed=seed, progress=False, **options))
        checking = timed(lambda results=fitted._results: Review(results).findings)[1]
        shares[f"checks of {family}"] = checking / (seconds[family] - checking)
    return {family: each / seconds["poisson"] for family, each in seconds.items()} | shares


def predict(family, seed):
    fitted = ss.fit("y ~ .", simulate(2000, family=family)[0], family=family, seed=seed, progress=False)
    rows = simulate(100_000)[0] * 0.99
    band, seconds = timed(lambda: fitted.predict(rows))
    assert np.isfinite(band).all(axis=None)
    return {"seconds": seconds}


def spread(workers, seed):
    """Eight chains of 500 draws on a pool that is already running, against the same here, and against the default."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    formula, data, options = model("poisson-50000")
    work = partial(ss.fit, formula, data, seed=seed, progress=False, **options)
    with ProcessPoolExecutor(int(workers), multiprocessing.get_context("spawn")) as pool:
        quick(formula, data, chains=8, executor=pool, **options)
        there, here = (timed(partial(work, chains=8, draws=500, executor=each))[1] for each in (pool, None))
    return {"seconds": there, "in one process": here, "the default": timed(work)[1]}


def refuse(what, seed):
    data = simulate(500, 61, seed=seed)[0]
    formula = {
        "terms": f"y ~ ({' + '.join(data.columns[1:61])})^6",
        "basis": "y ~ sm(x1, k=10**9)",
        "memory": f"y ~ ({' + '.join(data.columns[:40])})^2",
    }[what]

    def attempt():
        try:
            ss.fit(formula, data)
        except ss.InputError:
            return
        raise AssertionError("It was not refused.")

    return {"seconds": timed(attempt)[1]}
