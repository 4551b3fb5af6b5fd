"""Draws that were made are kept, and the converter of pictures cannot end the user's process."""

import os
import signal
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from playwright.sync_api import expect

import ssgam_nb as ss
from ssgam_nb.checks.review import CHECKS, Check
from ssgam_nb.fitting.run import Run
from tests.lab import marks
from tests.support import quick

DATA, SHORT = ss.datasets.didactic(), {"draws": 40, "warmup": 30, "thin": 1, "seed": 1}
only_linux = pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")


def once_in_the_checks(monkeypatch, event=lambda: signal.raise_signal(signal.SIGINT)):
    """Press Ctrl-C while the next fit is being checked."""
    events = [event]
    monkeypatch.setitem(CHECKS, "slow", Check(lambda sample: events.pop()() if events else None, 0))


@pytest.mark.parametrize("options", [{}, {"spread": "~ f"}], ids=["plain", "two predictors"])
def test_ctrl_c_in_the_checks_keeps_the_whole_fit(options, monkeypatch):
    whole = quick("y ~ sm1 + f", DATA, **options)
    for make in (lambda: quick("y ~ sm1 + f", DATA, **options), whole.update):
        once_in_the_checks(monkeypatch)
        with pytest.warns(ss.ConvergenceWarning, match="Interrupted after the last draw"):
            kept = make()
        assert kept.posterior.identical(whole.posterior) and kept.checks().equals(whole.checks())


def test_running_out_of_memory_in_the_checks_keeps_it_too(monkeypatch):
    once_in_the_checks(monkeypatch, lambda: np.empty(2**55))
    with pytest.warns(ss.ConvergenceWarning, match="Out of memory after the last draw"):
        assert quick("y ~ sm1", DATA).posterior.sizes["draw"] == 40


@pytest.mark.slow
def test_ctrl_c_ends_a_refinement_and_keeps_its_last_round(monkeypatch):
    first = quick("y ~ x1 + x2", ss.datasets.oscillating())
    once_in_the_checks(monkeypatch)
    with pytest.warns(ss.ConvergenceWarning, match="Interrupted"):
        assert sum(first.refine().design.dims) > sum(first.design.dims)


def test_ctrl_c_keeps_the_finished_fits_of_a_sensitivity_analysis(monkeypatch):
    first, advance = quick("y ~ sm1", DATA), Run.advance

    def interrupted(run, sweeps):
        if run.problem.prior.v0 == 0.01:
            signal.raise_signal(signal.SIGINT)
        advance(run, sweeps)

    monkeypatch.setattr(Run, "advance", interrupted)
    with pytest.warns(ss.ConvergenceWarning, match="1 of 2 refits finished"):
        assert list(ss.sensitivity(first, v0=[0.001, first.prior.v0, 0.01]).fits) == [0.001, first.prior.v0]


def test_ctrl_c_in_the_checks_of_a_blocking_dashboard(monkeypatch):
    once_in_the_checks(monkeypatch)
    watching = ss.monitor("y ~ sm1", DATA, blocking=True, **SHORT)
    assert watching.fit.posterior.sizes["draw"] == 40 and not watching.busy
    bench = ss.Workbench(DATA, "y ~ sm1", blocking=True, **SHORT)
    once_in_the_checks(monkeypatch)
    bench.run()
    assert bench.fit.posterior.equals(watching.fit.posterior) and not bench._run.disabled
    assert "sm1 matters" in bench._browser._text.value and not bench._export.toggle.disabled


def run_script(script, folder, limit=""):
    (folder / "script.py").write_text(textwrap.dedent(script))
    command = ["bash", "-c", f'ulimit -c 0; {limit}\nexec "$0" script.py', sys.executable]
    environment = os.environ | {"OMP_NUM_THREADS": "2"}  # each thread takes addresses too
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr


@only_linux
@pytest.mark.browser
def test_a_report_is_written_and_draws_its_charts_under_ulimit(page, tmp_path):
    script = """
        import pytest, ssgam_nb as ss
        bench = ss.Workbench(ss.datasets.didactic(), "y ~ sm1", draws=40, seed=1, blocking=True)
        bench.run()
        assert not bench._monitor._notice.text and "sm1 matters" in bench._still._forms()["text/html"]
        bench.fit.report("fit.html")
        chart = bench.fit.plot("sm1")
        assert "application/vnd.vegalite.v5+json" in chart._repr_mimebundle_()[0]
        chart.save("chart.html")
        for name in ("chart.png", "chart.svg", "chart.pdf"):
            with pytest.raises(RuntimeError, match="ulimit -v"):
                chart.save(name)
    """
    run_script(script, tmp_path, "ulimit -v 8000000")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["chart.html", "fit.html", "script.py"]
    page.goto((tmp_path / "fit.html").as_uri())
    expect(marks(page, "area")).to_have_count(1)


@only_linux
@pytest.mark.slow
def test_the_converter_is_never_loaded_into_the_users_process(tmp_path):
    script = """
        import os, sys, altair as alt, psutil, ssgam_nb as ss
        os.environ["OMP_NUM_THREADS"] = "1"
        bench = ss.Workbench(ss.datasets.didactic(), "y ~ sm1", draws=40, seed=1, blocking=True)
        bench.run()
        chart = bench.fit.plot("sm1") + alt.Chart().mark_rule().encode(x=alt.datum(0.5))
        for renderer, form in [("png", "image/png"), ("default", "image/png"), ("svg", "image/svg+xml")]:
            with alt.renderers.enable(renderer):
                assert form in chart._repr_mimebundle_()[0]
        for child in psutil.Process().children():
            child.kill()
        chart.save("small.png")
        chart.save("large.png", scale_factor=2, ppi=144)
        chart.save("by_position.png", "png", True, 2, ppi=144)
        chart.save("chart.svg")
        chart.save("chart.pdf")
        assert "vl_convert" not in sys.modules
    """
    run_script(script, tmp_path)
    small, large = (int.from_bytes((tmp_path / name).read_bytes()[16:20]) for name in ("small.png", "large.png"))
    assert abs(large - 4 * small) < 4
    assert (tmp_path / "by_position.png").read_bytes() == (tmp_path / "large.png").read_bytes()
    assert (tmp_path / "chart.svg").read_text("utf-8").startswith("<svg")
    assert (tmp_path / "chart.pdf").read_bytes().startswith(b"%PDF")
