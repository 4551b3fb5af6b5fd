"""`Fit.checks` fires on faults that matter and on little else, and its fixes run."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.checks import findings
from ssgam_nb.checks.review import CHECKS, Check
from ssgam_nb.design.expressions import quote
from ssgam_nb.model import analysis_of
from tests.faults import FAMILIES, FAULTS, sound
from tests.support import ROOT, SCRIPT, fit

SHORT = {"draws": 80, "warmup": 60}
NO_CURE = ["zeros among Poisson counts", "skewed errors", "steps that differ"]  # no family has these shapes
NO_FIX = [  # whatever would cure these changes the question or leaves something out
    "a column that separates",
    "a level without events",
    "a wild measurement",
    "a wild count",
    "steps that differ",
    "sampling weights as precisions",
    "a rounded copy",
    "the response in other units",
]


def failed(fitted):
    table = fitted.checks().drop("convergence")
    return list(table.index[~table["ok"]])


def seen(fitted):
    """The checks that found a fault, whether or not it would change an answer."""
    table = fitted.checks().drop("convergence")
    return list(table.index[table["status"].isin(["failed", "note"])])


def fits_with(fault, count):
    for seed in range(count):
        formula, data, options = FAULTS[fault][1](np.random.default_rng(seed))
        yield fit(formula, data, **options, **SHORT)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Dropped .* of 300 rows")
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_found_in_nine_of_ten_data_sets(fault):
    assert sum(FAULTS[fault][0] in seen(each) for each in fits_with(fault, 20)) >= 18


@pytest.mark.slow_after(1)
@pytest.mark.filterwarnings("ignore:Dropped .* of 300 rows")
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.alternate(0)
def test_a_fault_is_reported_and_any_fix_enlarges_the_model_and_cures_it(fault):
    check = FAULTS[fault][0]
    caught = [each for each in fits_with(fault, 3) if check in seen(each)]
    assert len(caught) >= 2
    row = caught[0].checks().loc[check]
    summary = " ".join(str(caught[0]).split("Model:")[0].split())
    said = f"{row['message']} Try: {row['fix']}" if row["fix"] else row["message"]
    assert summary.count(said) == (row["status"] == "failed")
    finding = analysis_of(caught[0]).review.findings[check]
    copy = pickle.loads(pickle.dumps(finding))
    assert finding.code and finding.values and (copy, copy.plain) == (finding, finding.plain)
    assert bool(row["fix"]) == (fault not in NO_FIX)
    if row["fix"]:
        cured = eval(row["fix"], {"fit": caught[0]})
        assert fault in NO_CURE or check not in failed(cured)
        assert cured.formula.response == caught[0].formula.response and len(cured.data) >= len(caught[0].data)
        assert set(cured.formula.columns) >= set(caught[0].formula.columns)


@pytest.mark.slow
def test_very_early_events_do_not_hide_a_shared_frailty_behind_a_small_basis():
    assert [failed(each) for each in fits_with("shared frailty", 4)] == [["independence"]] * 4


@pytest.mark.parametrize("family", FAMILIES)
def test_a_sound_model_passes(family):
    formula, data, options, _ = sound(family, np.random.default_rng(0))
    assert not failed(fit(formula, data, **options, **SHORT))


@pytest.mark.long
def test_at_most_one_in_twenty_sound_models_fails_any_check():
    cases = [
        sound(family, np.random.default_rng(k), [60, 150, 400, 1200][k % 4]) for family in FAMILIES for k in range(12)
    ]
    assert (
        np.mean([bool(failed(fit(formula, data, **options, **SHORT))) for formula, data, options, _ in cases]) <= 0.05
    )


@pytest.mark.slow
def test_overdispersion_warns_and_its_fix_drops_the_noise():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(size=(300, 5)), columns=list("xabcd"))
    data["y"] = rng.negative_binomial(1, 1 / (1 + np.exp(2.5 + data["x"])))
    with pytest.warns(ss.ModelWarning) as said:
        poisson = fit("y ~ .", data, family="poisson")
    assert any("overdispersed" in str(each.message) and each.filename.endswith("support.py") for each in said)
    table = poisson.checks()
    assert list(table.columns) == ["ok", "message", "fix", "status"] and table["ok"].dtype == bool
    assert table.loc["overdispersion", "fix"] == 'fit.update(family="negative_binomial")'
    with warnings.catch_warnings(action="error"):
        cured = eval(table.loc["overdispersion", "fix"], {"fit": poisson})
    assert (poisson.inclusion["probability"] > 0.5).sum() > 4
    assert list(cured.inclusion.query("probability > 0.5").index) == ["lin(x)"]


@pytest.mark.slow
def test_large_data_do_not_fail_for_small_faults():
    rng = np.random.default_rng(1)
    x = rng.uniform(size=60_000)
    y = x + rng.standard_t(12, 60_000) * (1 + 0.15 * x) + 0.4 * rng.exponential(size=60_000)
    assert not failed(fit("y ~ x", {"x": x, "y": y}, **SHORT))
    counts = rng.negative_binomial(30, 30 / (30 + np.exp(0.5 + x)))
    assert not failed(fit("y ~ lin(x)", {"x": x, "y": counts}, family="poisson", **SHORT))


def test_one_wild_row_is_found_in_large_data():
    x, y = np.random.default_rng(1).normal(size=(2, 200_000))
    x[123_456] = y[123_456] = 9999
    with pytest.warns(ss.DataWarning, match="x is 9999 in row 123456"):
        fitted = fit("y ~ lin(x)", {"x": x, "y": y}, **SHORT)
    assert fitted.checks().loc["influential rows", "message"].endswith("fit.without([123456]).")


def test_rows_without_usable_labels_are_named_by_position(tmp_path):
    formula, data, options = FAULTS["a wild measurement"][1](np.random.default_rng(0))
    data.loc[:4, "a"] = np.nan
    with warnings.catch_warnings(action="ignore"):
        fitted = fit(formula, data.set_axis(["same"] * 300), missing="drop", **options, **SHORT)
        fitted.save(tmp_path / "fit.nc")
        for each in (fitted, ss.load(tmp_path / "fit.nc")):
            message = each.checks().loc["influential rows", "message"]
            cured = eval(message[message.index("fit.without(") :].rstrip("."), {"fit": each})
            assert len(cured.design.rows) == 294 and cured.design.rows["y"].max() < 12
    with pytest.raises(ss.InputError, match="no row labelled 'other'"):
        fitted.without("other")


@pytest.mark.slow
@pytest.mark.parametrize("name", [SCRIPT, 'it\'s "q" . ~', "a`b\\"])
def test_names_stay_text_in_findings(name):
    _, data, _, _ = sound("gaussian", np.random.default_rng(1))
    data = data.assign(y=data["c"] > 0.5).rename(columns={"c": name})
    fitted = fit(f"y ~ a + {quote(name)}", data, family="binomial", **SHORT)
    assert "<script" not in fitted._repr_html_()
    assert quote(name) in fitted.checks().loc["separation", "message"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "response", "family", "named"),
    [
        ("y ~ u(a) + u(b) + c", lambda rows: rows["a"] + rows["b"] > 0, "binomial", "'b', 'a' together"),
        ("y ~ lin(a) + lin(b) + c", lambda rows: rows["a"] + rows["b"] > 0, "binomial", "'b', 'a' together"),
        ("y ~ a + f", lambda rows: (rows["b"] > 0) | (rows["f"] == "q"), "binomial", "f separates.*'q'"),
        ("y ~ a + c", lambda rows: np.digitize(-rows["c"], [-0.7, -0.3]), "ordinal", "c separates"),
        ("surv(c, y) ~ a + u(f)", lambda rows: rows["f"] != "p", "survival", "f separates.*'p'"),
    ],
)
def test_separation_names_its_columns(formula, response, family, named):
    data = sound("gaussian", np.random.default_rng(1))[1].assign(y=response)
    message = fit(formula, data, family=family, draws=200, thin=1).checks()["message"]
    assert message.str.contains(named)["separation"]


def test_a_selected_term_that_a_flat_one_repeats():
    data = sound("gaussian", np.random.default_rng(1))[1].assign(year=lambda rows: 2000 + 20 * rows["c"])
    assert "lin(b)" in fit("y ~ u(b) + b", data, **SHORT).checks().loc["duplicated columns", "message"]
    assert fit("y ~ u(year) + u(I(year^2))", data, **SHORT).checks().loc["duplicated columns", "ok"]


def test_dots_in_update_keep_the_rest():
    data = sound("gamma", np.random.default_rng(1))[1]
    first = fit("y ~ u(f) + sm(a, k=9) + lin(a) + sm(c) + offset(b) - 1", data, **SHORT)
    assert (
        str(first.update("log(.) ~ . - sm(c) + lin(c)").formula)
        == "log(y) ~ u(f) + sm(a, k=9) + lin(a) + lin(c) + offset(b) - 1"
    )
    assert first.update("y ~ .").formula.columns == ("a", "b", "c", "f")


def bent_counts(rng):
    data = sound("poisson", rng)[1]
    return (
        "y ~ lin(a) + b",
        data.assign(y=rng.poisson(np.exp(1 + 1.2 * np.cos(3.5 * data["a"])))),
        {"family": "poisson"},
    )


def steep_curve(rng):
    x = rng.uniform(size=300)
    return "y ~ lin(x)", {"x": x, "y": rng.normal(10 + np.exp(4 * x), 0.5)}, {}


def fast_counts(rng):
    formula, data, options, eta = sound("poisson", rng)
    return formula, data.assign(y=rng.poisson(np.exp(1 + eta + np.sin(55 * data["c"])))), options


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("cause", "make"),
    [
        ("missed curves", bent_counts),
        ("missed curves", steep_curve),
        ("small bases", fast_counts),
        ("interactions", FAULTS["growing spread"][1]),  # effects that multiply
    ],
)
def test_the_root_cause_comes_before_its_symptoms(cause, make):
    formula, data, options = make(np.random.default_rng(0))
    fitted = fit(formula, data, **options, draws=20, warmup=60)
    table = fitted.checks()
    faults = list(table.index[table["status"] == "failed"])
    assert faults == list(table.index[: len(faults)]) and faults[0] == cause and faults[-1] == "convergence"
    assert table["status"].isin(["failed", "note"]).sum() > 2
    assert str(fitted.summary()).split("Try: ")[1].startswith(table["fix"].iloc[0])


@pytest.mark.slow
def test_a_check_that_cannot_be_made_is_not_called_passed(monkeypatch, tmp_path):
    fitted = fit("y ~ sm(a, k=100) + lin(a)", sound("gaussian", np.random.default_rng(1))[1], **SHORT)
    fitted.save(tmp_path / "fit.nc")
    monkeypatch.setenv("SSGAM_MEMORY_GB", "0.001")
    loaded = ss.load(tmp_path / "fit.nc")
    assert loaded.checks().loc["small bases", ["ok", "fix", "status"]].tolist() == [True, "", "not tested"]
    assert "was not tested" in str(loaded.summary())
    assert fitted.checks().loc["small bases", "status"] == "passed"
    loaded.report(tmp_path / "fit.html")
    assert "Not tested. The basis of sm(a)" in (tmp_path / "fit.html").read_text(encoding="utf-8")


def test_a_check_can_fail_with_no_remedy(monkeypatch, tmp_path):
    monkeypatch.setitem(CHECKS, "hopeless", Check(lambda _: findings.failed("Nothing helps.", undermines=True), 0))
    data = sound("gaussian", np.random.default_rng(1))[1]
    with pytest.warns(ss.ModelWarning, match=r"^Nothing helps\.$"):
        fitted = fit("y ~ b", data, **SHORT)
    assert fitted.checks().iloc[0].tolist() == [False, "Nothing helps.", "", "failed"]
    fitted.save(tmp_path / "fit.nc")
    bench = ss.Workbench(data)
    bench.load(tmp_path / "fit.nc")
    assert "Nothing helps." in bench._banner.widget.children[0].children[0].children[0].value
    bench.close()


def test_every_check_is_documented():
    manual = (ROOT / "nbs/docs/checks.md").read_text(encoding="utf-8")
    docstring = " ".join(ss.Fit.checks.__doc__.split())
    assert [name for name in CHECKS if f'"{name}"' not in docstring or f"| {name} |" not in manual] == []
