"""The Workbench runs the settled model, asks what it cannot tell, and loses no choice. These need no browser."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.dashboards.browser import ACCURACY, MEANS, SLOPES
from ssgam_nb.dashboards.runner import WHAT_IF
from tests.support import ROOT, mixed_data
from tests.test_dashboards import SHORT, assert_code_reproduces, click, finished, html_in, until_drawing, upload

MGUS, LICORICE = (pd.read_csv(ROOT / "tests/data" / name) for name in ("mgus2.csv.gz", "licorice.csv"))


def crossed(rows=200):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(rows, 4)), columns=[*"abcd"]).assign(id=range(rows))
    return data.assign(y=rng.normal(2 * data["a"] * data["b"] + data["c"]))


def choosing(data, response, **options):
    bench = ss.Workbench(data, **SHORT | options)
    bench._choose.picker._form.column.value = response
    return bench, bench._choose.picker


def undo(bench, what):
    bench._settled.buttons[what].click()
    fit = bench.wait()
    assert not bench._monitor._notice.text + bench._notice.text
    return fit


def test_run_is_the_one_call_and_each_decision_can_be_undone(tmp_path):
    data = crossed()
    bench, _ = choosing(data, "y")
    assert finished(bench).posterior.equals(ss.fit("y ~ .", data, **SHORT, progress=False).posterior)
    assert {"offered a × b", "left out id"} <= set(bench._settled.buttons) and "changed" not in bench._headline.value
    assert_code_reproduces(bench, data=data)
    assert "a × b" not in " ".join(undo(bench, "offered a × b").decisions["decision"])
    columns = undo(bench, "left out id").formula.columns
    assert "id" in columns and all(len(term.parts) == 1 for term in bench.fit.formula.terms)

    bench.save(tmp_path / "history.zip")
    bench.load(tmp_path / "history.zip")
    other = ss.Workbench()
    for _ in range(2):
        other.load(tmp_path / "history.zip")
    assert len(bench.history) == len(other.history) == 3
    other.restore(0)
    assert undo(other, "chose the Gaussian family").family == "student_t"


def test_edits_hold_while_the_rest_is_settled():
    bench, picker = choosing(crossed(), "y")
    click(picker, column="c", role="smooth")
    click(picker, use=["d"], on=False)
    labels = [term.label for term in finished(bench).formula.terms]
    assert {"lin(c)", "lin(a):lin(b)"} <= set(labels) and "sm(c)" not in labels and "d" not in bench.fit.formula.columns
    assert "d" not in undo(bench, "left out id").formula.columns
    picker._forms.settling.value = False
    picker.formula = "y ~ a + b"
    assert len(finished(bench).formula.terms) == 4


def test_a_remedy_keeps_the_choices_made_since_the_run():
    bench = ss.Workbench(crossed(), "y ~ lin(a) + lin(b) + lin(c)", **SHORT)
    finished(bench)
    picker = bench._choose.picker
    click(picker, use=["c"], on=False)
    click(picker, use=["d"], on=True)
    picker._study.treatment.value = "d"
    assert set(finished(bench, "Refit with a × b").formula.columns) == {*"abc"}
    assert set(picker.formula.columns) == {*"abd"} and picker.options["treatment"] == "d"
    assert "lin(a):lin(b)" in str(picker.formula) and "changed since" in bench._headline.value


def test_a_treatment_asks_what_came_after_it_and_outlasts_a_change_of_response():
    bench, picker = choosing(LICORICE, "pacu30min_throatPain")
    study = picker._study
    assert study.treatment.value == "treat" and bench._run.disabled and "measured after treat" in picker.problem
    ticked = {name for name, on in study.ticks.rows if on}
    assert ticked >= set(LICORICE.filter(regex="cough|throat|swallow")) - {"pacu30min_throatPain"}
    assert ticked.isdisjoint(LICORICE.filter(like="preOp"))
    study.ticks._handle_custom_msg({"column": "preOp_pain", "on": True}, [])
    study.ticks._handle_custom_msg({"column": "extubation_cough", "on": False}, [])
    study.confirmed.value = True
    assert not bench._run.disabled and "extubation_cough" in picker.formula.columns
    assert picker.call()[1]["left_out"]["preOp_pain"] == "was measured after treat"

    study.treatment.value = "preOp_gender"
    picker._form.column.value = "preOp_calcBMI"
    assert study.treatment.value == "preOp_gender" and "pacu30min_throatPain" not in picker.formula.columns
    assert any("was the response before" in each["text"] for each in picker._page.decisions.rows)


def test_a_response_gets_its_chosen_kind_back():
    _, picker = choosing(crossed().assign(y=lambda rows: np.exp(rows["y"] / 3)), "y")
    picker._form.family.value = "gaussian"
    picker._form.log.value = True
    for name in "ay":
        picker._form.column.value = name
    assert picker.formula.response.text == "log(y)" and picker.options["family"] == "gaussian"
    assert set(picker.formula.columns) == {*"abcd"}


def test_a_status_that_the_values_cannot_tell_is_asked_for():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.integers(0, 2, (200, 2)), columns=["death", "event"])
    bench, picker = choosing(data.assign(time=rng.exponential(size=200), x=rng.normal(size=200)), "time")
    assert bench._run.disabled and picker.problem.startswith("Choose the Event")
    picker._form.survival.status.value = "event"
    assert not bench._run.disabled and picker.formula.response.columns == ("time", "event")
    assert "death" not in picker.formula.columns


def test_an_unreadable_upload_can_be_given_up():
    bench, picker = choosing(crossed(), "y")
    upload(bench._choose.files.upload, "empty.csv", b"")
    assert bench._run.disabled and bench._choose._slot.layout.display == "none"
    bench._choose.files.give_up.click()
    assert not bench._run.disabled and bench._choose.picker is picker and bench._choose._slot.layout.display is None


@pytest.mark.slow
def test_the_fit_on_show_is_named_during_a_run_and_after_a_stop():
    bench = ss.Workbench(crossed(), "y ~ c", **SHORT)
    finished(bench)
    earlier, bench.formula = bench._monitor._run, "a ~ c"
    bench._choose.picker._forms.options.inputs["draws"].value = 10**5
    bench.run()
    assert "Still on show is fit 1" in bench._headline.value and "· y ·" in bench._headline.value
    until_drawing(bench._monitor, earlier)
    assert "stopped early" in str(bench.stop()) and "Stopped early" in bench._headline.value


def test_scoring_marks_rows_and_never_offers_another_file():
    data = mixed_data()[["x", "z", "f", "y"]].assign(y=lambda rows: rows["y"] + 1)
    bench, files = ss.Workbench(data, "log(y) ~ x + lin(log(z)) + f", **SHORT), {}
    finished(bench)
    bench._downloader.offer, bench._tabs.selected_index = files.__setitem__, WHAT_IF
    scoring, new = bench._what_if.scoring, data.head(8).astype(object)
    new.iloc[4, 2], new.iloc[5, 0], new.iloc[6, 1], new.iloc[7, 0] = "unseen", "n/k", -1, 3.0
    upload(scoring.files.upload, "new.csv", new.to_csv(index=False).encode())
    assert "3 cannot be scored" in scoring.preview.value and "never seen f = unseen" in scoring.preview.value
    scoring.save.click()
    table = pd.read_excel(io.BytesIO(files["predictions.xlsx"]), engine="openpyxl")
    assert table["note"].fillna("").str[:6].tolist() == [""] * 4 + ["Not sc"] * 3 + ["Unlike"]
    means = table["predicted mean y"]
    assert np.allclose(means[:4], bench.fit.predict(data.head(4), kind="original")["mean"]) and means.count() == 5
    for content in (b"", b"x,other\n1,2\n"):
        upload(scoring.files.upload, "bad.csv", content)
        assert scoring.save.disabled and not scoring.preview.value and scoring.files.notice.text

    assert "Predicted mean y:" in bench._what_if._answer.value
    bench._what_if.inputs["x"].value = 0.123
    bench.formula = "log(y) ~ x + f"
    finished(bench)
    bench._tabs.selected_index = WHAT_IF
    assert bench._what_if.row()["x"].item() == 0.123


@pytest.mark.slow
def test_charts_tables_and_exports_are_on_one_footing():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"f": rng.choice([*"abc"], 3000), "x": rng.normal(size=3000), "z": rng.normal(size=3000)})
    data["y"] = 1 * (rng.logistic(size=3000) < 2.5 * data["x"] + (data["f"] == "c") - 6)
    bench, files = ss.Workbench(data, "y ~ f + lin(x) + lin(z)", draws=100, seed=1), {}
    finished(bench)
    fit, browser = finished(bench, "Drop unsupported terms"), bench._browser
    browser.variable = "f"
    (drawn,) = [rows for rows in json.loads(browser._effect.spec)["datasets"].values() if "mean" in rows[0]]
    assert np.allclose([row["mean"] for row in drawn], fit.means("f")["mean"], rtol=0.1)
    assert drawn[0]["mean"] > 5 * fit.predict({"f": "a", "x": 0.0})["mean"].item()

    browser.menus.reference.value = "b"
    browser.variable = "x"
    for measure, words in [(MEANS, "if every row had that value"), (SLOPES, "surely rises")]:
        browser.menus.measure.value = measure
        assert words in browser._contrasts.value and not browser._notice.text
    browser.menus.by.value = "f"
    assert "For f = c, between" in browser._contrasts.value and not browser._notice.text
    browser.menus.page.value = ACCURACY
    browser._ask.click()
    bench.wait()
    assert "its AUC is 0.9" in browser._text.value and "Calibration" in browser._effect.spec

    bench._downloader.offer, bench._export.toggle.value = files.__setitem__, True
    for label in ("Tables", "Report", "Code"):
        bench._export.buttons[label].click()
    sheets = pd.read_excel(io.BytesIO(files["tables.xlsx"]), None, engine="openpyxl")
    report = files["report.html"].decode()
    assert set(sheets["contrasts"].query("variable == 'f'")["comparison"]) == {"a vs b", "c vs b"}
    assert "a vs b" in report and "How well it predicts" in report and {"means", "validation"} <= set(sheets)
    texts = [sheets["contrasts"].to_csv(), report, files["fit.py"].decode()]
    assert all("An earlier fit of these data also had lin(z)" in text for text in texts)
    assert "80% interval" not in report.partition("<script")[0] + " ".join(html_in(bench))


@pytest.mark.long
def test_a_competing_event_is_settled_and_stays_undone():
    bench, _ = choosing(MGUS, "ptime")
    finished(bench)
    bench._tabs.selected_index = WHAT_IF
    assert "probability of pstat = 1 by" in bench._what_if._answer.value
    assert "competing" not in str(undo(bench, "took death for a competing event").formula)
    assert "competing" not in str(finished(bench).formula)


@pytest.mark.slow
def test_undoing_a_role_keeps_an_earlier_undoing():
    data = crossed().drop(columns="id").assign(site=[f"site {k % 20}" for k in range(200)])
    bench, _ = choosing(data, "y")
    finished(bench)
    undo(bench, "offered a × b")
    labels = [term.label for term in undo(bench, "took site for groups").formula.terms]
    assert "fct(site)" in labels and not any("rnd" in label or ":" in label for label in labels)
