"""Timed work. Each function runs in a process of its own, and returns its figures."""

import time

import numpy as np

import ssgam_nb as ss
from ssgam_nb.fitting.run import Run
from tests.benchmarks.work import TRUE_TERMS, model, simulate, worst_ess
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
    if name == "oscillating":
        refined, more = timed(fitted.refine)
        return {"seconds": seconds + more, "RMSE": rmse(refined.predict()["mean"], data["eta"])}
    if name == "wide":
        chosen = set(fitted.inclusion.query("probability > 0.5").index)
        figures |= {"true terms of 5": len(chosen & set(TRUE_TERMS)), "false terms": len(chosen - set(TRUE_TERMS))}
    if name == "gaussian-1000000":
        figures["with summary and plot"] = seconds + timed(lambda: (str(fitted), fitted.plot().to_dict()))[1]
    if name.startswith("gaussian"):
        run = Run(fitted._results.target)
        figures["sampling alone"] = timed(lambda: run.advance(run.total))[1]
    return figures


def predict(family, seed):
    fitted = ss.fit("y ~ .", simulate(2000, family=family)[0], family=family, seed=seed, progress=False)
    rows = simulate(100_000)[0] * 0.99
    band, seconds = timed(lambda: fitted.predict(rows))
    assert np.isfinite(band).all(axis=None)
    return {"seconds": seconds}


def spread(workers, seed):
    """Eight chains on a pool that is already running, against the same in this process."""
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    formula, data, options = model("poisson-5000")
    with ProcessPoolExecutor(int(workers), multiprocessing.get_context("spawn")) as pool:
        quick(formula, data, chains=8, executor=pool, **options)
        there, here = (
            timed(
                lambda each=each: ss.fit(formula, data, chains=8, seed=seed, progress=False, executor=each, **options)
            )[1]
            for each in (pool, None)
        )
    return {"seconds": there, "in one process": here, "speed-up": here / there}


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
