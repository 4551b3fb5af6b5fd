"""The review before a fit, the check of leakage, and refitting on other rows."""

import warnings

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.cli import main
from ssgam_nb.model import analysis_of
from ssgam_nb.study.copies import leaks
from ssgam_nb.views.code import python_for
from tests.support import SCRIPT

pytestmark = pytest.mark.filterwarnings("ignore")
SHORT = {"chains": 2, "draws": 20, "warmup": 20, "seed": 1, "progress": False}
ROWS = 120


def plain(rows=ROWS):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=rows), "f": rng.choice(list("abc"), rows)})
    return data.assign(y=data["x"] + rng.normal(size=rows))


def messy():
    rng, data = np.random.default_rng(2), plain()
    row = np.arange(ROWS)
    return data.assign(
        **{
            "Unnamed: 0": row,
            "serial": [f"s{k}" for k in row],
            "patient": 100 + 7 * rng.permutation(row // 4),
            "zip": rng.choice(rng.integers(10_000, 99_999, 8), ROWS),
            "school": rng.integers(8, 19, ROWS),
            "again": data["x"],
            "scaled": np.exp(data["x"] / 3).round(3),
            "f_code": data["f"].map({"a": 5, "b": 1, "c": 3}),
            "high": data["y"] > 0.3,
            "remark": [f"it was seen on the day {k % 80}" for k in row],
            "when": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, ROWS), "D"),
            "constant": 1,
            "empty": None,
            "lists": [[k] for k in row],
            "infinite": np.r_[np.inf, rng.normal(size=ROWS - 1)],
            "stray": ["<5", *map(str, rng.normal(size=ROWS - 1))],
            "rare": ["q", "q", *rng.choice(["r", "s"], ROWS - 2)],
            SCRIPT: rng.normal(size=ROWS),
            "a`b ~ .\n": np.where(row % 5, rng.normal(size=ROWS), np.nan),
        }
    )


def run(data, response="y", **options):
    found = ss.review(data, response, **options)
    return found, ss.fit(found.formula, data, **found.options, **SHORT)


def test_each_column_gets_its_role_and_the_model_runs():
    found, fitted = run(messy())
    used = {"x": "curve", "f": "factor", "patient": "group", "zip": "factor", "school": "curve", "when": "curve"}
    used |= {"rare": "factor", SCRIPT: "curve", "a`b ~ .\n": "curve"}
    roles, reasons = found.table["role"], found.table["reason"]
    assert roles[roles != "left out"].to_dict() == used | {"y": "response"}
    assert set(fitted.formula.columns) == set(used) and len(fitted.data) == ROWS
    assert found.options["missing"] == "keep" and found.table["gaps"].iloc[-1] == 24
    assert reasons[["again", "scaled", "f_code"]].tolist() == [
        "is an exact copy of x",
        "is a recoding of x",
        "is a recoding of f",
    ]
    assert "computed from y" in reasons["high"] and "'q'" in reasons["rare"] and "free text" in reasons["remark"]
    assert "<script" not in found._repr_html_() and "a`b ~ .\\n" in str(found)


def responses():
    rng = np.random.default_rng(3)
    yield "binomial", {"y": rng.choice(["no", "yes", None], ROWS)}
    yield "negative_binomial", {"y": rng.poisson(2, ROWS)}
    yield "gamma", {"y": rng.lognormal(size=ROWS)}
    yield "ordinal", {"y": rng.choice(["low", "medium", "high"], ROWS)}
    yield "beta_binomial", {"y": rng.binomial(10, 0.4, ROWS), "n": rng.integers(10, 20, ROWS)}
    yield "survival", {"time": rng.exponential(size=ROWS), "status": rng.integers(0, 2, ROWS)}


@pytest.mark.parametrize(("family", "columns"), list(responses()))
def test_the_family_fits_the_response(family, columns):
    assert run(plain().assign(**columns), next(iter(columns)))[1].family == family


def test_an_evident_order_is_used_and_kept(tmp_path):
    fitted = run(plain().assign(y=["high", "low", "medium"] * 40))[1]
    fitted.save(tmp_path / "fit.nc")
    for each in (fitted, ss.load(tmp_path / "fit.nc").update(draws=10)):
        assert list(each.predict().columns) == ["low", "medium", "high"]
    assert fitted.update("x ~ f", family="gaussian").family == "gaussian"


@pytest.mark.parametrize(
    ("y", "message"),
    [(1.0, "same outcome"), (np.nan, "No row has a value")],
)
def test_a_response_that_no_family_fits_is_refused(y, message):
    with pytest.raises(ss.InputError, match=message):
        ss.review(plain().assign(y=y), "y")


def test_labels_with_no_evident_order_are_categories():
    assert ss.review(plain().assign(y=list("pqrs") * 30), "y").options["family"] == "categorical"


def test_an_unclear_status_is_not_guessed():
    data = plain().assign(time=np.linspace(1, 9, ROWS) ** 2, status=[0, 1, 2] * 40)
    with pytest.raises(ss.InputError, match="status"):
        ss.review(data, "time")
    assert ss.review(data, "surv(time, status, event=2)").options["family"] == "survival"


def test_more_columns_than_rows_enter_as_lines():
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(15, 41))).rename(columns={0: "y"})
    assert [term.kind for term in run(data)[1].formula.terms] == ["lin"] * 40


def test_strong_honest_predictors_are_not_leaks():
    rng = np.random.default_rng(1)
    x, noise = (pd.Series(each) for each in rng.normal(size=(2, 400)))
    arm, trend = pd.Series(np.arange(400) % 2), pd.Series(rng.exponential(size=(2, 400)).cumsum(axis=1).tolist())
    subject = np.arange(400) // 20
    for column, y in [
        (x, x + noise / 14),
        (arm, 8 * arm + noise),
        tuple(map(pd.Series, trend)),
        (x[subject], noise[subject]),
    ]:
        assert not leaks({"x": column.reset_index(drop=True)}, "y", y.reset_index(drop=True))


def test_the_parts_of_a_ratio_and_telling_gaps_are_leaks():
    rng = np.random.default_rng(2)
    data = plain().assign(kg=rng.normal(75, 10, ROWS), m=rng.normal(1.7, 0.1, ROWS))
    assert list(ss.review(data.assign(y=data["kg"] / data["m"] ** 2), "y").options["left_out"]) == ["kg", "m"]
    cases = data.assign(y=data["y"] > 0, kg=data["kg"].where(data["y"] > 0))
    assert "gap" in ss.review(cases, "y").options["left_out"]["kg"]


def test_a_copy_of_the_response_is_left_out_of_a_dot_and_fails_a_check_where_it_is_written():
    data = plain().assign(twin=lambda rows: (50 + 10 * rows["y"]).round(1))
    with warnings.catch_warnings(action="default"), pytest.warns(ss.ModelWarning, match="twin .* y"):
        ss.fit("y ~ x + f + twin", data, **SHORT)
    with warnings.catch_warnings(action="default"), pytest.warns(ss.DataWarning, match="Left out column 'twin'"):
        assert ss.fit("y ~ .", data, **SHORT).formula.columns == ("x", "f")


@pytest.mark.slow
def test_the_reasons_reach_the_report_of_a_saved_fit(tmp_path):
    data = plain().assign(**{SCRIPT: 1, "again": lambda rows: rows["x"]})
    run(data)[1].save(tmp_path / "fit.nc")
    ss.load(tmp_path / "fit.nc").extend(5).report(tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "<th>again</th><td class=words>is an exact copy of x</td>" in page and SCRIPT not in page


def test_a_refit_on_other_rows_is_that_of_a_fresh_fit_and_its_code_says_so():
    first, later = plain().assign(lab=1), plain(200).tail(70)
    found, fitted = run(first)
    again = fitted.without([3]).update(data=later)
    assert again.posterior.equals(ss.fit(found.formula, later, **SHORT).posterior) and len(fitted.data) == ROWS
    code, space = python_for(analysis_of(again).results), {"later": later}
    exec(code, space)
    assert space["fit"].posterior.equals(again.posterior) and "drop(" not in code and "'lab': 'does not vary'" in code
    assert len(again.update(draws=10).data) == 70
    with pytest.raises(ss.InputError, match="'x'"):
        fitted.update(data=later.drop(columns="x"))


def test_the_command_line_reviews_and_fits(tmp_path, capsys):
    plain().to_csv(file := str(tmp_path / "data.csv"), index_label="row")
    assert main(["fit", file, "--response", "y", "--draws", "20", "--seed", "1"]) == 0
    output = capsys.readouterr().out
    assert "row counter" in output and "Formula: y ~ x + f" in output and "Spike-and-slab" in output
    assert main(["fit", file]) == main(["fit", file, "y ~ x", "--response", "y"]) == 2
    assert main(["fit", file, "--draws", "20", "y ~ x"]) == 0


def test_the_workbench_offers_the_main_effects_and_groups_of_the_review():
    data = messy().drop(columns="high")
    picker = ss.TermPicker(data[[name for name in data if name != "x"]])
    found = ss.review(picker.data, "y")
    terms = ss.Formula.parse(found.formula, picker.data).terms
    assert set(picker.formula.terms) == {term for term in terms if len(term.parts) == 1 and term.kind != "ar"}
    picker.close()
