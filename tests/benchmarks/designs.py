"""How often a treatment's 95% interval covers the truth, in the studies of tests/designs.py."""

import numpy as np

from tests.designs import errors


def coverage(case, seed, count=60):
    error, half = errors(*case.split(","), range(count * (seed - 1), count * seed), draws=100, warmup=100)
    return {
        "covers": np.mean(np.abs(error) < half),
        "bias, in standard deviations": error.mean() / error.std(),
        "width over the ideal": half.mean() / (1.96 * error.std()),
    }
