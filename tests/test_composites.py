"""Hurdles, categories, proportions and a model of the scatter, through the public interface."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import ssgam_nb as ss
from ssgam_nb.cli import main
from ssgam_nb.sklearn import SpikeSlabClassifier
from tests.composites import HURDLES, LABELS, SCATTERED, options_for, planted, respond
from tests.support import CONTEXT, EVERY_TERM, ROOT, fit, mixed_data, quick

SHORT = {"draws": 100, "warmup": 100, "thin": 1}
ONE_OF_EACH = ["gaussian", "hurdle_gamma", "categorical"]


def said(fitted):
    return " ".join(str(fitted.summary()).split())


@pytest.fixture(scope="module")
def fits():
    return {
        kind: fit("y ~ .", planted(kind, np.random.default_rng(1), rows=800), **options_for(kind), **SHORT)
        for kind in ONE_OF_EACH
    }


# What is found, and how it is said


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("kind", [*SCATTERED, *HURDLES])
def test_each_variable_is_credited_to_its_own_part(kind):
    fitted = fit("y ~ .", planted(kind, np.random.default_rng(2), rows=1000), **options_for(kind), **SHORT)
    first, second = ("amount", "zeros") if kind in HURDLES else ("mean", "spread")
    assert fitted.variables["parts"].to_dict() == {"x0": first, "x1": second, "x2": ""}
    assert list(fitted.variables.columns[:-1]) == list(fitted.parts[first].variables.columns)


def test_a_variable_that_only_scatters_is_said_to(fits):
    wide_slab = fits["gaussian"].update(prior=ss.Prior.paper())
    assert "x1 shows no sign of moving the mean, but changes the scatter" in said(wide_slab)
    longer = fits["gaussian"].extend(1400, progress=False)  # the ends of a 99% interval need many draws
    ratio = longer.parts["spread"].contrasts("x1", values=[-1, 1], scale="ratio", interval=0.99).iloc[0]
    assert ratio["lower"] < np.exp(0.6) < ratio["upper"]


def test_predictive_intervals_follow_the_scatter(fits):
    new = planted("gaussian", np.random.default_rng(3), rows=3000)
    new = new[(new.filter(like="x").abs() < 2.5).all(axis=1)]
    band = fits["gaussian"].predict(new, kind="observation")
    inside, width = new["y"].between(band["lower"], band["upper"]), band["upper"] - band["lower"]
    for rows in (new["x1"] < -0.7, new["x1"] > 0.7):
        assert inside[rows].mean() == pytest.approx(0.8, abs=0.06)
    assert width[new["x1"] > 0.7].mean() > 1.8 * width[new["x1"] < -0.7].mean()


@pytest.mark.parametrize("kind", ONE_OF_EACH)
def test_a_contrast_is_a_difference_of_predictions(fits, kind):
    fitted = fits[kind]
    low, high = (fitted.predict_draws(fitted.data.assign(x0=value)).mean("obs") for value in (-1.0, 1.0))
    table = fitted.contrasts("x0", values=[-1, 1])
    assert np.allclose(table["mean"], (high - low).mean(("chain", "draw")))
    assert np.allclose(table["upper"], (high - low).quantile(0.9, ("chain", "draw")))


@pytest.mark.parametrize("kind", ["hurdle_gamma", "categorical"])
def test_a_size_is_the_contrast_of_its_comparison(fits, kind):
    row = fits[kind].variables.loc["x0"]
    values = [float(text) for text in row["comparison"].split(" vs ")[::-1]]
    assert fits[kind].contrasts("x0", values=values)["mean"].abs().max() == pytest.approx(row["size"], rel=0.03)
    assert row["at_most"] > row["size"]


@pytest.mark.parametrize("kind", ONE_OF_EACH)
def test_an_explanation_ends_at_the_prediction(fits, kind):
    row = {"x0": [1.0], "x1": [-0.5], "x2": [0.2]}
    steps, predicted = fits[kind].explain(row), fits[kind].predict(row).iloc[0]
    assert steps["prediction"].iloc[-1] == pytest.approx(predicted.get("mean", predicted.max()))
    assert steps.index[1] == "x0" and steps.plot().to_dict()


@pytest.mark.parametrize("kind", ONE_OF_EACH)
def test_the_likelihood_adds_up_to_the_deviance(fits, kind):
    tree = fits[kind].to_datatree(log_likelihood=True)
    assert np.allclose(-2 * tree["log_likelihood"]["y"].sum("obs"), tree["sample_stats"]["deviance"])


# Categories


@pytest.mark.slow
def test_the_names_and_order_of_categories_change_nothing():
    data = planted("categorical", np.random.default_rng(4), rows=150)
    renamed = dict(zip(LABELS, ["a", "c", "b"], strict=True))
    one, two = (fit("y ~ .", each, family="categorical") for each in (data, data.replace({"y": renamed})))
    gap = (one.inclusion["probability"] - two.inclusion["probability"]).abs()
    assert (gap < 4 * np.hypot(one.inclusion["mcse"], two.inclusion["mcse"]) + 1e-3).all()
    assert np.abs(one.predict().rename(columns=renamed) - two.predict()).max(axis=None) < 0.03


@pytest.mark.slow
def test_two_categories_are_a_logistic_regression():
    women = ss.datasets.pima()
    one, two = (
        fit("diabetes ~ lin(glucose) + lin(pressure)", women, family=each) for each in ("categorical", "binomial")
    )
    assert np.abs(one.predict()["1"] - two.predict()["mean"]).max() < 0.02


@pytest.mark.slow
def test_classes_that_separate():
    from sklearn.datasets import load_iris

    flowers = load_iris(as_frame=True)
    fitted = fit("target ~ .", flowers.frame, family="categorical")
    assert (fitted.predict().to_numpy().argmax(axis=1) == flowers.target).mean() > 0.96
    assert fitted.checks().loc[["convergence", "separation"], "ok"].all()


@pytest.mark.slow
@pytest.mark.parametrize("count", [3, 20, 22])
def test_the_classifier_takes_any_number_of_classes(count):
    rng = np.random.default_rng(5)
    y = np.arange(10 * count) % count
    x = pd.DataFrame({"a": y + rng.normal(0, 0.3, len(y)), "b": rng.normal(size=len(y))})
    model = SpikeSlabClassifier("lin(a) + lin(b)", chains=2, draws=20, warmup=30, thin=1, random_state=1)
    chances = model.fit(x, np.char.add("c", y.astype(str))).predict_proba(x)
    assert chances.shape == (len(y), count) and np.allclose(chances.sum(axis=1), 1)
    assert model.predict(x)[0] == "c0" and model.score(x, np.char.add("c", y.astype(str))) > 2 / count


# Against maximum likelihood


@pytest.mark.slow
@pytest.mark.parametrize("case", ["categorical", "hurdle_negative_binomial", "hurdle_gamma", "beta", "gaussian"])
def test_unselected_terms_agree_with_other_software(case):
    """`reference/composites.R` made the estimates, for the data that it also wrote."""
    data = pd.read_csv(ROOT / "tests/reference/composites_data.csv").rename(columns={case: "y"})
    expected = pd.read_csv(ROOT / "tests/reference/composites.csv").query("case == @case")
    options = {"family": case} | ({"spread": "~ u(a) + u(b)"} if case == "gaussian" else {})
    fitted = fit("y ~ u(a) + u(b)", data, **options)
    means = fitted.coefficients()["mean"]
    for row in expected.itertuples():
        ours = means[row.term] if case == "beta" else means[row.part, row.term]
        ours -= means["first", row.term] if case == "categorical" else 0
        assert abs(ours - row.estimate) < row.error / 3, row


# With everything else


def every_term(kind, rng):
    data = mixed_data()
    data["y"] = respond(kind, rng, data["x"].to_numpy() - 0.5, data["z"].to_numpy() - 0.5)
    formula = EVERY_TERM.replace(" + offset(log(n))", "") if kind == "categorical" else EVERY_TERM
    return formula, data, options_for(kind, "~ z * f + rnd(g) + mrf(r, neighbours=ring) + u(w) + srf(x, w)")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning")
@pytest.mark.parametrize("kind", ["student_t", "hurdle_negative_binomial", "categorical"])
@pytest.mark.alternate(0)
def test_every_term_with_gaps_charts_and_saving(kind, tmp_path):
    formula, data, options = every_term(kind, rng := np.random.default_rng(6))
    data[["x", "f"]] = data[["x", "f"]].mask(rng.random((240, 2)) < 0.1)
    fitted = quick(formula, data, **options, context=CONTEXT, missing="keep", chains=2)
    whole = fitted.predict(data)
    assert np.isfinite(whole).all(axis=None) and np.allclose(whole, fitted.predict())
    assert np.allclose(whole.iloc[[17]], fitted.predict(data.iloc[[17]]))
    assert np.isfinite(fitted.predict_draws(data[:5].assign(g=-1), kind="observation", seed=1)).all()
    for table in (fitted.coefficients(), fitted.predict_terms(), fitted.models(), fitted.explain(data.iloc[[3]])):
        assert len(table) and table.notna().all(axis=None)
    assert len(fitted.contrasts("x", by="f")) >= 3 and len(fitted.check_basis()) and "mean" in fitted.effect("x")
    for chart in (fitted.plot(), fitted.plot_variables(), fitted.plot_interactions(), fitted.plot_residuals()):
        assert "NaN" not in chart.to_json()
    assert fitted.plot_trace().to_dict() and fitted.plot_inclusion().to_dict() and fitted.plot_models().to_dict()
    fitted.save(tmp_path / "fit.nc")
    reopened = ss.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(reopened.predict(data), whole)
    pd.testing.assert_frame_equal(reopened.variables, fitted.variables)
    assert reopened.extend(5).posterior.equals(fitted.update(draws=45).posterior)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ONE_OF_EACH)
def test_the_report_and_its_code(fits, kind, tmp_path):
    from ssgam_nb.model import analysis_of
    from ssgam_nb.views.code import python_for

    fits[kind].report(tmp_path / "report.html")
    assert "<elm>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    names = {"data": fits[kind].data[["x0", "x1", "x2", "y"]]}
    exec(python_for(analysis_of(fits[kind]).results), names)
    assert names["fit"].posterior.equals(fits[kind].posterior)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ONE_OF_EACH)
def test_executors_give_the_same_draws(kind):
    data = planted(kind, np.random.default_rng(7), rows=100)
    with ProcessPoolExecutor(2, get_context("fork")) as pool:
        spread_out = quick("y ~ .", data, **options_for(kind), chains=8, executor=pool)
        table = ss.sensitivity(spread_out, v0=[1e-4, 1e-2], progress=False, executor=pool).inclusion
    assert spread_out.posterior.equals(quick("y ~ .", data, **options_for(kind), chains=8).posterior)
    assert table.equals(ss.sensitivity(spread_out, v0=[1e-4, 1e-2], progress=False).inclusion)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ONE_OF_EACH)
def test_a_treatment_in_a_survey_leads_the_summary(kind):
    rng = np.random.default_rng(8)
    data = pd.DataFrame({"x": rng.normal(size=900), "w": rng.uniform(1, 3, 900)})
    data["t"] = 1 * (rng.logistic(size=900) < data["x"])
    data["y"] = respond(kind, rng, 0.4 * data["x"].to_numpy(), 0.3 * data["x"].to_numpy())
    fitted = fit("y ~ x", data, **options_for(kind, "~ x"), treatment="t", sampling_weights="w", **SHORT)
    table = fitted.contrasts("t", interval=0.99)
    assert ((table["lower"] < 0) & (table["upper"] > 0)).all() and "The effect of t." in said(fitted)[:120]


@pytest.mark.slow
def test_a_hurdle_takes_a_series_and_a_level_with_only_zeros():
    rng = np.random.default_rng(9)
    data = planted("hurdle_gamma", rng, rows=200).assign(f=rng.choice([*"pqr"], 200))
    data.loc[data["f"] == "r", "y"] = 0
    fitted = fit("y ~ x0 + f + ar()", data, family="hurdle_gamma", zeros="~ x1 + f", **SHORT)
    means = fitted.predict()["mean"].groupby(data["f"]).mean()
    assert means["r"] < 0.1 * means["p"] and "zeros" in fitted.variables.loc["f", "parts"]
    assert "A hidden series" in said(fitted)


@pytest.mark.slow
def test_compare_prefers_the_right_model_and_refuses_other_scales(fits):
    spread, hurdle = fits["gaussian"], fits["hurdle_gamma"]
    table = ss.compare({"spread": spread, "plain": spread.update(spread=None)})
    assert table.index[0] == "spread" and 3 < table.loc["spread", "p_loo"] < 20
    assert table.loc["spread", "dic"] == pytest.approx(-2 * table.loc["spread", "elpd_loo"], abs=5)
    with pytest.raises(ss.InputError, match="gives zero a probability"):
        ss.compare({"hurdle": hurdle, "plain": hurdle.update(family="gaussian")})
    table = ss.compare({"all": fits["categorical"], "less": fits["categorical"].update(". ~ x1")})
    assert table.index[0] == "all" and table.loc["all", "dic"] == pytest.approx(
        -2 * table.loc["all", "elpd_loo"], abs=5
    )


@pytest.mark.slow
def test_a_second_formula_is_revised_and_refined():
    rng = np.random.default_rng(10)
    data = pd.DataFrame(rng.uniform(size=(1500, 3)), columns=[*"abc"])
    data["y"] = (
        rng.logistic(size=1500) < 2 * np.sin(55 * data["a"]) + 24 * (data["b"] - 0.5) * (data["c"] - 0.5)
    ) * rng.gamma(3, size=1500)
    fitted = fit("y ~ lin(a)", data, family="hurdle_gamma", zeros="~ a + b + c", **SHORT)
    assert fitted.checks().loc["interactions", "fix"] == 'fit.update(zeros=". ~ . + b:c", searched=3)'
    better = fitted.update(zeros=". ~ . + b:c", searched=3).refine()
    assert better.checks().loc[["interactions", "small bases"], "ok"].all() and str(better.formula) == "y ~ lin(a)"
    assert "found by a search" in said(better) and better.update(family="gaussian").parts == {}


def test_the_command_line(tmp_path, capsys):
    planted("categorical", np.random.default_rng(11), rows=120).to_csv(labels := tmp_path / "labels.csv", index=False)
    planted("gaussian", np.random.default_rng(11), rows=120).to_csv(numbers := tmp_path / "numbers.csv", index=False)
    short = ["--draws", "20", "--thin", "1", "--seed", "1"]
    assert main(["fit", str(labels), "--response", "y", *short]) == 0
    assert "categorical data" in capsys.readouterr().out
    assert main(["fit", str(numbers), "y ~ x0", "--spread", "~ x1", *short]) == 0
    assert "Spread:     lin(x1) + sm(x1)" in capsys.readouterr().out


# Cures and refusals


def test_costs_with_many_zeros_are_offered_a_hurdle_that_keeps_the_mean():
    rng = np.random.default_rng(1)
    x = rng.normal(size=300)
    data = pd.DataFrame({"x": x, "y": (rng.random(300) < expit(x - 0.8)) * rng.gamma(2, 50 * np.exp(0.3 * x))})
    fitted = fit("y ~ x", data, **SHORT)
    fixes = fitted.checks()["fix"]
    assert {fixes.iloc[0], *fixes[["skew", "spread", "heavy tails"]]} - {""} == {'fit.update(family="hurdle_gamma")'}
    assert fitted.update(family="hurdle_gamma").predict()["mean"].mean() == pytest.approx(data["y"].mean(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SCATTERED)
def test_a_scatter_that_changes_is_noticed_and_cured(kind):
    rng = np.random.default_rng(12)
    data = planted(kind, rng, rows=800)
    data["y"] = respond(kind, rng, 0.4 * data["x0"].to_numpy(), 0.5 * data["x1"].to_numpy())
    fitted = fit("y ~ x0 + lin(x1) + x2", data, family=kind, **SHORT)
    assert fitted.checks().loc["spread", "fix"] == 'fit.update(spread="~ x1")'
    assert fitted.update(spread="~ x1").checks().loc["spread", "ok"]


@pytest.mark.parametrize("kind", ["categorical", "beta", "hurdle_gamma", "hurdle_negative_binomial"])
def test_the_review_suggests_the_family(kind):
    rng = np.random.default_rng(13)
    data = planted(kind, rng)
    if kind == "hurdle_negative_binomial":
        data["y"] = (data["y"] > 0) * stats.nbinom(8, 0.5).rvs(len(data), rng)
    assert ss.review(data, "y").options["family"] == kind


DATA = planted("hurdle_gamma", np.random.default_rng(14), rows=60).assign(
    share=np.linspace(0, 1, 60), label=np.arange(60) % 30, kind=[*"abc"] * 20
)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("sign(share) ~ x0", {"family": "beta"}, "too few different values between 0 and 1"),
        ("label ~ x0", {"family": "beta"}, "For percentages"),
        ("label ~ x0", {"family": "categorical"}, "30 labels; the limit is 20"),
        ("kind ~ x0 + ar()", {"family": "categorical"}, "cannot be combined"),
        ("kind ~ x0 + offset(x1)", {"family": "categorical"}, "same to every category"),
        ("x1 ~ x0", {"family": "hurdle_gamma"}, "from 0 up"),
        ("I(y + 1) ~ x0", {"family": "hurdle_gamma"}, "never zero.*'gamma'"),
        ("y ~ x0", {"family": "gaussian", "zeros": "~ x1"}, "zeros goes with family='hurdle_gamma'"),
        ("y ~ x0", {"family": "hurdle_gamma", "spread": "~ x1"}, "spread goes with"),
        ("y ~ x0", {"spread": "y ~ x1"}, "terms with no response"),
        ("y ~ x0", {"spread": "~ 1"}, "at least one term"),
        ("y ~ x0", {"spread": "~ y"}, "uses the response"),
        ("y ~ x0", {"spread": "~ x9"}, "x9"),
        ("y ~ x0 + ar()", {"spread": "~ x1"}, "cannot be combined with spread"),
        ("y ~ x0", {"spread": "~ x1", "sampler": "paper"}, "paper's sampler"),
    ],
)
def test_what_makes_no_sense_is_refused(formula, options, message):
    with pytest.raises(ss.InputError, match=message):
        quick(formula, DATA, **options)


def test_a_part_is_no_whole(fits, tmp_path):
    part = fits["gaussian"].parts["mean"]
    for call in (part.update, lambda: part.save(tmp_path / "fit.nc"), lambda: ss.compare({"part": part})):
        with pytest.raises(ss.InputError, match="one part of a fit"):
            call()
    with pytest.raises(ss.InputError, match="no single link scale"):
        fits["hurdle_gamma"].predict(kind="link")


def at_a_ceiling(rng, rows=600):
    """Percentages, which are all 100 for middling values of `rate`."""
    data = pd.DataFrame({"rate": rng.uniform(size=rows), "size": rng.normal(size=rows)})
    y = 85 + 8 * data["size"] + 8 * rng.normal(size=rows) + 60 * (np.abs(data["rate"] - 0.6) < 0.15)
    return data.assign(y=np.minimum(y, 100))


@pytest.mark.slow
def test_a_scatter_that_collapses_on_a_pile_is_not_offered_and_is_caught():
    plain = fit("y ~ rate + size", at_a_ceiling(np.random.default_rng(1)), **SHORT)
    assert not plain.checks()["fix"].str.contains("spread=").any() and "ties" not in plain.checks().index
    table = plain.update(spread="~ rate").checks()
    assert table.index[0] == "ties" and table["status"].iloc[0] == "failed"


@pytest.mark.slow
def test_a_treatment_is_said_to_be_adjusted_for_the_variables_of_both_parts():
    data = planted("hurdle_gamma", np.random.default_rng(1), rows=400)
    fitted = fit("y ~ x0 + x2", data, family="hurdle_gamma", zeros="~ x1", treatment="x2", **SHORT)
    adjusted = said(fitted).split("It is adjusted")[1].split(".")[0]
    assert "x0" in adjusted and "x1" in adjusted
