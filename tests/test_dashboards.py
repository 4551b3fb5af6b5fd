"""The dashboards' behaviour, without a browser."""

import io
import json
import threading
import time

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.dashboards.chooser import FileChooser
from ssgam_nb.dashboards.runner import REFINE, WHAT_IF
from ssgam_nb.dashboards.sources import EXAMPLES
from ssgam_nb.design.expressions import quote
from ssgam_nb.fitting.target import Target
from ssgam_nb.sampler.conjugate import ConjugateKernel
from ssgam_nb.views.sheets import as_file
from tests.support import AWKWARD, CONTEXT, SCRIPT, mixed_data

DATA, SHORT = ss.datasets.didactic(), {"draws": 60, "warmup": 40, "seed": 1}


def sampler_threads():
    return [thread for thread in threading.enumerate() if thread.name == "ssgam-sampler"]


def finished(bench, button=None):
    ((bench._refine.actions | bench._banner.buttons)[button] if button else bench._run).click()
    fit = bench.wait()
    assert "did not work" not in bench._notice.text + bench._monitor._notice.text + bench._browser._notice.text
    return fit


def assert_code_reproduces(bench, **names):
    exec(bench.code.replace("seed=", "progress=False, seed="), names)
    assert names["fit"].inclusion.equals(bench.fit.inclusion) and names["fit"].posterior.equals(bench.fit.posterior)


def click(picker, **message):
    picker._page.table._handle_custom_msg(message, [])


def upload(widget, name, content):
    widget._handle_custom_msg({"name": name, "size": len(content)}, [])
    if content:
        widget._handle_custom_msg({"start": 0}, [memoryview(content)])
    widget._handle_custom_msg({"done": True}, [])


def until_drawing(monitor, earlier=None):
    while monitor.running and (monitor._run in (earlier, None) or monitor._run.draws <= 20):
        time.sleep(0.01)


def html_in(widget):
    own = [widget.value] if type(widget).__name__ == "HTML" else []
    return own + [text for child in getattr(widget, "children", ()) for text in html_in(child)]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.alternate(0)
def test_every_example_runs_and_its_code_reproduces_it(name):
    bench = ss.Workbench()
    bench._choose.choice.value = name
    bench._choose.picker._forms.options.inputs["draws"].value = bench._choose.picker._forms.options.inputs[
        "warmup"
    ].value = 50
    assert not bench._choose.picker._notice.text and finished(bench).posterior.sizes["draw"] == 50
    for name in bench._browser.menus.variable.options[:2]:
        bench._browser.variable = name
        assert not bench._browser._notice.text and name in bench._browser._text.value
    bench._tabs.selected_index = WHAT_IF
    assert "Predicted" in bench._what_if._answer.value and not bench._what_if.notice.text
    for term in bench._browser.menus.term.options[-2:]:
        bench._browser.term = term
        assert not bench._browser._notice.text and "layer" in json.loads(bench._browser._effect.spec)
    assert_code_reproduces(bench)


@pytest.mark.slow
def test_stop_continue_refine_and_restore():
    bench = ss.Workbench(DATA, "y ~ sm1 + f + noise2", warmup=40, draws=10**5, thin=2, prior=ss.Prior(unit=1))
    bench.run()
    until_drawing(bench._monitor)
    stopped = bench.stop()
    assert not sampler_threads() and 20 < stopped.posterior.sizes["draw"] < 10**5
    assert_code_reproduces(bench, data=DATA)

    bench.restore(0)
    bench._monitor._more.click()
    assert bench.wait().posterior.sizes["draw"] > stopped.posterior.sizes["draw"] and len(bench.history) == 1
    assert_code_reproduces(bench, data=DATA)

    assert "noise2" not in str(finished(bench, "Drop unsupported terms").formula) and bench.formula == bench.fit.formula
    assert_code_reproduces(bench, data=DATA)
    current = bench.fit
    assert finished(bench, "Try other negligible sizes") is current
    assert [fit.prior.v0 / current.prior.v0 for fit in bench.history[1:]] == pytest.approx([1, 0.1, 10])
    bench._refine.actions["Make curves more flexible"].click()
    assert "no curve that is too stiff" in bench._notice.text
    bench.restore(3)
    assert bench._choose.picker.options["prior"] == bench.history[3].prior
    assert_code_reproduces(bench, data=DATA)


@pytest.mark.slow
def test_enlarging_bases_is_refine():
    bench = ss.Workbench(ss.datasets.oscillating(), "y ~ x1 + x2 + x3 + x4", settle=False, **SHORT)
    first = finished(bench)
    assert "too stiff" in " ".join(html_in(bench._banner.widget))
    assert finished(bench, "Allow more flexible curves").posterior.equals(first.refine(progress=False).posterior)


@pytest.mark.slow
def test_a_second_run_and_closing_leave_no_thread():
    bench = ss.Workbench(DATA, "y ~ sm1", warmup=40, draws=10**5)
    for _ in range(2):
        earlier = bench._monitor._run
        bench.run()
        until_drawing(bench._monitor, earlier)
        assert len(sampler_threads()) == 1
    bench.close()
    assert not sampler_threads() and len(bench.history) == 2


@pytest.mark.slow
def test_stopping_in_warmup_loses_nothing():
    watching = ss.monitor("y ~ sm1", DATA, warmup=3000, draws=20, seed=1)
    assert watching.stop() is None and "warm-up" in watching._progress.status.value
    watching.resume()
    assert watching.wait().posterior.equals(
        ss.fit("y ~ sm1", DATA, warmup=3000, draws=20, seed=1, progress=False).posterior
    )


@pytest.mark.slow
def test_blocking_mode_uses_no_thread(monkeypatch):
    monkeypatch.delattr(threading.Thread, "start")
    assert ss.monitor("y ~ sm1", DATA, blocking=True, **SHORT).fit.posterior.sizes["draw"] == 60
    bench = ss.Workbench(DATA, "y ~ sm1 + f + noise2", blocking=True, **SHORT)
    bench._run.click()
    bench._refine.actions["Try other negligible sizes"].click()
    assert len(bench.history) == 3


def test_errors_are_shown_and_lose_nothing(monkeypatch):
    bench = ss.Workbench(DATA, "y ~ sm1 + f", **SHORT)
    first = finished(bench)
    bench._choose.picker._text.value = "y ~ sm1 + smm(f)"
    assert bench._run.disabled and "Did you mean &#39;sm&#39;" in bench._headline.value
    with pytest.raises(ss.InputError, match="Did you mean 'sm'"):
        bench.run()
    bench._choose.picker._text.value, bench._choose.picker._form.family.value = "y ~ sm1", "poisson"
    assert bench._run.disabled and "Counts must be whole numbers" in bench._headline.value

    bench._choose.picker._form.family.value = "gaussian"
    assert not bench._run.disabled
    monkeypatch.setattr(ConjugateKernel, "sweep", lambda *_: 1 / 0)
    bench._run.click()
    assert bench.wait() is first and "ZeroDivisionError" in bench._monitor._notice.text and not sampler_threads()
    monkeypatch.undo()
    assert finished(bench) is not first and bench.history[0] is first


def test_clicks_build_the_formula():
    picker = ss.TermPicker(mixed_data(), "y ~ sm(x, k=30)", context=CONTEXT, family="poisson")
    for message in [
        {"column": "x", "role": "linear"},
        {"column": "f", "role": "factor"},
        {"column": "g", "role": "random"},
        {"pair": ["x", "g"]},
        {"column": "f", "role": "always"},
    ]:
        click(picker, **message)
    picker._form.offset.value = "n"
    places = picker._spatial
    places.east.value, places.north.value, places.region.value = "z", "w", "r"
    places.add_surface.click()
    upload(places.upload, "borders.csv", b"a,b\n" + b"".join(b"%d,%d\n" % (k, k + 1) for k in range(7)))
    places.add_map.click()
    assert not picker._notice.text
    assert picker._text.value == (
        "y ~ sm(x, k=30) + lin(x) + srf(z, w) + fct(f, always=True) + rnd(g) + mrf(r, "
        "neighbours=borders1) + lin(x):rnd(g) + offset(log(n))"
    )
    assert "on 240 rows, as 7 terms" in picker._page.extent.value
    picker._form.family.value, picker._form.weights.value = "binomial", "n"
    assert picker.options["trials"] == "n" and "offset" not in picker._text.value
    assert len(ss.fit(picker.formula, mixed_data(), **picker.options | SHORT, progress=False).inclusion) == 7


def test_the_first_offer_and_the_family_are_guessed():
    data = mixed_data().assign(id=range(240), same=1, ill=lambda frame: frame["x"] > 0.5)
    picker = ss.TermPicker(data)
    assert picker.problem.startswith("Choose the response") and picker._form.column.value is None
    assert picker._text.value == "y ~ x + z + w + f + g + r + ill" and picker.options["trials"] == "n"
    picker._form.column.value = "ill"
    assert picker._form.weights.label == picker._form.offset.label == "none" and picker.options["family"] == "binomial"
    assert picker._text.value == "ill ~ z + w + f + g + r + n + y"  # x gives it away
    click(picker, pair=["z", "w"])
    picker._form.column.value = "y"
    assert picker._text.value == "y ~ z + w + f + g + r + z:w"  # an edited model keeps its terms, and gains none
    click(picker, column="x", role="linear")
    picker._form.column.value = "z"
    assert picker._text.value == "z ~ lin(x) + w + f + g + r + n" and not picker.problem
    picker._form.family.value = "gaussian"
    picker._form.log.value, picker._forms.options.inputs["negligible"].value = True, "0.05"
    assert picker.formula.response.text == "log(z)" and picker.options["prior"] == ss.Prior(negligible=0.05)
    picker._forms.options.inputs["negligible"].value = "500"
    assert "out of scale" in picker.problem
    assert ss.Workbench(data[["z", "w"]], blocking=True, **SHORT).formula.response.text == "z"


def test_100_columns_need_no_more_widgets_than_10():
    def size(widget):
        return 1 + sum(map(size, getattr(widget, "children", ())))

    few, many = (
        ss.TermPicker(pd.DataFrame(np.random.default_rng(1).normal(size=(50, count))).add_prefix("x"))
        for count in (10, 100)
    )
    assert size(few) == size(many) and len(many._page.table.state["columns"]) == 99
    many._form.column.value = "x0"
    click(many, use=[f"x{k}" for k in range(3, 100)], on=False)
    assert many._text.value == "x0 ~ lin(x1) + lin(x2)"  # 50 rows are too few for 99 curves


@pytest.mark.slow
def test_upload_and_downloads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA[["y", "sm1", "f"]].to_csv("it's.csv", sep=";", decimal=",", index=False)
    bench, files = ss.Workbench(), {}
    upload(bench._choose.files.upload, "empty.csv", b"")
    assert "empty" in bench._choose.files.notice.text and len(bench.formula.terms) == 18 and bench._run.disabled
    upload(bench._choose.files.upload, "it's.csv", (tmp_path / "it's.csv").read_bytes())
    assert len(finished(bench).inclusion) == 3
    assert_code_reproduces(bench)
    bench._downloader.offer = files.__setitem__
    for button in ("Fit", "Report", "Tables"):
        bench._export.buttons[button].click()
    for title in bench._export.figure.options:
        bench._export.figure.value = title
        bench._export.buttons["SVG"].click()
    assert sum(content.startswith(b"<svg") for content in files.values()) == len(bench._export.figure.options) == 9
    assert b"sm(sm1)" in files["report.html"] and files["tables.xlsx"].startswith(b"PK")
    bench._choose.choice.value = "pima"
    bench.restore(0)
    assert bench.formula == bench.fit.formula and bench._choose.choice.label == "it's.csv"

    (tmp_path / "fit.nc").write_bytes(files["fit.nc"])
    other = ss.Workbench()
    upload(other._choose.files.upload, "fit.nc", files["fit.nc"])
    assert (
        other.fit.posterior.equals(bench.fit.posterior) and other._choose.picker.options == bench._choose.picker.options
    )
    other.formula = "y ~ f"
    finished(other)
    assert "ss.load('fit.nc').data" in other.code
    assert_code_reproduces(other)


def test_the_server_offers_only_its_own_folder(tmp_path, monkeypatch):
    (tmp_path / "work/inner").mkdir(parents=True)
    for name in ("outside.csv", "work/.hidden.csv", "work/inner/a.csv"):
        DATA.to_csv(tmp_path / name, index=False)
    (tmp_path / "work/link.csv").symlink_to(tmp_path / "outside.csv")
    monkeypatch.chdir(tmp_path / "work")
    bench = ss.Workbench()
    bench._choose.files._browse.value, listing = True, bench._choose.files.server.widget
    assert [label for label, _ in listing.options] == ["In work:", "inner/"]
    listing.label = "inner/"
    listing.label = "a.csv"
    assert bench._choose.source.origin.loading == "data = ss.read_table('inner/a.csv')"


@pytest.mark.slow
def test_labels_must_be_put_in_order_and_the_order_is_kept(tmp_path):
    data = mixed_data()
    data = data[["x", "f"]].assign(grade=pd.qcut(data["x"] + data["z"], 3, labels=["meh", "fine", "great"]).astype(str))
    bench = ss.Workbench(data, **SHORT)
    form = bench._choose.picker._form
    form.column.value = "grade"
    assert not bench._run.disabled and form.family.value == "categorical"
    form.family.value = "ordinal"
    assert bench._run.disabled and "in order" in bench._headline.value
    form.order.labels.value = "meh"
    for _ in range(2):
        form.order.up.click()
    form.order.confirmed.value = True
    assert list(finished(bench).predict().columns) == ["meh", "fine", "great"] and data["grade"].dtype != "category"
    assert_code_reproduces(bench, data=data.copy())
    bench._tabs.selected_index = WHAT_IF
    assert "great" in bench._what_if._answer.value
    bench.save(tmp_path / "history.zip")
    other = ss.Workbench()
    other.load(tmp_path / "history.zip")
    assert finished(other).posterior.equals(bench.fit.posterior)
    assert_code_reproduces(other, data=data.copy())


@pytest.mark.slow
def test_each_remedy_is_a_button_and_each_step_has_a_name():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(150, 3)), columns=["a", "b", "y"])
    data["y"] += 2 * data["a"] * data["b"]
    bench = ss.Workbench(data, "y ~ lin(a) + lin(b)", draws=12, warmup=40, seed=1)
    finished(bench)
    finished(bench, "Add 1,000 draws")
    finished(bench, "Refit with a × b")
    assert "changed since" not in bench._headline.value
    assert_code_reproduces(bench, data=data)
    bench._choose.picker.formula = "a ~ lin(b)"
    finished(bench)
    steps = [entry.step for entry in bench._history.entries]
    assert steps[:3] == ["first fit", "draws = 1012", "with a × b"] and steps[3].startswith("response a")
    bench.restore(2)
    bench._tabs.selected_index = REFINE
    assert bench._history._table.value.count("other response or rows") == 1


@pytest.mark.slow
def test_text_in_exported_tables_stays_text():
    data = mixed_data().assign(f=["=1+1", "007", "@a"] * 80).rename(columns={"x": "=cmd"})
    bench, files = ss.Workbench(data, "y ~ `=cmd` + f", **SHORT), {}
    finished(bench)
    bench._downloader.offer, bench._tabs.selected_index = files.__setitem__, WHAT_IF
    upload(bench._what_if.scoring.files.upload, "new.csv", data.to_csv(index=False).encode())
    for button in (bench._export.buttons["Tables"], bench._what_if.scoring.save):
        button.click()
    assert set(files) == {"tables.xlsx", "predictions.xlsx"}
    for content in files.values():
        cells = [cell for sheet in openpyxl.load_workbook(io.BytesIO(content)) for row in sheet.rows for cell in row]
        assert "=cmd" in [cell.value for cell in cells] and "f" not in {cell.data_type for cell in cells}
    scores = pd.read_excel(io.BytesIO(files["predictions.xlsx"]), dtype={"f": str}, engine="openpyxl")
    assert list(scores["f"]) == list(data["f"]) and np.allclose(
        scores.iloc[:, -4:-1], bench.fit.predict(data, interval=0.95)
    )
    name, content = as_file(pd.DataFrame({"f": ["=1+1"] * 500_001}), "large")
    assert name == "large.csv" and content.endswith(b"\n'=1+1\n")


@pytest.mark.slow
def test_names_stay_text_in_widgets_and_code():
    names = [*AWKWARD, "a\nraise SystemExit", "'''\"\"\"", "x + y"]
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(60, len(names))), columns=names).assign(
        r=np.arange(60) % 8
    )
    bench = ss.Workbench(data, f"{quote(SCRIPT)} ~ . + rnd(r, corr=corr)", context=CONTEXT, **SHORT)
    finished(bench)
    bench._browser.menus.page.value = "Details"
    bench._choose.picker._text.value += " + `<script>`"
    html = " ".join(html_in(bench))
    assert "&lt;script&gt;alert(1)" in html and "<script" not in html
    assert "<b>x" not in html.replace("<b>x[1]: ", "")  # that is our own heading for the column x[1]
    assert_code_reproduces(bench, data=data)


@pytest.mark.slow
def test_trying_v0_is_sensitivity_and_restoring_builds_nothing(monkeypatch):
    bench = ss.Workbench(DATA, "y ~ sm1 + f + noise2", **SHORT)
    expected = ss.sensitivity(finished(bench), progress=False).fits
    finished(bench, "Try other negligible sizes")
    assert len(bench.history) == 3 and all(
        fit.posterior.equals(expected[fit.prior.v0].posterior) for fit in bench.history
    )
    old, new = (each.variables["verdict"] for each in bench.history[::2])
    assert all(
        f"{name} goes from {old[name]} to {new[name]}" in bench._refine._robustness.text
        for name in old.index[old != new[old.index]]
    )
    assert f"With a larger negligible size (v0 = {max(expected):g})" in bench._refine._robustness.text
    monkeypatch.delattr(Target, "problem")
    bench.restore(1)
    assert "The current fit, with 60 draws" in bench._monitor._progress.status.value


def test_an_upload_that_breaks_off_leaves_the_last_file_as_it_was():
    read = []
    chooser = FileChooser("Upload", lambda frame, origin: read.append((origin.name, frame.to_dict("list"))))
    for message, buffers in [
        ({"name": "one.csv", "size": 12}, []),
        ({"start": 0}, [b"a,b\n1,2\n3,4\n"]),
        ({"done": True}, []),
        ({"name": "two.csv", "size": 1000}, []),
        ({"start": 0}, [b"p,q\n5,6\n7,8\n"]),
    ]:
        chooser.upload._handle_custom_msg(message, buffers)
    chooser.reading.inputs["sep"].value = ","
    assert read == [("one.csv", {"a": [1, 3], "b": [2, 4]})] * 2


def test_links_that_lead_nowhere_are_left_out_of_the_servers_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("a,b\n1,2\n")
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "broken").symlink_to("absent")
    chooser = FileChooser("Upload", lambda *_: None)
    chooser._browse.value = True
    assert [label for label, _ in chooser.server.widget.options[1:]] == ["a.csv"] and not chooser.notice.text
