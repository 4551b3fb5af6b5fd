"""The whole wait, from a call to the answer on the screen. Any release can run it."""

import tempfile
from functools import partial
from pathlib import Path

import ssgam_nb as ss
from tests.benchmarks.speed import timed, warm_up
from tests.benchmarks.work import TRUE_TERMS, model, simulate, worst_ess


def show(fitted, **options):
    """What a notebook does with `fit.plot()`."""
    return fitted.plot(**options)._repr_mimebundle_()


def showing(name, seed):
    formula, data, options = model(name)
    warm_up()
    fitted, seconds = timed(partial(ss.fit, formula, data, seed=seed, progress=False, **options))
    figures = {"fit": seconds}
    steps = {"summary": ss.Fit._repr_html_, "plot": show, "plot again": show, "another": partial(show, interval=0.9)}
    for key, action in steps.items():
        figures[key] = timed(partial(action, fitted))[1]
    with tempfile.TemporaryDirectory() as folder:
        return figures | {"report": timed(partial(fitted.report, Path(folder) / "report.html"))[1]}


def wide(size, seed):
    """`size` is the family and the number of covariates, as in "gaussian-1000"."""
    family, covariates = size.split("-")
    data = simulate(300, int(covariates), family, seed=seed)[0]
    warm_up()
    fitted, seconds = timed(partial(ss.fit, "y ~ .", data, family=family, seed=seed, progress=False))
    chosen = set(fitted.inclusion.query("probability > 0.5").index)
    return {
        "seconds": seconds,
        "summary": timed(fitted._repr_html_)[1],
        "ESS": worst_ess(fitted.posterior["p_slab"].to_numpy()),
        "least bulk ESS": fitted.diagnostics()["ess_bulk"].min(),
        "true terms of 5": len(chosen & set(TRUE_TERMS)),
        "false terms": len(chosen - set(TRUE_TERMS)),
    }
