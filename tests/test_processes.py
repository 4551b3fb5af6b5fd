"""The library works wherever a program may call it: in a fork, in a late thread, in a container, on any settings."""

import os
import pathlib
import subprocess
import sys
import textwrap
import warnings

import altair as alt
import joblib
import numpy as np
import pytest
from scipy import sparse

import ssgam_nb as ss
from ssgam_nb.dashboards.view import ChartView
from ssgam_nb.support import limits, parallel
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
    ("entry", "files", "cores"),
    [
        ("0::/pod/job", {"pod/cpu.max": "150000 100000", "pod/job/cpu.max": "max 100000"}, 1.5),
        ("3:cpu,cpuacct:/job", {"cpu/job/cpu.cfs_quota_us": "50000", "cpu/job/cpu.cfs_period_us": "100000"}, 0.5),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, np.inf),
    ],
)
def test_a_containers_quota_limits_the_threads(entry, files, cores, tmp_path, monkeypatch):
    for name, text in {"../../../proc/self/cgroup": entry, **files}.items():
        (path := (tmp_path / "sys/fs/cgroup" / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert limits.container_cores(tmp_path) == cores
    monkeypatch.setattr(parallel, "container_cores", lambda: limits.container_cores(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert parallel.cores() == min(np.ceil(cores), 8)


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
        quick("y ~ x * f", mixed_data(), family="poisson")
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
