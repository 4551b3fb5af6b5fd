"""The library works wherever a program may call it: in a fork, in a late thread, in a container, on any settings."""

import os
import pathlib
import subprocess
import sys
import textwrap
import warnings

import altair as alt
import joblib
import pytest
from scipy import sparse

import ssgam_nb as ss
from ssgam_nb.dashboards.view import ChartView
from ssgam_nb.support import parallel
from tests.support import mixed_data, quick

FIT = quick("y ~ x + f", mixed_data())


def output_of(script, folder):
    """What a program prints. One that hangs is ended with all its children."""
    command = [sys.executable, "-c", textwrap.dedent(script)]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True, start_new_session=True) as program:
        try:
            return program.communicate(timeout=300)[0]
        except subprocess.TimeoutExpired:
            os.killpg(program.pid, 9)
            raise


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_process_draws_what_its_parent_drew(tmp_path):
    FIT.save(tmp_path / "fit.nc")
    script = """
        import multiprocessing, os, altair, ssgam_nb as ss
        fit = ss.load("fit.nc")
        altair.Chart({"values": []}).mark_point().save("mine.svg")  # before any chart of ours
        if not os.fork():
            print(len(fit.plot("x")._repr_mimebundle_()[0]["image/png"]) > 1000, flush=True)
            os._exit(0)
        os.wait()
        fit.report("parent.html")
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pool.apply(fit.report, ["child.html"])
    """
    assert output_of(script, tmp_path) == "True\n"
    parent, child = ((tmp_path / name).read_text(encoding="utf-8") for name in ("parent.html", "child.html"))
    assert parent.count("<path") == child.count("<path") > 100


@pytest.mark.slow
@pytest.mark.parametrize("first", ["pass", "work()"], ids=["first used there", "used before"])
def test_a_thread_that_outlives_the_main_one(first, tmp_path):
    script = f"""
        import io, threading, numpy as np, pandas as pd, ssgam_nb as ss
        x = np.random.default_rng(1).normal(size=(2, 20_000))
        text = pd.DataFrame({{"x": x[0], "y": 1 * (x.sum(axis=0) > 0)}}).to_csv(index=False).encode()
        def work():
            fit = ss.fit("y ~ lin(x)", ss.read_table(io.BytesIO(text)), family="binomial", draws=5, warmup=5, seed=1)
            fit.save("fit.nc")
            print(len(fit.data), ss.load("fit.nc").posterior["beta"].sum().item(), flush=True)
        {first}
        threading.Thread(target=lambda: (threading.main_thread().join(), work(), print("done"))).start()
    """
    *results, last = output_of(script, tmp_path).splitlines()
    assert last == "done" and len(set(results)) == 1 and results[0].startswith("20000 ")


@pytest.mark.slow
@pytest.mark.parametrize("transformer", ["json", "csv"])
def test_charts_hold_their_data_under_any_transformer(transformer, tmp_path, monkeypatch):
    def drawn():
        FIT.report("report.html")
        chart = FIT.plot("x")
        page = pathlib.Path("report.html").read_text(encoding="utf-8")
        return page.count("<path"), chart._repr_mimebundle_()[0]["image/png"], ChartView(chart).spec

    monkeypatch.chdir(tmp_path)
    usual = drawn()
    with alt.data_transformers.enable(transformer):
        assert drawn() == usual and alt.data_transformers.active == transformer
    assert os.listdir() == ["report.html"]


@pytest.mark.parametrize(
    ("counted", "setting", "cores"), [(2, "", 2), (64, "", 8), (64, "3,1", 3), (2, "4", 2), (2, "0", 1), (2, "a", 2)]
)
def test_the_threads_keep_to_joblibs_count_and_to_the_setting(counted, setting, cores, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: counted)
    monkeypatch.setattr(parallel, "_cpu_count", parallel._cpu_count.__wrapped__)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert parallel.cores() == cores


@pytest.mark.slow
def test_a_small_fit_does_not_import_joblib(tmp_path):
    script = """
        import sys, ssgam_nb as ss
        ss.fit("y ~ sm1", ss.datasets.didactic(), draws=5, warmup=5, seed=1, progress=False)
        print("joblib" in sys.modules)
    """
    assert output_of(script, tmp_path) == "False\n"


def test_joblibs_workers_keep_to_their_share(monkeypatch):
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        assert joblib.Parallel(2)(joblib.delayed(parallel.cores)() for _ in range(2)) == [1, 1]
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert parallel.cores() == 1


@pytest.mark.slow
def test_no_thread_is_started_on_one_core(tmp_path):
    script = """
        import io, os, threading
        os.environ["OMP_NUM_THREADS"], started = "1", []
        start = threading.Thread.start
        threading.Thread.start = lambda thread: started.append(thread) or start(thread)
        import numpy as np, pandas as pd, ssgam_nb as ss
        for shape in [(300, 71), (100_000, 3)]:
            text = pd.DataFrame(np.random.default_rng(1).normal(size=shape)).add_prefix("x").to_csv(index=False)
            fit = ss.fit("x0 ~ .", ss.read_table(io.StringIO(text)), draws=20, warmup=20, seed=1)
            print(len(fit.predict()), len(fit.variables))
        fit.report("fit.html")
        print(started)
    """
    assert output_of(script, tmp_path) == "300 70\n100000 2\n[]\n"


def test_block_diag_is_given_sparse_arrays(monkeypatch):
    """SciPy 1.18 warns otherwise. It needs Python 3.12, so this also holds to its rule on earlier versions."""
    real, calls = sparse.block_diag, []
    monkeypatch.setattr(sparse, "block_diag", lambda blocks, **options: calls.append(blocks) or real(blocks, **options))
    with warnings.catch_warnings(action="error", category=DeprecationWarning):
        str(quick("y ~ x + rnd(g) + rnd(g):lin(x)", mixed_data(), family="poisson"))
    assert calls and all(isinstance(block, sparse.sparray) for blocks in calls for block in blocks)


def test_a_read_only_file_under_the_rules_of_windows(tmp_path, monkeypatch):
    """There, a read-only file can be neither replaced nor deleted."""

    def as_on_windows(call, victim):
        def guarded(*paths, **options):
            if os.path.exists(paths[victim]) and not os.stat(paths[victim]).st_mode & 0o200:
                raise PermissionError(13, "Access is denied", str(paths[victim]))
            return call(*paths, **options)

        return guarded

    (path := tmp_path / "fit.nc").write_text("old")
    path.chmod(0o444)
    with monkeypatch.context() as patch, pytest.raises(PermissionError, match=r"fit\.nc'$"):
        patch.setattr(os, "replace", as_on_windows(os.replace, 1))
        patch.setattr(os, "unlink", as_on_windows(os.unlink, 0))
        FIT.save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
    if os.name == "posix":
        FIT.save(path)
        assert ss.load(path).seed == FIT.seed and path.stat().st_mode & 0o777 == 0o444


@pytest.mark.slow
@pytest.mark.parametrize("letter", ["a", "結", "😀"])
def test_the_longest_file_names(letter, tmp_path):
    FIT.save(path := tmp_path / (letter * (252 // len(letter.encode())) + ".nc"))
    assert ss.load(path).posterior.equals(FIT.posterior)
