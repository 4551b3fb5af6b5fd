"""Simulated data sets for the checks: well specified for each family, or with one fault that matters."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

FAMILIES = [
    "gaussian",
    "student_t",
    "gamma",
    "binomial",
    "beta_binomial",
    "poisson",
    "negative_binomial",
    "ordinal",
    "survival",
]


def sound(family, rng, rows=300, shift=0.0):
    """A formula, data, the options of `fit`, and the true predictor."""
    data = pd.DataFrame({"a": rng.uniform(-1, 1, rows), "b": rng.normal(size=rows), "c": rng.uniform(size=rows)})
    data["f"] = rng.choice(list("pqr"), rows)
    eta = (shift + 0.7 * np.sin(2.5 * data["a"]) + 0.4 * data["b"] + 0.5 * (data["f"] == "q")).to_numpy()
    formula, options, trials = "y ~ a + b + c + f", {"family": family}, rng.integers(4, 25, rows)
    if family == "beta_binomial" or (family == "binomial" and rng.random() < 0.5):
        data["n"], options["trials"] = trials, "n"
    if family == "survival":
        time, end = np.sqrt(rng.exponential(np.exp(-eta))), rng.uniform(0.3, 2.5, rows)
        return "surv(t, y) ~ a + b + c + f", data.assign(t=np.minimum(time, end), y=time < end), options, eta
    data["y"] = {
        "gaussian": lambda: rng.normal(eta, 0.7),
        "student_t": lambda: eta + 0.5 * rng.standard_t(3, rows),
        "gamma": lambda: rng.gamma(3, np.exp(eta) / 3),
        "binomial": lambda: rng.binomial(data.get("n", 1), expit(eta)),
        "beta_binomial": lambda: rng.binomial(trials, rng.beta(5 * expit(eta), 5 * expit(-eta))),
        "poisson": lambda: rng.poisson(np.exp(1 + eta)),
        "negative_binomial": lambda: rng.negative_binomial(2, 2 / (2 + np.exp(1 + eta))),
        "ordinal": lambda: np.digitize(rng.logistic(1.5 * eta), [-1.5, 0, 1, 2.5]),
    }[family]()
    return formula, data, options, eta


ORDERS = [
    "as drawn",
    "by the response",
    "by a covariate",
    "by a factor and the response",
    "by a factor and a covariate",
]


def with_spare_columns(family, rng, rows, order):
    """Independent rows in some order, beside columns that look as if they related them."""
    formula, data, options, _ = sound(family, rng, rows)
    response = "t" if family == "survival" else "y"
    keys = dict(zip(ORDERS, [[], [response], ["a"], ["f", response], ["f", "b"]], strict=True))[order]
    data["patient_id"], data["site"] = np.arange(rows) // 4, rng.choice(list("abcdefghijkl"), rows)
    data["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, rows), "D")
    data["lon"], data["lat"], data["years_old"] = (
        rng.normal(size=rows),
        rng.normal(size=rows),
        rng.integers(20, 60, rows),
    )
    data = data.sort_values(keys, kind="stable").assign(row=np.arange(rows))
    return formula + " + years_old", data, options


def _patients(family, formula="y ~ patient + a + b", slopes=False):
    def make(rng):
        patient = np.repeat(np.arange(40), 8)
        data = pd.DataFrame({"patient": patient + 1, "a": rng.normal(size=40)[patient], "b": rng.normal(size=320)})
        eta = (0.3 + slopes * rng.normal(size=40)[patient]) * data["b"] + 1.2 * rng.normal(size=40)[patient]
        if family == "survival":
            time = rng.exponential(np.exp(-eta))
            return "surv(t, y) ~ a + b", data.assign(t=np.minimum(time, 2), y=time < 2), {"family": family}
        y = rng.normal(eta) if family == "gaussian" else rng.random(320) < expit(1.5 * eta)
        return formula, data.assign(y=y), {"family": family}

    return make


def _series(rng):
    a, noise = lfilter([1], [1, -0.85], rng.normal(size=(2, 200)))
    data = pd.DataFrame({"when": pd.date_range("2020-01-01", periods=200), "a": a, "y": noise + rng.normal(size=200)})
    return "y ~ a", data.sample(frac=1, random_state=rng), {}


def _other_family(truth, fitted):
    def make(rng):
        formula, data, options, _ = sound(truth, rng)
        return formula, data, options | {"family": fitted}

    return make


def _response(family, change, shift=0.0):
    def make(rng):
        formula, data, options, eta = sound(family, rng, shift=shift)
        return formula, data.assign(y=change(rng, data, eta)), options

    return make


def _zeroed(rng, data, eta):
    return data["y"] * (rng.random(len(eta)) > 0.3)


def _level_without_events(rng):
    formula, data, options, _ = sound("poisson", rng)
    return formula.replace("+ f", "+ u(f)"), data.assign(y=data["y"] * (data["f"] != "r")), options


def _wild_row(family, response):
    def make(rng):
        formula, data, options, _ = sound(family, rng)
        data.loc[rng.integers(len(data)), ["c", "y"]] = [4, response]
        return formula, data, options

    return make


def _twin(rng):
    formula, data, options, _ = sound("gaussian", rng)
    return formula.replace("+ b", "+ u(b) + u(twin)"), data.assign(twin=(50 + 22.046 * data["b"]).round()), options


def _leak(rng):
    formula, data, options, _ = sound("gaussian", rng)
    return formula + " + twin", data.assign(twin=(50 + 22.046 * data["y"]).round()), options


def _gaps(rng):
    formula, data, options, _ = sound("gaussian", rng)
    return formula, data.assign(c=data["c"].mask(rng.random(len(data)) < 0.2)), options | {"missing": "drop"}


def _uneven_steps(rng):
    formula, data, options, eta = sound("ordinal", rng, rows=600)
    hidden = eta + rng.logistic(size=len(eta)) * np.where(data["f"] == "r", 2.5, 1)
    return formula, data.assign(y=np.digitize(hidden, [-1.5, 0, 1, 2.5])), options


def _crossing_hazards(rng):
    formula, data, options, eta = sound("survival", rng)
    time, end = rng.exponential(np.exp(-eta)) ** np.where(data["f"] == "r", 1, 0.4), rng.uniform(0.5, 3, len(eta))
    return formula, data.assign(t=np.minimum(time, end), y=time < end), options


def _survey_weights(rng):
    formula, data, options, _ = sound("gaussian", rng)
    return formula, data.assign(w=rng.lognormal(0, 1, len(data))), options | {"weights": "w"}


def surveyed(family, rng, rows=300, informative=True):
    """A sample from a population in which the model is right. Rows are drawn by `b`, and perhaps by the response."""
    formula, people, options, _ = sound(family, rng, rows=30 * rows)
    high = (people["y"] > people["y"].mean()).to_numpy()
    chance = np.exp(0.4 * people["b"].to_numpy() + rng.normal(0, 0.5, len(people)) + 1.2 * informative * high)
    chance *= rows / chance.sum()
    data = people.assign(w=1 / np.minimum(chance, 1))[rng.random(len(people)) < chance].reset_index(drop=True)
    return formula, data, options | {"sampling_weights": "w"}


#: for each fault, the check that must fire and a function that simulates it
FAULTS = {
    "overdispersed counts": ("overdispersion", _other_family("negative_binomial", "poisson")),
    "overdispersed successes": ("overdispersion", _other_family("beta_binomial", "binomial")),
    "zeros among Poisson counts": ("excess zeros", _response("poisson", _zeroed)),
    "zeros among negative binomial counts": ("excess zeros", _response("negative_binomial", _zeroed, shift=1.5)),
    "t errors": ("heavy tails", _other_family("student_t", "gaussian")),
    "gross outliers": (
        "heavy tails",
        _response("gaussian", lambda rng, data, _: data["y"] + 8 * (data.index % 60 == 0)),
    ),
    "skewed errors": ("skew", _response("gaussian", lambda rng, _, eta: eta + rng.gamma(2, 0.5, len(eta)))),
    "growing spread": ("spread", _other_family("gamma", "gaussian")),
    "a scatter of its own": (
        "spread",
        _response("gaussian", lambda rng, data, eta: rng.normal(eta, np.exp(1.5 * data["c"] - 1))),
    ),
    "a column that separates": (
        "separation",
        lambda rng: (
            "y ~ a + b + c + f",
            (data := sound("gaussian", rng)[1]).assign(y=data["c"] > 0.4),
            {"family": "binomial"},
        ),
    ),
    "a level without events": ("separation", _level_without_events),
    "a wild measurement": ("influential rows", _wild_row("gaussian", 12)),
    "a wild count": ("influential rows", _wild_row("poisson", 150)),
    "steps that differ": ("proportional odds", _uneven_steps),
    "hazards that cross": ("proportional hazards", _crossing_hazards),
    "sampling weights as precisions": ("weights", _survey_weights),
    "a rounded copy": ("duplicated columns", _twin),
    "the response in other units": ("leakage", _leak),
    "repeated patients": ("independence", _patients("gaussian")),
    "repeated yes or no": ("independence", _patients("binomial", "y ~ a + b")),
    "shared frailty": ("independence", _patients("survival")),
    "slopes that differ": ("independence", _patients("gaussian", "y ~ a + b + rnd(patient)", slopes=True)),
    "a shuffled series": ("independence", _series),
    "a product": ("interactions", _response("gaussian", lambda rng, data, _: data["y"] + 2.5 * data["a"] * data["c"])),
    "slopes by level": (
        "interactions",
        _response(
            "poisson", lambda rng, data, eta: rng.poisson(np.exp(1 + eta - 0.6 * data["b"] * (data["f"] == "r")))
        ),
    ),
    "gaps in a covariate": ("lost rows", _gaps),
    "a fast wave": ("small bases", _response("gaussian", lambda rng, data, _: data["y"] + np.sin(55 * data["c"]))),
}
