"""The search finds real pairs and no impostors, its fix allows for the search, and skewed products are safe."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.checks import pair_search
from ssgam_nb.model import analysis_of
from ssgam_nb.views.changes import remedy_label
from ssgam_nb.views.code import python_for
from tests.crossed import FAMILIES, IMPOSTORS, SHAPES, additive, planted, respond
from tests.support import fit

SHORT = {"chains": 2, "draws": 100, "warmup": 60}


def flagged(fitted):
    return analysis_of(fitted).review.missed_pairs()


def mended(fitted):
    return eval(fitted.checks().loc["interactions", "fix"], {"fit": fitted})


def said(fitted):
    return " ".join(str(fitted.summary()).split())


@pytest.fixture(scope="module")
def unguessed():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(400, 5)), columns=[*"abcde"])
    return fit("y ~ .", data.assign(y=rng.normal(data["a"] * data["b"] + data["c"])), **SHORT)


@pytest.fixture(scope="module")
def refitted(unguessed):
    return mended(unguessed)


def test_the_table_ranks_the_pairs_and_sizes_what_is_missed(unguessed):
    table = unguessed.interactions()
    assert len(table) == 10 and list(table.index[table["flagged"]]) == [table.index[0]] == ["a:b"]
    assert 0.75 < table["missed"].iloc[0] < 1.1 and table["p_value"].iloc[1:].min() > 0.03
    assert "10 pairs tried" in str(table)


def test_a_variable_in_a_missed_pair_is_not_dismissed(unguessed):
    table = unguessed.variables
    assert set(table.loc[["a", "b"], "verdict"]) <= {"unclear", "linear", "curved"}
    assert table.loc[["a", "b"]].query("verdict == 'unclear'")["at_most"].isna().all()
    assert table.loc["e", "at_most"] > 0 and "This model cannot judge" in said(unguessed)
    assert "nan" not in unguessed.plot("a", "b").to_json() + unguessed.plot_variables().to_json()


def test_the_fix_selects_the_pair_and_says_that_it_was_searched(unguessed, refitted, tmp_path):
    analysis = analysis_of(unguessed)
    assert remedy_label(analysis.review.findings["interactions"].remedy, analysis.target) == "Refit with a × b"
    assert set(refitted.variables.loc[["a", "b"], "verdict"]) == {"interacts"} and not flagged(refitted)
    assert "The effect of a depends on b (probability >0.99; found by a search)" in said(refitted)
    refitted.report(tmp_path / "report.html")
    assert "came from a search of 10 pairs" in (tmp_path / "report.html").read_text()


def test_the_record_of_a_search_survives_saving_code_and_updates(unguessed, refitted, tmp_path):
    refitted.save(tmp_path / "fit.nc")
    loaded, scope = ss.load(tmp_path / "fit.nc"), {"data": unguessed.data}
    assert analysis_of(loaded).target.layout.fixed_chances == analysis_of(refitted).target.layout.fixed_chances != ()
    exec(python_for(analysis_of(refitted).results).replace("seed=", "progress=False, seed="), scope)
    assert scope["fit"].posterior.equals(refitted.posterior)
    searched = [
        analysis_of(refitted).rerun_revised(change, options).target.settings.searched
        for change, options in [(". ~ . + c:d", {}), (". ~ . + c:d", {"searched": 9}), (". ~ . - a:b", {})]
    ]
    assert searched == [((("a", "b"), 10),), ((("a", "b"), 10), (("c", "d"), 9)), None]


def test_a_search_lowers_the_probability_of_a_weak_pair():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 2)), columns=[*"ab"])
    x = np.column_stack([np.ones(200), data, data["a"] * data["b"]])
    noise = rng.normal(size=200)
    data["y"] = x @ ([0, 1, 1, 0.2] - np.linalg.lstsq(x, noise)[0]) + noise
    planned, searched = (
        fit("y ~ lin(a) * lin(b)", data, searched=how, draws=300).inclusion.loc["lin(a):lin(b)", "probability"]
        for how in (None, {("a", "b"): 500})
    )
    assert planned > 0.7 and searched < 0.1


@pytest.mark.parametrize("given", [5, "a:b", {"a:b": 5}, {("a", "b"): 0}, {("a", "nope"): 5}])
def test_a_bad_record_of_a_search_is_refused(unguessed, given):
    with pytest.raises(ss.InputError, match="searched"):
        fit("y ~ a * b", unguessed.data, searched=given)


def test_the_picture_shows_all_pairs_and_how_an_effect_changes(refitted):
    triangle, curves = refitted.plot_interactions().concat
    assert len(triangle.data) == 10 and triangle.data["present"].sum() == 1
    table = next(layer.data for layer in curves.layer if "lower" in getattr(layer.data, "columns", ()))
    slopes = {float(b): np.polyfit(own["x"], own["mean"], 1)[0] for b, own in table.groupby("group")}
    assert len(slopes) == 3 and np.allclose(list(slopes), list(slopes.values()), atol=0.3)
    with pytest.raises(ss.InputError, match="no interaction of just 'c', 'd'"):
        refitted.plot_interactions("c", "d")


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_a_planted_pair_is_found_among_thirty_covariates(shape):
    assert flagged(fit("y ~ .", planted(shape, "uniform", np.random.default_rng(0)), **SHORT)) == [("x10", "x20")]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("family", FAMILIES[1:])
def test_a_pair_is_found_in_every_family_and_with_gaps(family):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"a": rng.uniform(-1, 1, 500), "f": rng.choice([*"pq"], 500), "c": rng.normal(size=500)})
    left, response = respond(family, rng, np.where(data["f"] == "p", 1.3, -1.3) * data["a"].to_numpy())
    data = data.mask(rng.random(data.shape) < 0.05).assign(**response)
    assert flagged(fit(f"{left} ~ .", data, family=family, missing="keep", **SHORT)) == [("a", "f")]


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("kind", ["correlated", "skewed"])
@pytest.mark.parametrize("impostor", IMPOSTORS[1:])
def test_an_impostor_is_not_taken_for_a_pair(kind, impostor):
    assert not flagged(fit(*additive("gaussian", kind, impostor, np.random.default_rng(0), 1500), **SHORT))


def subjects(rng, slopes, by_arm):
    data = pd.DataFrame({"who": np.arange(40).repeat(6), "x": rng.normal(size=240)})
    data["arm"] = np.where(data["who"] % 2, "new", "old")
    slope = slopes * rng.normal(size=40)[data["who"]] + by_arm * (data["arm"] == "new")
    return data.assign(y=rng.normal(rng.normal(size=40)[data["who"]] + slope * data["x"], 0.5))


def test_a_slope_that_differs_between_groups_is_a_pair_and_no_other_is_blamed():
    first = fit("y ~ x + arm + rnd(who)", subjects(np.random.default_rng(0), 1, 0), **SHORT)
    assert list(first.interactions().query("flagged").index) == ["rnd(who):lin(x)"]


def test_random_slopes_do_not_hide_a_pair_between_groups():
    data = subjects(np.random.default_rng(0), 0.7, 1.5)
    assert flagged(fit("y ~ x + arm + rnd(who) + rnd(who):lin(x)", data, **SHORT)) == [("x", "arm")]


def test_a_logarithm_comes_first_only_if_effects_multiply():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-1, 1, (400, 3)), columns=[*"abc"])
    multiplied = fit("y ~ .", data.assign(y=rng.lognormal(data.sum(axis=1), 0.2)), family="gaussian", **SHORT)
    assert multiplied.checks().loc["interactions", "message"].startswith("The effects on y seem to multiply")
    assert mended(multiplied).family == "gamma" and not flagged(mended(multiplied))
    crossed = fit("y ~ .", data.assign(y=rng.normal(10 + 3 * data["a"] * data["b"])), **SHORT)
    assert "log" not in crossed.checks().loc["interactions", "message"]


def test_a_search_of_fewer_pairs_says_so_and_keeps_the_promising_ones(unguessed, monkeypatch):
    monkeypatch.setattr(pair_search, "MOST_VARIABLES", 3)
    narrow = fit("y ~ .", unguessed.data, **SHORT)
    assert flagged(narrow) == [("a", "b")]
    assert "only the 3 most promising of 5 variables" in narrow.checks().loc["interactions", "message"]


def test_the_fix_keeps_each_variable_in_its_own_form_and_quotes_its_name(unguessed):
    data = unguessed.data.rename(columns={"b": "it's b"})
    first = fit("y ~ u(a) + `it's b` + c", data, **SHORT)
    assert {"lin(a):lin(`it's b`)", "lin(a):sm(`it's b`)"} == {
        each for each in mended(first).design.labels if ":" in each
    }


def test_a_product_of_skewed_covariates_does_not_run_away(tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.lognormal(0, 1.5, (300, 2)), columns=[*"ab"])
    data["y"] = rng.normal(3 * (data["a"] > 1) * (data["b"] > 1))
    corner = data[["a", "b"]].max().to_frame().T
    safe, plain = (fit("y ~ a * b", data, ranks=ranks, **SHORT) for ranks in (True, False))
    widths = [np.ptp(each.predict(corner)[["lower", "upper"]].to_numpy()) for each in (safe, plain)]
    assert 0 < safe.predict(corner)["mean"].item() < 8 and widths[0] < widths[1] / 3
    assert "ranks" not in str(plain.formula) and safe.update(ranks=False).posterior.equals(plain.posterior)
    safe.save(tmp_path / "fit.nc")
    assert ss.load(tmp_path / "fit.nc").predict(corner).equals(safe.predict(corner))


def test_written_lines_stay_plain_and_a_main_effect_takes_no_ranks():
    data = pd.DataFrame(np.random.default_rng(0).lognormal(0, 1.5, (100, 3)), columns=[*"aby"])
    assert "ranks" not in str(ss.build_design("y ~ a + b + lin(a):lin(b)", data).formula)
    with pytest.raises(ss.InputError, match="for the parts of an interaction"):
        ss.build_design("y ~ lin(a, ranks=True)", data)


@pytest.mark.slow
def test_a_pair_with_a_skewed_column_is_drawn_and_reported(tmp_path):
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"a": rng.lognormal(size=300), "b": rng.normal(size=300)})
    data["y"] = rng.normal(np.log(data["a"]) * data["b"])
    fitted = ss.fit("y ~ a * b", data, draws=60, warmup=60, seed=1, progress=False)
    assert "ranks=True" in str(fitted.formula) and "NaN" not in fitted.plot_interactions().to_json()
    fitted.report(tmp_path / "report.html")


@pytest.mark.slow
def test_slopes_that_differ_between_subjects_are_not_blamed_on_the_scale():
    fitted = ss.fit("Reaction ~ Days + rnd(Subject)", ss.datasets.sleepstudy(), draws=100, seed=1, progress=False)
    assert "rnd(Subject):lin(Days)" in fitted.checks().loc["interactions", "fix"]
