"""What is written is fitted, and what is left unsaid is settled."""

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.cli import main
from ssgam_nb.model import analysis_of
from ssgam_nb.views.code import python_for
from ssgam_nb.views.methods import methods
from tests.faults import FAMILIES, FAULTS, sound
from tests.support import ROOT, SCRIPT

pytestmark = pytest.mark.filterwarnings("ignore")
SHORT = {"draws": 60, "warmup": 60, "thin": 1, "seed": 1, "progress": False}
MATTERS = ["linear", "curved", "differs", "interacts"]


def fit(formula, data, **options):
    return ss.fit(formula, data, **SHORT | options)


def reproduces(fitted, data):
    exec(python_for(analysis_of(fitted).results), names := {"data": data})
    return names["fit"].posterior.equals(fitted.posterior)


def growth():
    rng, who, week = np.random.default_rng(1), np.arange(150) // 5, np.arange(150) % 5
    data = pd.DataFrame({"row": range(150), "who": 100 + 3 * who, "week": week, "diet": who % 2})
    slopes = rng.normal(0, 0.3, 30)[who] + data["diet"]
    data[SCRIPT] = np.where(rng.random(150) < 0.1, np.nan, rng.normal(size=150))
    return data.assign(y=rng.normal(rng.normal(size=30)[who] + slopes * week, 0.5))


@pytest.fixture(scope="module")
def settled():
    return fit("y ~ .", growth())


def test_a_panel_gets_its_structure(settled):
    labels = {term.label for term in settled.formula.terms}
    assert {"rnd(who)", "rnd(who):lin(week)", "fct(diet):lin(week)", "ar(week, by=who)", "sm(week)"} <= labels
    assert len(settled.data) == 150 and "row" not in settled.data
    assert settled.variables.loc["diet", "interaction"] > 0.9
    assert set(ss.Formula.parse(ss.review(growth(), "y").formula, growth()).terms) == set(settled.formula.terms)


def test_decisions_are_told_saved_and_written_out(settled, tmp_path):
    table, paragraph = settled.decisions, methods(analysis_of(settled).assessment, 0.8)
    assert list(table.columns) == ["decision", "why", "undo"] and "<script" not in table._repr_html_()
    assert "took who for groups" in " ".join(str(settled.summary()).split()) and "<script" not in settled._repr_html_()
    assert all(f"We {row.decision}, since {row.why}." in paragraph for row in table[:5].itertuples())
    settled.save(tmp_path / "fit.nc")
    assert ss.load(tmp_path / "fit.nc").decisions.equals(table) and reproduces(settled, growth())


@pytest.mark.slow
def test_each_undo_runs_and_undoes_its_decision(settled):
    for row in settled.decisions.itertuples():
        assert row.decision not in list(eval(row.undo, {"fit": settled}).decisions["decision"])


def test_settle_false_and_a_written_formula_gain_nothing():
    assert fit("y ~ .", growth(), settle=False).formula.columns == ("week", "diet", SCRIPT)
    assert fit("y ~ week + diet", growth()).design.labels == ["intercept", "lin(week)", "sm(week)", "fct(diet)"]
    written = fit("y ~ . - diet + lin(row) + rnd(who, independent=True)", growth(), settle=False).formula
    assert {"row", "who"} <= set(written.columns) and "diet" not in written.columns and "independent" in str(written)


@pytest.mark.parametrize(
    ("y", "options", "family"),
    [
        ([0, 1] * 30, {}, "binomial"),
        ([0, 1] * 30, {"weights": "n"}, "gaussian"),
        ([0, 1] * 30, {"family": "gaussian"}, "gaussian"),
        (["no", "yes"] * 30, {}, "binomial"),
        (["low", "high", "medium"] * 20, {}, "ordinal"),
        ([*"pqr"] * 20, {}, "categorical"),
        ([0, 1, 4] * 20, {}, "gaussian"),
        ([0, 1, 4] * 20, {"trials": "n"}, "beta_binomial"),
    ],
)
def test_an_evident_family_is_chosen_without_a_dot(y, options, family):
    data = pd.DataFrame({"y": y, "x": np.random.default_rng(1).normal(size=60), "n": 5 + np.arange(60) % 7})
    fitted = fit("y ~ lin(x)", data, **options, draws=10, warmup=10)
    assert fitted.family == family and reproduces(fitted, data)


def cells():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(np.indices((3, 2, 4)).reshape(3, -1).T, columns=["y", "arm", "site"])
    return data.assign(site=list("abcd") * 6, k=rng.poisson(8 + 6 * data["y"] * data["arm"]))


@pytest.mark.parametrize(
    ("formula", "family"),
    [("y ~ arm", "gaussian"), ("y ~ .", "ordinal"), ("y ~ arm", "poisson"), ("y ~ arm", "categorical")],
)
def test_frequencies_count_as_rows(formula, family):
    data = cells()
    cases = data.loc[data.index.repeat(data["k"])].drop(columns="k").reset_index(drop=True)
    fitted = fit(formula, data, family=family, settle=False)
    assert fitted.posterior.equals(fit(formula, cases, family=family, settle=False).posterior)
    assert reproduces(fitted, data) and len(fitted.update(data=data.assign(k=2), draws=5).data) == 48
    assert len(fitted.update(roles={"k": "variable"}, draws=5).data) == 24


def test_matched_pairs_or_a_table_is_a_question():
    pairs = pd.DataFrame({"pair": np.arange(80) // 2, "y": [0, 1] * 40})
    pairs["a"] = np.random.default_rng(1).integers(20, 200, 80)
    with pytest.raises(ss.InputError, match=r"roles=\{'a': 'frequency'\} or roles=\{'a': 'variable'\}"):
        fit("y ~ .", pairs)
    assert len(fit("y ~ .", pairs, roles={"a": "variable"}, settle=False).data) == 80


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"k": "weigth"}, "role"),
        ({"kk": "group"}, "'kk'"),
        (["k"], "must be a dict"),
        ({"k": "frequency", "arm": "frequency"}, "Only one column"),
        ({"site": "frequency"}, "site"),
    ],
)
def test_bad_roles_are_refused(roles, message):
    with pytest.raises(ss.InputError, match=message):
        fit("y ~ .", cells(), roles=roles)


def test_roles_override_the_study_in_fit_review_and_the_command_line(tmp_path, capsys):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"held": rng.integers(0, 40, 90), "ward": rng.integers(1, 9, 90), "x": rng.normal(size=90)})
    data["y"], roles = rng.poisson(3 * (data["held"] > 0)), {"held": "exposure", "ward": "group"}
    for formula in ("y ~ .", "y ~ x + ward"):
        fitted = fit(formula, data, roles=roles, family="poisson", settle=False)
        assert {term.label for term in fitted.formula.terms} == {"lin(x)", "sm(x)", "rnd(ward)", "offset(log(held))"}
        assert len(fitted.data) == (data["held"] > 0).sum() < 90 and reproduces(fitted, data)
    found = ss.review(data, "y", roles=roles)
    assert found.table["role"][list(roles)].to_dict() == roles
    assert len(fit(found.formula, data, **found.options).data) == len(fitted.data)
    data.to_csv(file := tmp_path / "data.csv", index=False)
    assert main(["fit", str(file), "y ~ .", "--role", "ward=group", "--no-settle", "--draws", "20"]) == 0
    assert "rnd(ward)" in capsys.readouterr().out


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("fault", "added"),
    [("a product", "lin(a):lin(c)"), ("hazards that cross", "lin(t):fct(f)"), ("a fast wave", "sm(c, k=")],
)
def test_the_pilots_add_what_is_missing(fault, added):
    formula, data, _ = FAULTS[fault][1](np.random.default_rng(0))
    fitted = fit(formula.partition("~")[0] + "~ .", data)
    assert added in str(fitted.formula) and fitted.checks().loc[FAULTS[fault][0], "ok"]
    assert ("searched=" in python_for(analysis_of(fitted).results)) == (fault == "a product")


def test_only_a_bare_columns_basis_grows():
    _, data, _ = FAULTS["a fast wave"][1](np.random.default_rng(0))
    assert fit("y ~ a + b + c + f", data).checks().loc["small bases", "ok"]
    assert not fit("y ~ a + b + c + sm(c) + f", data).checks().loc["small bases", "ok"]


@pytest.mark.slow
def test_wide_data_get_curves_where_they_bend():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.uniform(-1, 1, (150, 80))).add_prefix("x")
    fitted = fit("y ~ .", data.assign(y=rng.normal(2 * data["x0"] + 2 * data["x1"] ** 2, 0.7)), draws=200)
    assert fitted.variables["verdict"][:2].to_dict() == {"x0": "linear", "x1": "curved"}


@pytest.mark.long
def test_settling_seldom_changes_a_sound_model():
    changed = []
    for family in FAMILIES:
        for seed in range(8):
            formula, data, options, _ = sound(family, np.random.default_rng(seed), [100, 400][seed % 2])
            fitted = fit(formula.partition("~")[0] + "~ .", data, **options, draws=5, warmup=5)
            changed.append(set(fitted.formula.terms) != set(ss.Formula.parse(formula, data).terms))
    assert np.mean(changed) <= 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(changed))


def clustered(seed, above=False):
    """Four idle traits of 20 schools, and one real one."""
    rng, school, pupil = np.random.default_rng(seed), np.arange(480) // 24, np.arange(480) // 3
    data = pd.DataFrame(rng.normal(size=(20, 5))[school], columns=["real", *"abcd"])
    y = rng.normal(2 * data["real"] + rng.normal(size=20)[school] + above * rng.normal(0, 0.7, 160)[pupil])
    return data.assign(y=y, school=[f"s{k}" for k in school], pupil=pupil)


@pytest.mark.slow
@pytest.mark.parametrize("more", ["", " + rnd(pupil)"])
def test_a_verdict_must_survive_the_dependence_that_the_formula_ignores(more, tmp_path):
    fits = [fit(f"y ~ real + a + b + c + d{more}", clustered(seed, bool(more)), draws=100) for seed in range(6)]
    tables = pd.concat(each.variables for each in fits)
    idle, real = tables.loc[[*"abcd"]], tables.loc["real"]
    assert (idle["probability"] > 0.9).sum() >= 8 and idle["verdict"].isin(MATTERS).sum() <= 2
    assert real["verdict"].isin(MATTERS).sum() >= 5
    fits[0].save(tmp_path / "fit.nc")
    assert ss.load(tmp_path / "fit.nc").variables.equals(fits[0].variables)


def test_heavy_tails_alone_are_a_note():
    formula, data, _ = FAULTS["t errors"][1](np.random.default_rng(0))
    row = fit(formula, data).checks().loc["heavy tails"]
    assert row["ok"] and row["status"] == "note" and row["fix"] == 'fit.update(family="student_t")'


def test_a_table_of_counts_with_numbered_rows_has_no_groups():
    cells = pd.read_csv(ROOT / "tests/data/housing.csv").drop(columns="rownames", errors="ignore")
    found = ss.review(cells.assign(number=range(len(cells))), "Sat")
    assert found.formula == "Sat ~ Infl + Type + Cont" and list(found.options["left_out"]) == ["number"]
