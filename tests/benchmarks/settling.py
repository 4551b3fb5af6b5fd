"""What settling does to tables that need none of it."""

import numpy as np

import ssgam_nb as ss
from tests.faults import sound

SHORT = {"draws": 200, "warmup": 150, "thin": 1, "progress": False}
MATTERS = ["linear", "curved", "differs", "interacts"]
IDLE = ["c", "age", "children", "noise"]


def sound_tables(family, seed, count=25):
    """The dot against the true formula, with the true family. Four columns are idle, and two are whole numbers."""
    found = []
    for rng in map(np.random.default_rng, range(1000 * seed, 1000 * seed + count)):
        rows = rng.choice([100, 300, 800])
        formula, data, options, _ = sound(family, rng, rows)
        data = data.assign(age=rng.integers(18, 80, rows), children=rng.poisson(3, rows), noise=rng.normal(size=rows))
        left = formula.partition("~")[0]
        written = ss.fit(f"{formula} + age + children + noise", data, **options, **SHORT, settle=False, seed=seed)
        settled = ss.fit(f"{left} ~ .", data, **options, **SHORT, seed=seed)
        row = {"changed": set(settled.formula.terms) != set(written.formula.terms)}
        for name, fitted in {"written": written, "settled": settled}.items():
            verdicts = fitted.variables["verdict"].reindex(IDLE)
            slope = fitted.contrasts("b", values=[0, 1], scale="link").iloc[0]
            truth = 0.6 if family == "ordinal" else 0.4
            row[f"idle columns that matter, {name}"] = verdicts.isin(MATTERS).mean()
            row[f"80% intervals cover, {name}"] = slope["lower"] < truth < slope["upper"]
        found.append(row)
    return {name: np.mean([row[name] for row in found]) for name in found[0]}
