"""Whether keeping gaps finds more, and nothing false; and what it costs."""

import time
import warnings

import numpy as np
import pandas as pd

import ssgam_nb as ss
from ssgam_nb.posterior.verdicts import MATTERS
from tests.gapped import CAUSES, KINDS, gapped

SHORT = {"chains": 2, "draws": 200, "warmup": 100, "thin": 1, "progress": False}


def _matters(data, kind, missing, seed):
    with warnings.catch_warnings(action="ignore"):
        fit = ss.fit("y ~ .", data, family=KINDS[kind], missing=missing, seed=seed, **SHORT)
    return fit.variables["verdict"].isin(MATTERS)


def stand_ins(kind, count=30):
    """How often the idle `z` matters under each cause, and the weak `w` with gaps kept and dropped."""
    found, weak = {}, []
    for place, cause in enumerate(CAUSES):
        tables = [gapped(kind, cause, np.random.default_rng([place, seed])) for seed in range(count)]
        kept = pd.DataFrame([_matters(data, kind, "keep", seed) for seed, data in enumerate(tables)])
        found[f"z matters, gaps by {cause}"] = f"{kept['z'].sum()} of {count}"
        few = enumerate(tables[: count // 3])
        weak += [(kept["w"].iloc[seed], _matters(data, kind, "drop", seed)["w"]) for seed, data in few]
    with_gaps, without = np.sum(weak, axis=0)
    return found | {"w found": f"{with_gaps} of {len(weak)}, against {without} when dropped"}


def cost(family):
    """The time of a fit and its summary with a fifth of each of 12 columns missing, over that with none."""
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(2000, 12)) + rng.normal(size=(2000, 1))).add_prefix("x")
    eta = np.sin(x["x0"]) + 0.4 * x["x1"] - 0.3 * x["x2"]
    y = eta + rng.normal(size=2000) if family == "gaussian" else rng.poisson(np.exp(eta))
    seconds = []
    for table in (x.head(50), x, x.mask(rng.random(x.shape) < 0.2)):
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            fit = ss.fit("y ~ .", table.assign(y=pd.Series(y)), family=family, missing="keep", seed=1, progress=False)
            str(fit.summary())
        seconds.append(time.process_time() - start)
    return {"complete": seconds[1], "with gaps": seconds[2], "ratio": seconds[2] / seconds[1]}
