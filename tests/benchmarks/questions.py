"""The errors of validation, slopes, shapes and incidence, and what a validation costs."""

import time

import numpy as np
import pandas as pd

import ssgam_nb as ss
from tests import questions
from tests.support import DIDACTIC, ROOT


def with_error(values):
    values = pd.Series(values, dtype=float).dropna()
    return f"{values.mean():.3f} ± {values.sem():.3f} of {len(values)}"


def validation(strength, _):
    count, rows = (120, 200) if strength == "0" else (20, 600)
    table = pd.DataFrame([questions.validated(rows, float(strength), seed) for seed in range(count)])
    table["excess"] = table["value"] - table["fresh"]
    table["covers"] = table["fresh"].between(table["lower"], table["upper"])
    return {name: with_error(table[name]) for name in ("value", "fresh", "excess", "covers", "better", "faulted")}


def curves(family, _):
    found = {}
    for shape in questions.CURVES:
        table = pd.DataFrame([questions.curve_study(shape, family, seed) for seed in range(30)])
        found |= {f"{shape}, {name}": with_error(own) for name, own in table.items() if own.notna().any()}
    return found


def incidence(*_):
    return {"80% intervals cover": with_error([questions.incidence_study(seed) for seed in range(40)])}


MODELS = {
    "didactic": lambda: (DIDACTIC, ss.datasets.didactic()),
    "pima": lambda: ("diabetes ~ .", ss.datasets.pima()),
    "one curve": lambda: ("y ~ sm1", ss.datasets.didactic()),
    "sleep": lambda: ("Reaction ~ .", ss.datasets.sleepstudy()),
    "veteran": lambda: ("surv(time, status) ~ .", ss.datasets.veteran()),
    "mgus2": lambda: ("futime ~ .", pd.read_csv(ROOT / "tests/data/mgus2.csv.gz")),
    "penguins": lambda: ("body_mass_g ~ .", pd.read_csv(ROOT / "tests/data/penguins.csv")),
    "30 covariates": lambda: ("y ~ .", questions.events(600, 1, 1)),
}


def cost(name, seed):
    questions.fitted("y ~ x0", questions.events(100, 1, 1), 1, draws=20).validate(folds=2).table  # noqa: B018  (imports)
    marks = [time.perf_counter()]
    fit = questions.fitted(*MODELS[name](), seed)
    marks.append(time.perf_counter())
    str(fit.validate())
    fitting, validating = np.diff([*marks, time.perf_counter()])
    return {"fit": fitting, "five folds": validating, "ratio": validating / fitting}
