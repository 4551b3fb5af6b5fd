"""The Workbench's path from a raw table to an answer: its decisions, its states and its words. No browser is needed."""

import ast
import json
import re

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.dashboards.browser import PAGES
from ssgam_nb.dashboards.decisions import DROP, GROUPS, KEEP, LEAVE_OUT, USE, WEIGHTS
from ssgam_nb.dashboards.runner import REFINE, WHAT_IF
from ssgam_nb.model import analysis_of
from ssgam_nb.views.variable_tables import plot_variables
from tests.screens import UNWELCOME
from tests.support import ROOT, quick
from tests.test_dashboards import SHORT, assert_code_reproduces, finished, html_in, until_drawing, upload


def raw(rows=200):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"row": range(rows), "patient": np.arange(rows) // 5, "visit": np.arange(rows) % 5})
    data["x"], data["z"] = rng.normal(size=(2, rows))
    data["sex"], data["weight"] = rng.choice(["f", "m"], rows), rng.uniform(1, 3, rows)
    data["y"] = data["x"] + rng.normal(size=rows // 5)[data["patient"]] + rng.normal(size=rows)
    return data.assign(male=1 * (data["sex"] == "m"), twice=2 * data["y"], z=data["z"].mask(data["row"] % 3 == 0))


def decide(picker, column, choice):
    picker._page.decisions._handle_custom_msg({"column": column, "choice": choice}, [])
    assert not picker.problem


def chosen(picker):
    return {each["column"]: each["chosen"] for each in picker._page.decisions.rows}


def words_in(bench):
    return re.sub(r"<style>.*?</style>|<pre.*?</pre>|<[^>]*>", " ", " ".join(html_in(bench)), flags=re.DOTALL)


def test_each_decision_starts_at_its_suggestion_and_one_click_changes_it():
    picker = ss.TermPicker(raw())
    picker._form.column.value = "y"
    assert list(chosen(picker).items()) == [
        ("twice", LEAVE_OUT),
        (None, KEEP),
        ("patient", GROUPS),
        ("male", LEAVE_OUT),
        ("weight", USE),
        ("row", LEAVE_OUT),
    ]
    for each in list(picker._page.decisions.rows):
        for choice in reversed(each["choices"]):
            decide(picker, each["column"], choice)
            assert chosen(picker)[each["column"]] == choice
    assert ss.review(raw(), "y").formula == f"{picker._text.value} + rnd(patient):lin(visit) + ar(visit, by=patient)"
    decide(picker, "weight", WEIGHTS)
    decide(picker, None, DROP)
    assert (picker.options["sampling_weights"], picker.options["missing"]) == ("weight", "drop")
    assert "weight" not in picker.formula.columns and "is a recoding of sex" in dict(picker.options["left_out"])["male"]


def test_a_formula_or_an_option_that_is_given_is_kept():
    data = raw().assign(trt=np.arange(200) % 2)
    options = ss.TermPicker(data, "y ~ z + trt + twice").options
    assert (options["missing"], options["treatment"], options["left_out"]) == ("keep", None, None)
    assert ss.TermPicker(data).options["treatment"] == "trt"
    options = ss.TermPicker(data, missing="drop", family="student_t", treatment="x").options
    assert (options["missing"], options["family"], options["treatment"]) == ("drop", "student_t", "x")
    picker = ss.TermPicker(data.rename(columns={"y": "response"}))
    picker.formula = "trt ~ z"
    assert (picker.options["missing"], picker.options["treatment"], picker.problem) == ("keep", None, "")
    shares = pd.DataFrame({"y": np.random.default_rng(1).beta(5, 5, 200), "x": data["x"]})
    families = [ss.TermPicker(shares, sampler=sampler).options["family"] for sampler in ("collapsed", "paper")]
    assert families == ["beta", "gaussian"]


def test_the_study_is_described_by_menus():
    picker = ss.TermPicker(raw().rename(columns={"patient": "a b"}), "y ~ x + `a b`")
    study = picker._study
    study.groups.value, study.time.value, study.treatment.value = "a b", "visit", "sex"
    assert picker._text.value == "y ~ rnd(`a b`) + x + sex + ar(visit, by=`a b`)" and not picker.problem
    study.survey.value = "weight"
    assert picker.problem and not UNWELCOME.search(picker.problem)
    study.time.index, study.scatter.value = 0, True
    fit = ss.fit(picker.formula, picker.data, **picker.options | SHORT, progress=False)
    assert set(fit.parts["spread"].variables.index) == {"x", "sex"} and "effective sample size" in str(fit.summary())


def test_a_correction_is_no_selection():
    data, note = raw(), "intervals here are too narrow"
    first = quick("y ~ row + patient + x + sex + male + twice + weight", data)
    for correction in ["- row", "- patient + rnd(patient)", "- patient", "- male", "- sex", "- twice"]:
        assert not analysis_of(first).rerun_revised(f". ~ . {correction}", {}).target.provenance.dropped_terms
    for selection in ["- x", "- sm(x)", "- sex - male", "- weight"]:
        assert analysis_of(first).rerun_revised(f". ~ . {selection}", {}).target.provenance.dropped_terms
    bench = ss.Workbench(data, first.formula, **SHORT)
    finished(bench)
    for column, choice in [("patient", GROUPS), ("male", LEAVE_OUT), ("twice", LEAVE_OUT), ("weight", WEIGHTS)]:
        decide(bench._choose.picker, column, choice)
    assert note not in str(finished(bench).summary()) + words_in(bench)
    assert "clusters patient" in str(bench.fit)
    bench._choose.picker.formula = "y ~ sex + rnd(patient)"
    assert note in str(finished(bench).summary()) and note in bench._browser._text.value


@pytest.mark.slow
def test_running_is_a_state_that_no_button_cuts_short():
    bench = ss.Workbench(raw(), "y ~ x", **SHORT)
    finished(bench)
    bench._choose.picker._forms.options.inputs["draws"].value, earlier = 10**5, bench._monitor._run
    assert "Press Run" in bench._headline.value
    bench._run.click()
    until_drawing(bench._monitor, earlier)
    running = bench._monitor._run
    assert bench._run.disabled and bench._run.description == "Running…" and "Press Run" not in bench._headline.value
    for button in (bench._run, bench._history.restore, *bench._refine.actions.values()):
        assert button.disabled
        button.click()  # as if it had been on its way
    assert bench._monitor.running and bench._monitor._run is running
    bench.stop()
    assert not bench._run.disabled and "Fit 2:" in bench._headline.value


def test_a_new_file_clears_every_old_message():
    bench = ss.Workbench(raw().rename(columns={"x": "olden"}), "y ~ olden + twice + z", **SHORT)
    finished(bench)
    bench._tabs.selected_index = WHAT_IF
    bench._notice.say("olden")
    upload(
        bench._choose.files.upload,
        "new.csv",
        b"a,y\n" + b"".join(b"%d,%d\n" % (k % 7, k % 3) for k in range(50)),
    )

    def visible(widget):
        if widget.layout.display == "none":
            return ""
        own = widget.value if type(widget).__name__ == "HTML" else ""
        return own + " ".join(map(visible, getattr(widget, "children", ())))

    assert not re.search("olden|twice|Fit 1|Dropped|Done", visible(bench)) and bench._banner.toggle.layout.display
    bench.restore(0)
    assert "olden" in visible(bench) and "checks failed" in bench._banner.toggle.description


COMPOSITES = {
    "categories": (lambda y: pd.qcut(y, 3, labels=["p", "q", "r"]).astype(str), {"family": "categorical"}),
    "hurdle": (lambda y: np.exp(y / 2) * (y > 0), {"family": "hurdle_gamma"}),
    "scatter": (lambda y: 1e5 * y, {"spread": "~ z + sex"}),
}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", COMPOSITES)
@pytest.mark.alternate(0)
def test_several_predictors_go_through_every_page(name, tmp_path):
    response, options = COMPOSITES[name]
    data = raw().assign(y=lambda rows: response(rows["y"]), z=np.random.default_rng(2).normal(size=200))
    bench, files = ss.Workbench(data, "y ~ x + sex + lin(weight)", **options, **SHORT), {}
    browser, notices = bench._browser, [bench._notice, bench._browser._notice, bench._what_if.notice]
    assert finished(bench).posterior.equals(ss.fit(bench.formula, data, **options, **SHORT, progress=False).posterior)
    for page in PAGES:
        browser.menus.page.value = page
        assert not browser._notice.text and not UNWELCOME.search(words_in(bench)), page
    browser.variable, browser.menus.reference.value = "sex", "m"
    browser.menus.reference.index = 1
    assert f" vs {browser.menus.reference.value}" in browser._contrasts.value and browser._effect.spec
    browser.term = browser.menus.term.options[-1]
    assert browser._effect.spec
    bench._downloader.offer, bench._tabs.selected_index = files.__setitem__, WHAT_IF
    bench._export.buttons["Tables"].click()
    bench._monitor._more.click()
    assert bench.wait().posterior.sizes["draw"] == 120 and "tables.xlsx" in files
    assert_code_reproduces(bench, data=data)
    bench.save(tmp_path / "history.zip")
    bench.load(tmp_path / "history.zip")
    finished(bench)
    bench._tabs.selected_index = REFINE
    assert "1: best" in bench._history._table.value and not "".join(each.text for each in notices)


def test_a_reference_level_moves_the_contrasts_and_the_chart():
    fit = quick("y ~ sm1 + f", ss.datasets.didactic())
    browser = ss.EffectBrowser(fit)
    assert browser.menus.page.value == "Findings" and browser.menus.response.value
    browser.variable, browser.menus.response.value = "f", False
    browser.menus.reference.value = "f2"
    expected = fit.contrasts("f", values=["f2", "f1"])["mean"].iloc[0]
    assert re.search(rf"f1 vs f2.*?>{expected:.2f} \(", browser._contrasts.value)
    assert "against level f2" in json.dumps(json.loads(browser._effect.spec)).replace('", "', " ")


def test_the_ranking_is_sorted_as_it_looks_and_gives_its_grounds():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(3000, 4)), columns=["weak", "strong", "idle", "noise"])
    data["rare"], data["odd"] = np.arange(3000) < 40, np.where(np.arange(3000) >= 2998, "b", "a")
    data["y"] = rng.normal(0.4 * data["weak"] + 3 * data["strong"] + 1.5 * data["rare"] + 40 * (data["odd"] == "b"))
    fit = ss.fit("y ~ .", data, prior=ss.Prior.paper(), seed=1, progress=False)  # under which "rare" is improbable
    table = fit.plot_variables().layer[0].data.set_index("label")
    assert list(table.index[:3]) == ["strong", "weak", "rare"]
    assert table.loc[["strong", "rare", "odd"], "words"].tolist() == [
        "linear",
        "differs: clear effect",
        "unclear: few rows",
    ]
    assert all(own["probability"].round(2).is_monotonic_decreasing for _, own in table.groupby("section"))


def test_the_ranking_is_no_surer_than_the_findings():
    fit = ss.fit("diabetes ~ .", ss.datasets.pima(), family="binomial", seed=1, progress=False)
    assert "pedigree probably matters" in " ".join(str(fit.summary()).split())
    sections = fit.plot_variables().layer[0].data.set_index("label")["section"]
    assert list(sections.unique()[:2]) == ["These matter", "These probably matter"]
    assert sections[["glucose", "pedigree"]].tolist() == ["These matter", "These probably matter"]


def messages(path):
    """The texts in a module that can reach the screen, with X for whatever they are given."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    skipped = {id(each) for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for each in node.values}
    skipped |= {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    skipped |= {id(call.args[0]) for call in calls if ast.unparse(call.func) == "Message"}
    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr) and id(node) not in skipped:
            yield "".join(each.value if isinstance(each, ast.Constant) else "X" for each in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in skipped:
            yield node.value


def test_no_message_of_the_library_keeps_its_python_on_screen():
    paths = [
        path
        for part in ("data", "design", "responses", "fitting", "checks", "posterior")
        for path in (ROOT / "ssgam_nb" / part).glob("*.py")
    ]
    advice = [text for path in paths for text in messages(path) if UNWELCOME.search(text) and text.endswith(".")]
    unreachable = r"go(es)? with (a yes-or-no response and )?family=|predict_draws|^Survival curves"  # by any control
    assert advice and not [text for text in advice if not re.search(unreachable, text)]


def test_a_finding_is_never_taken_for_python():
    data = raw()[["x", "y"]].assign(how=np.where(raw()["y"] > 0, "scale=large", "order=1. fit.update("))
    assert "scale=large rather than" in ss.EffectBrowser(quick("y ~ how", data))._text.value


def test_a_treatment_brings_a_question_on_other_outcomes_and_says_what_it_rests_on():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"law": np.arange(300) % 2 * 1.0, "age": rng.normal(size=300)})
    data["y"] = rng.normal(data["law"] + data["age"] ** 2 / 4)
    data["injured"], data["law"] = rng.normal(data["y"], 0.6), data["law"].mask(data.index >= 200)
    bench = ss.Workbench(data, **SHORT)
    assert "injured" not in chosen(bench._choose.picker)
    bench._choose.picker._study.treatment.value = "law"
    assert chosen(bench._choose.picker).keys() == {"injured", None}
    decide(bench._choose.picker, "injured", LEAVE_OUT)
    assert "rests on the 200 of 300 rows that have a value of law" in " ".join(str(finished(bench).summary()).split())


def test_a_term_that_is_kept_in_shows_no_probability():
    fit = quick("y ~ lin(x) + sm(x, always=True)", raw())
    assert fit.plot_inclusion().layer[0].data["figure"].iloc[1] == "kept in"
    assert re.search(r"sm\(x\) +kept in", str(fit.summary()))


def test_a_cell_that_centring_fixes_has_a_coefficient_of_exactly_zero():
    data = ss.read_table(ROOT / "tests/data/titanic.csv")  # one man has the class "*"
    table = quick("Survived ~ PClass * Sex", data, family="binomial").coefficients()
    assert list(table.index[(table == 0).all(axis=1)]) == ["fct(PClass)[*]:fct(Sex)[male]"]


def test_a_sample_of_numbered_rows_loses_its_number_but_not_a_birth_order():
    rng = np.random.default_rng(1)
    data = raw()[["x", "y"]].assign(Order=np.sort(rng.choice(900, 200, False)), birth_order=rng.integers(1, 5, 200))
    assert list(ss.review(data, "y").options["left_out"]) == ["Order"]


def test_the_charts_of_groups_come_last_beneath_the_findings():
    data = raw().assign(y=lambda rows: rows["y"] + 3 * (rows["patient"] % 2))
    fit = quick("y ~ x + rnd(patient)", data)
    titles = re.findall(r'"text": "(x|patient)"', json.dumps(json.loads(ss.EffectBrowser(fit)._wide.spec)))
    assert list(fit.variables.index) == ["patient", "x"] and titles == ["x", "patient"]


def test_the_chart_counts_an_added_variable_once():
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(300, 60))).add_prefix("x")
    fit = quick("x0 ~ .", data.assign(x0=data["x0"] + data["x1"]))
    chart = plot_variables(analysis_of(fit).assessment, chosen=fit.variables.index[-1], most=5)
    left = re.findall(r'(\d+) with \\"', json.dumps(chart.to_dict()).replace('", "', " "))
    assert len(chart.layer[0].data) == 6 and sum(map(int, left)) == 53


def test_a_new_group_is_said_to_widen_the_interval():
    bench = ss.Workbench(raw(), "y ~ x + rnd(patient)", **SHORT)
    finished(bench)
    bench._tabs.selected_index = WHAT_IF
    assert "one new patient" in bench._what_if._answer.value
    bench._what_if.inputs["patient"].index = 1
    assert "all such cases" in bench._what_if._answer.value


def test_what_if_names_the_place_in_a_series():
    bench = ss.Workbench(raw(), "y ~ x + ar()", **SHORT)
    finished(bench)
    bench._tabs.selected_index = WHAT_IF
    form = " ".join(each.value for each in bench._what_if._form.children[::3])
    assert "place in the series" in form and "(row)" not in form


def test_what_if_leaves_blank_what_most_rows_lack_and_the_findings_say_how_few_have_it():
    data = raw()
    data = data.assign(z=data["z"].where(data["visit"] < 2), sex=data["sex"].where(data["row"] % 9 > 0))
    bench = ss.Workbench(data, "y ~ x + z + sex", missing="keep", **SHORT)
    finished(bench)
    assert f"Only some rows have a value for z ({data['z'].count()} of 200)." in " ".join(str(bench.fit).split())
    bench._tabs.selected_index = WHAT_IF
    page = bench._what_if
    assert page.row().isna().iloc[0].to_dict() == {"x": False, "z": True, "sex": False}
    assert "Predicted" in page._answer.value
    page.inputs["z"].value, page.inputs["sex"].label = "0.5", "(no value)"
    assert page.row()["z"].item() == 0.5 and page.row()["sex"].isna().all() and "Predicted" in page._answer.value
    page.inputs["z"].value = "much"
    assert "Write z like" in page.notice.text


def test_a_menu_says_which_label_is_the_event():
    data = raw().assign(birth=lambda rows: np.where(rows["y"] < -1, "low", "not low"))[["birth", "x", "sex"]]
    bench = ss.Workbench(data, "birth ~ x", **SHORT)
    form = bench._choose.picker._form
    assert form.success.options == ("not low", "low") and form.success.value == "not low"
    form.success.value = "low"
    finished(bench)
    assert bench.fit.predict(data)["mean"].mean() == pytest.approx((data["birth"] == "low").mean(), abs=0.05)
    assert "event=" in bench.code and form.success.value == "low"
    form.column.value = "sex"
    assert form.success.value == "m" and bench._choose.picker.request()[1].event is None
    form.column.value = "x"
    assert not form.success.options


@pytest.mark.parametrize(
    ("start", "words"), [(0, "row 7 (counting from 0),"), (1, "row 7 (counting the rows in use from 0),")]
)
def test_rows_that_are_named_by_their_place_say_where_the_count_starts(start, words):
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(100, 2)), range(start, start + 100), ["x", "y"])
    data.iloc[7] = 8, 12
    assert words in quick("y ~ lin(x)", data).checks().loc["influential rows", "message"]
