"""Verdicts, sets, contrasts and explanations, against truths and against direct computation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ssgam_nb as ss
from ssgam_nb.model import analysis_of, fit_of
from tests.support import ROOT, fit, mixed_data, quick


def band(draws, interval=0.8):
    draws = np.asarray(draws).ravel()
    return [draws.mean(), *np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2])]


@pytest.mark.slow
def test_every_verdict_is_given_where_it_is_true():
    rng, rows = np.random.default_rng(1), 60_000
    data = pd.DataFrame(rng.uniform(-1, 1, (rows, 7)), columns=["line", "bend", "a", "b", "tiny", "none", "logged"])
    data = data.assign(f=rng.choice(list("uvw"), rows), logged=np.exp(2 * data["logged"]))
    signal = data.eval("line + 2 * bend ** 2 + 2 * a * b + 0.04 * tiny + 0.3 * log(logged)") + (data["f"] == "w")
    formula = "y ~ line + bend + lin(a) * lin(b) + tiny + none + f + lin(log(logged))"
    table = fit(formula, data.assign(y=signal + rng.normal(size=rows))).variables
    assert table["verdict"].to_dict() == {
        "line": "linear",
        "bend": "curved",
        "a": "interacts",
        "b": "interacts",
        "tiny": "small",
        "none": "negligible",
        "f": "differs",
        "logged": "curved",
    }
    assert list(table.index[-2:]) == ["tiny", "none"] and table["importance"][:6].is_monotonic_decreasing
    assert np.allclose(table.loc[["line", "f", "bend"], "size"], [1.6, 1, 2 * 0.8**2], atol=0.06)
    assert table["interaction"].notna().sum() == 2 and np.isnan(table.loc["f", "curve"])


@pytest.mark.slow
@pytest.mark.parametrize("heredity", [None, "strong"])
def test_a_variables_probability_is_that_of_any_of_its_terms(heredity):
    fitted = fit("y ~ lin1 * f + sm1 + sm2 + noise2", ss.datasets.didactic(), prior=ss.Prior(heredity=heredity))
    gamma = fitted.posterior["gamma"]
    for name, probability in fitted.variables["probability"].items():
        counted = gamma.sel(term=[term for term in gamma["term"].values if f"({name})" in term]).max("term").mean()
        assert abs(probability - counted) < 4 * 0.5 / np.sqrt(4000)


def test_a_kept_variable_gets_its_verdict_from_the_data():
    table = fit("y ~ u(lin3) + u(noise2) + f + sm1", ss.datasets.didactic()).variables
    assert table.loc["lin3", "verdict"] == "linear" and table.loc["noise2", "verdict"] in ("unclear", "no sign")
    assert set(table.index[table["always"]]) == {"lin3", "noise2"}


@pytest.mark.slow
def test_a_twin_is_not_negligible_for_losing_the_credit():
    rng = np.random.default_rng(1)
    x, other, *noise = rng.normal(size=(8, 3000))
    data = {"x": x, "twin": x + 0.2 * other, "y": x + rng.normal(size=3000)} | {f"n{k}": z for k, z in enumerate(noise)}
    fitted = fit("y ~ .", data)
    table, sets = fitted.variables, fitted.variable_sets()
    assert table.loc["twin", "probability"] < 0.25 and table.loc["twin", "verdict"] == "unclear"
    assert list(sets["variables"]) == [("x", "twin")] and sets["probability"].item() > 0.99
    assert "The information in twin is much the same as in x" in " ".join(str(fitted.summary()).split())
    assert fitted.update("y ~ x + n0 + n1").variable_sets().empty


def family_cases():
    data = mixed_data(120).assign(status=lambda d: (d["z"] < 0.8).astype(int), amount=lambda d: d["y"] + 0.5)
    data["grade"] = pd.qcut(data["y"] + data["z"], 3, labels=["low", "mid", "high"])
    right = "x * f + lin(z) + rnd(r)"
    return data, {
        "gaussian": (f"y ~ {right}", {}),
        "student_t": (f"y ~ {right}", {"weights": "n"}),
        "gamma": (f"amount ~ {right}", {}),
        "poisson": (f"y ~ {right} + offset(log(n))", {}),
        "negative_binomial": (f"y ~ {right}", {}),
        "binomial": (f"y ~ {right}", {"trials": "n"}),
        "beta_binomial": (f"y ~ {right}", {"trials": "n"}),
        "ordinal": (f"grade ~ {right}", {}),
        "survival": (f"surv(amount, status) ~ {right} + lin(amount):f", {}),
    }


DATA, CASES = family_cases()


def mean_response(fitted, rows):
    """By the public predictions alone, along chain, draw and obs."""
    draws = fitted.predict_draws(rows)
    return draws.weighted(draws["category"].copy(data=[1, 2, 3])).sum("category") if "category" in draws.dims else draws


def in_the_population(fitted, weights):
    """The fit with each draw's intercept moved, so that its random intercepts average zero over some rows."""
    results, design = analysis_of(fitted).results, fitted.design
    place, beta = design.labels.index("rnd(r)"), fitted.posterior["beta"]
    effects = beta.values[..., design.spans[place]] * design.blocks[place].transform  # as drawn, before any centring
    beta.values[..., 0] -= effects @ np.bincount(DATA["r"], weights) / weights.sum()
    return fit_of(replace(results, posterior=results.posterior.assign(beta=beta)), DATA)


@pytest.mark.slow_after(2)
@pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning")
@pytest.mark.parametrize("family", CASES)
def test_contrasts_and_explanations_agree_with_predictions(family):
    formula, options = CASES[family]
    fitted = quick(formula, DATA, family=family, **options)
    assert set(fitted.variables.index) == {"x", "f", "z", "r"} and np.isfinite(fitted.variables["size"]).all()
    assert "of the variation" in " ".join(str(fitted.summary()).split())

    low, high = (DATA.assign(x=value) for value in DATA["x"].quantile([0.25, 0.75]))
    if family == "survival":
        horizon = float(fitted.contrasts("x").attrs["scale"].split()[-1][:-1])
        times = np.linspace(0, horizon, 801)
        areas = [fitted.survival(rows, times=times)["mean"].mean("obs").integrate("time") for rows in (low, high)]
        assert np.isclose(fitted.contrasts("x")["mean"].item(), areas[1] - areas[0], rtol=1e-3)
    else:
        trials = xr.DataArray(DATA["n"].to_numpy() if "trials" in options else np.ones(len(DATA)), dims="obs")
        in_c = trials * (DATA["f"] == "c").to_numpy()
        for table, weights in [(fitted.contrasts("x"), trials), (fitted.contrasts("x", by="f").loc["c"], in_c)]:
            centred = in_the_population(fitted, weights.values)
            change = mean_response(centred, high) - mean_response(centred, low)
            assert np.allclose(table, [band(change.weighted(weights).mean("obs"))])
        a, c = (fitted.predict_draws(DATA.assign(f=level), kind="link").weighted(trials).mean("obs") for level in "ac")
        assert np.allclose(fitted.contrasts("f", scale="link").loc["c vs a"], band(c - a))
        if family not in ("gaussian", "student_t"):
            assert np.allclose(fitted.contrasts("f", values=["c", "a"], scale="ratio"), np.exp([band(a - c)]))

    steps, row = fitted.explain(DATA.iloc[5]), DATA.iloc[[5]]
    assert steps.equals(fitted.explain(5)) and steps.loc["f", "value"] == row["f"].item()
    assert np.isclose(steps["mean"].sum(), fitted.predict(row, kind="link")["mean"].item())
    expected = fitted.survival(row, times=row["amount"])["mean"] if family == "survival" else mean_response(fitted, row)
    assert np.isclose(steps["prediction"].iloc[-1], expected.mean())


@pytest.mark.slow
def test_ratios_are_those_of_r():
    """The figures are from R's glm, with `quine` from MASS, and coxph, with `lung` from survival."""
    quine, lung = (pd.read_csv(ROOT / f"tests/data/{name}.csv") for name in ("quine", "lung"))
    pima = fit("diabetes ~ u(glucose) + u(age)", ss.datasets.pima(), family="binomial")
    days = fit("Days ~ u(Eth) + u(Sex)", quine, family="poisson")
    deaths = fit("surv(time, status, event=2) ~ u(sex)", lung, family="survival")
    for table, name, estimate, error in [
        (pima.contrasts("glucose", values=[100, 110], scale="ratio", interval=0.95), "odds ratio", 0.3673, 0.0402),
        (days.contrasts("Eth", scale="ratio", interval=0.95), "rate ratio", -0.5564, 0.0418),
        (deaths.contrasts("sex", scale="ratio", interval=0.95), "hazard ratio", -0.5310, 0.1672),
    ]:
        expected = estimate + error * np.array([0, -1.96, 1.96])
        assert name in str(table) and np.abs(np.log(table.iloc[0]) - expected).max() < error / 3


def test_coefficients_say_what_they_are_measured_from():
    fitted = quick("y ~ f + u(h)", mixed_data().assign(h=["p", "q"] * 120))
    said = " ".join(str(fitted.coefficients().round(1)).split())
    assert "fct(f) is measured from the mean of all its levels" in said and "u(h) is measured from the level p" in said
    assert list(fitted.coefficients()) == ["mean", "sd", "lower", "upper"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.contrasts("xx"), "Did you mean 'x'"),
        (lambda f: f.contrasts("f", values=["a", "d"]), "Unknown level of f 'd'"),
        (lambda f: f.contrasts("g", values=[1, 700]), "Unknown level of g '700'"),
        (lambda f: f.contrasts("x", values=[0.5]), "two or more"),
        (lambda f: f.contrasts("x", values=[0.5, None]), "none missing"),
        (lambda f: f.contrasts("x", values=["low", "high"]), "must hold numbers"),
        (lambda f: f.contrasts("x", by="x"), "other than"),
        (lambda f: f.contrasts("x", scale="ratio"), "no ratio"),
        (lambda f: f.explain({"x": 0.5}), "'f', 'g'"),
        (lambda f: f.explain({"x": None, "f": "a", "g": 1}), "no value for 'x'"),
        (lambda f: f.explain(mixed_data()), "one row"),
        (lambda f: f.explain(9999), "No row in use"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(ss.InputError, match=message):
        call(quick("y ~ x + f + rnd(g)", mixed_data(), draws=5, warmup=5, missing="drop"))


def test_a_contrast_far_from_the_data_is_doubted():
    rng = np.random.default_rng(1)
    a = rng.uniform(0, 20, 400)
    b = a + rng.normal(size=400)
    fitted = quick("y ~ u(a) + u(b)", {"a": a, "b": b, "y": rng.poisson(np.exp(1 + a - b))}, family="poisson")
    with pytest.warns(ss.DataWarning, match="unlike the data"):
        fitted.contrasts("a")


@pytest.mark.slow
def test_channels_of_a_spectrum_are_named_as_a_set():
    """Several near copies can each be probable. None is then quoted on the strength of having twins."""
    rng = np.random.default_rng(1)
    base, contrast, error = rng.normal(size=(3, 120))
    data = pd.DataFrame({f"c{k}": base + (-1) ** k * contrast / 30 + rng.normal(0, 1e-4, 120) for k in range(4)})
    fitted = fit("y ~ lin(c0) + lin(c1) + lin(c2) + lin(c3)", data.assign(y=contrast / 10 + error / 30), thin=1)
    assert fitted.variables["probability"].between(0.75, 0.99).sum() > 1
    assert set(fitted.variables["verdict"]) == {"unclear"} and "At least one of c" in str(fitted.summary())
