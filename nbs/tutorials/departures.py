"""What each difference between the paper and this package does to the Pima probabilities. It takes a few minutes."""

from dataclasses import replace

import numpy as np
import pandas as pd

import ssgam_nb as ss
from ssgam_nb.fitting.settings import Settings
from ssgam_nb.fitting.target import prepare
from ssgam_nb.sampler.paper import PaperKernel
from ssgam_nb.sampler.warmup import starting_state
from ssgam_nb.support.threads import one_thread

CHAINS, WARMUP, SWEEPS = 8, 500, 5000  # as in the paper


def algorithm_1(rescaling: bool, printed_odds: bool, sweeps: int = SWEEPS) -> pd.DataFrame:
    """Each term's probability, its standard error over the chains, and how often a chain switches it."""
    target = prepare("diabetes ~ .", ss.datasets.pima(), Settings(family="binomial"))
    problem, rng, warmup = target.problem(), np.random.default_rng(1), min(WARMUP, sweeps)
    kernel = PaperKernel(problem, rescaling)
    state, probabilities, indicators = starting_state(rng, problem, CHAINS)[0], [], []
    with one_thread(), np.errstate(all="ignore"):
        for index in range(warmup + sweeps):
            if printed_odds:  # to leave out w / (1 - w) is to fix w at a half
                state = replace(state, w=np.full(CHAINS, 0.5))
            step = kernel.sweep(rng, state, None, index, warmup)
            state = step.state
            probabilities.append(step.p_slab)
            indicators.append(state.gamma)
    means, switches = np.mean(probabilities[warmup:], axis=0), np.diff(indicators[warmup:], axis=0).sum(axis=0)
    columns = {"probability": means.mean(axis=0), "error": means.std(axis=0, ddof=1) / CHAINS**0.5}
    return pd.DataFrame(columns | {"switches": switches.mean(axis=0)}, index=target.design.labels)[1:]


def all_variants(sweeps: int = SWEEPS) -> dict[str, pd.DataFrame]:
    """The exact posterior, and then each difference by itself."""
    women = ss.datasets.pima()
    exact = ss.fit(
        "diabetes ~ .", women, family="binomial", prior=ss.Prior.paper(), draws=sweeps, thin=1, seed=1, progress=False
    )
    fewer_columns = " + ".join(f"lin({name}) + sm({name}, keep=0.995)" for name in women.columns[:-1])
    fits = {
        "exact": exact,
        "SVD at 99.5%": exact.update(f"diabetes ~ {fewer_columns}"),
        "norm of 0.5": exact.update(
            prior=ss.Prior.paper(b_tau=25 / len(women))
        ),  # the same as columns sqrt(n) times smaller
    }
    columns, labels = ["probability", "mcse"], exact.inclusion.index
    tables = {name: fit.inclusion[columns].set_axis(labels) for name, fit in fits.items()}
    return tables | {
        "Algorithm 1, corrected": algorithm_1(False, False, sweeps),
        "with rescaling": algorithm_1(True, False, sweeps),
        "with the printed odds": algorithm_1(False, True, sweeps),
        "with both": algorithm_1(True, True, sweeps),
    }


if __name__ == "__main__":
    print(pd.concat(all_variants(), axis=1).T.round(3).to_string())
