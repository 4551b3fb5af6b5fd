"""The dashboards' behaviour, without a browser."""

import datetime
import json
import threading
import time

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.dashboards.sources import EXAMPLES
from ssgam_nb.design.expressions import quote
from ssgam_nb.fitting.target import Target
from ssgam_nb.sampler.conjugate import ConjugateKernel
from tests.support import AWKWARD, CONTEXT, SCRIPT, mixed_data

DATA, SHORT = ss.datasets.didactic(), {"draws": 60, "warmup": 40, "seed": 1}


def sampler_threads():
    return [thread for thread in threading.enumerate() if thread.name == "ssgam-sampler"]


def finished(bench, button=None):
    (bench._actions[button] if button else bench._run).click()
    fit = bench.wait()
    assert "did not work" not in bench._notice.text + bench._monitor._notice.text + bench._browser._notice.text
    return fit


def assert_code_reproduces(bench, **names):
    exec(bench.code.replace("seed=", "progress=False, seed="), names)
    assert names["fit"].inclusion.equals(bench.fit.inclusion) and names["fit"].posterior.equals(bench.fit.posterior)


def click(picker, **message):
    picker._table._handle_custom_msg(message, [])


def upload(widget, name, content):
    widget.value = [
        {
            "name": name,
            "type": "",
            "size": len(content),
            "content": memoryview(content),
            "last_modified": datetime.datetime.now(),
        }
    ]


def until_drawing(monitor, earlier=None):
    while monitor.running and (monitor._run is earlier or monitor._run.draws <= 20):
        time.sleep(0.01)


def html_in(widget):
    own = [widget.value] if type(widget).__name__ == "HTML" else []
    return own + [text for child in getattr(widget, "children", ()) for text in html_in(child)]


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_runs_and_its_code_reproduces_it(name):
    bench = ss.Workbench()
    bench._sources.choice.value = name
    bench._picker._options.inputs["draws"].value = bench._picker._options.inputs["warmup"].value = 50
    assert not bench._picker._notice.text and finished(bench).posterior.sizes["draw"] == 50
    for term in bench._browser._term.options[-2:]:
        bench._browser.term = term
        assert not bench._browser._notice.text and "layer" in json.loads(bench._browser._effect.spec)
    assert_code_reproduces(bench)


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
    assert finished(bench, "Try other values of v0") is current
    assert [fit.prior.v0 for fit in bench.history] == [2.5e-4, 2.5e-4, 2.5e-5, 2.5e-3]
    bench._actions["Enlarge flagged bases"].click()
    assert "No basis is flagged" in bench._notice.text
    bench.restore(3)
    assert bench._picker.options["prior"] == ss.Prior(v0=0.0025, unit=1)
    assert_code_reproduces(bench, data=DATA)


def test_enlarging_bases_is_refine():
    bench = ss.Workbench(ss.datasets.oscillating(), "y ~ x1 + x2 + x3 + x4", **SHORT)
    first = finished(bench)
    assert "too small" in bench._headline.value
    assert finished(bench, "Enlarge flagged bases").posterior.equals(first.refine(progress=False).posterior)


def test_a_second_run_and_closing_leave_no_thread():
    bench = ss.Workbench(DATA, "y ~ sm1", warmup=40, draws=10**5)
    for _ in range(2):
        earlier = bench._monitor._run
        bench.run()
        until_drawing(bench._monitor, earlier)
        assert len(sampler_threads()) == 1
    bench.close()
    assert not sampler_threads() and len(bench.history) == 2


def test_stopping_in_warmup_loses_nothing():
    watching = ss.monitor("y ~ sm1", DATA, warmup=3000, draws=20, seed=1)
    assert watching.stop() is None and "warm-up" in watching._status.value
    watching.resume()
    assert watching.wait().posterior.equals(
        ss.fit("y ~ sm1", DATA, warmup=3000, draws=20, seed=1, progress=False).posterior
    )


def test_blocking_mode_uses_no_thread(monkeypatch):
    monkeypatch.delattr(threading.Thread, "start")
    assert ss.monitor("y ~ sm1", DATA, blocking=True, **SHORT).fit.posterior.sizes["draw"] == 60
    bench = ss.Workbench(DATA, "y ~ sm1 + f + noise2", blocking=True, **SHORT)
    bench._run.click()
    bench._actions["Try other values of v0"].click()
    assert len(bench.history) == 3


def test_errors_are_shown_and_lose_nothing(monkeypatch):
    bench = ss.Workbench(DATA, "y ~ sm1 + f", **SHORT)
    first = finished(bench)
    bench._picker._text.value = "y ~ sm1 + smm(f)"
    bench._run.click()
    assert "Did you mean 'sm'" in bench._notice.text and bench._picker._text.value == "y ~ sm1 + smm(f)"
    bench._picker._text.value, bench._picker._family.value = "y ~ sm1", "poisson"
    assert finished(bench) is first and "Counts must be whole numbers" in bench._monitor._notice.text

    bench._picker._family.value = "gaussian"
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
    picker._offset.value = "n"
    places = picker._places
    places.east.value, places.north.value, places.region.value = "z", "w", "r"
    places.add_surface.click()
    upload(places.upload, "borders.csv", b"a,b\n" + b"".join(b"%d,%d\n" % (k, k + 1) for k in range(7)))
    places.add_map.click()
    assert not picker._notice.text
    assert picker._text.value == (
        "y ~ sm(x, k=30) + lin(x) + srf(z, w) + fct(f, always=True) + rnd(g) + mrf(r, "
        "neighbours=borders1) + lin(x):rnd(g) + offset(log(n))"
    )
    assert "7 terms on 240 rows" in picker._extent.value
    picker._family.value, picker._size.value = "binomial", "n"
    assert picker.options["trials"] == "n" and "offset" not in picker._text.value
    assert len(ss.fit(picker.formula, mixed_data(), **picker.options | SHORT, progress=False).inclusion) == 7


def test_the_first_offer_and_the_family_are_guessed():
    data = mixed_data().assign(id=range(240), same=1, ill=lambda frame: frame["x"] > 0.5)
    picker = ss.TermPicker(data)
    assert picker._text.value == "y ~ x + z + w + f + g + r + n + ill" and picker.options["family"] == "poisson"
    picker._response.value = "ill"
    assert picker._size.label == picker._offset.label == "none"
    assert picker._text.value.startswith("ill ~ x") and picker.options["family"] == "binomial"


def test_100_columns_need_no_more_widgets_than_10():
    def size(widget):
        return 1 + sum(map(size, getattr(widget, "children", ())))

    few, many = (
        ss.TermPicker(pd.DataFrame(np.random.default_rng(1).normal(size=(50, count))).add_prefix("x"))
        for count in (10, 100)
    )
    assert size(few) == size(many) and len(many._table.state["columns"]) == 99
    click(many, use=[f"x{k}" for k in range(3, 100)], on=False)
    assert many._text.value == "x0 ~ x1 + x2"


def test_upload_and_downloads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA[["y", "sm1", "f"]].to_csv("it's.csv", sep=";", decimal=",", index=False)
    bench, files = ss.Workbench(), {}
    upload(bench._sources.upload, "empty.csv", b"")
    assert "empty" in bench._notice.text and len(bench.formula.terms) == 18
    upload(bench._sources.upload, "it's.csv", (tmp_path / "it's.csv").read_bytes())
    assert len(finished(bench).inclusion) == 3
    assert_code_reproduces(bench)
    bench._downloader.offer = files.__setitem__
    for button in ("Download fit", "Download report"):
        finished(bench, button)
    (tmp_path / "fit.nc").write_bytes(files["fit.nc"])
    assert ss.load("fit.nc").inclusion.equals(bench.fit.inclusion) and b"sm(sm1)" in files["report.html"]
    bench._sources.choice.value = "pima"
    bench.restore(0)
    assert bench.formula == bench.fit.formula and bench._sources.choice.value == "own"


def test_names_stay_text_in_widgets_and_code():
    names = [*AWKWARD, "a\nraise SystemExit", "'''\"\"\"", "x + y"]
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(60, len(names))), columns=names).assign(
        r=np.arange(60) % 8
    )
    bench = ss.Workbench(data, f"{quote(SCRIPT)} ~ . + rnd(r, corr=corr)", context=CONTEXT, **SHORT)
    finished(bench)
    bench._browser._page.value = "Summary"
    bench._picker._text.value += " + `<script>`"
    html = " ".join(html_in(bench))
    assert "&lt;script&gt;alert(1)" in html and "<script" not in html and "<b>x" not in html
    assert_code_reproduces(bench, data=data)


def test_trying_v0_is_sensitivity_and_restoring_builds_nothing(monkeypatch):
    bench = ss.Workbench(DATA, "y ~ sm1 + f + noise2", **SHORT)
    expected = ss.sensitivity(finished(bench), progress=False).fits
    finished(bench, "Try other values of v0")
    assert len(bench.history) == 3 and all(
        fit.posterior.equals(expected[fit.prior.v0].posterior) for fit in bench.history
    )
    monkeypatch.delattr(Target, "problem")
    bench.restore(1)
    assert "The current fit, with 60 draws" in bench._monitor._status.value
