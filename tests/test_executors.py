"""Chains on other processes give the draws that they would give here, whatever happens to the workers."""

import multiprocessing
import os
import pickle
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pytest
from distributed import Client, LocalCluster

import ssgam_nb as ss
from ssgam_nb.fitting import workers
from ssgam_nb.sampler.corrected import CorrectedKernel
from ssgam_nb.support import parallel
from tests.support import mixed_data, quick

SPAWN = multiprocessing.get_context("spawn")


def run(family="poisson", rows=240, **options):
    return quick("y ~ x * f + rnd(g)", mixed_data(rows), family=family, chains=10, **options)


EXPECTED = {family: run(family).posterior for family in ("gaussian", "poisson")}


class Counting(ThreadPoolExecutor):
    """Notes the size of each task, and makes the first few fail."""

    def __init__(self, failures=0):
        super().__init__(2)
        self.sizes, self.failures = [], failures

    def submit(self, function, *arguments):
        self.sizes.append(len(pickle.dumps(arguments)))
        return super().submit(*((function, *arguments) if len(self.sizes) > self.failures else (int, "lost")))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("count", [1, 3])
def test_process_pool(count):
    with ProcessPoolExecutor(count, SPAWN) as pool:
        for family, expected in EXPECTED.items():
            assert run(family, executor=pool).posterior.identical(expected)
        first = run(draws=15)
        assert first.extend(25, executor=pool).posterior.identical(EXPECTED["poisson"])
        there, here = (ss.sensitivity(first, v0=[0.001, 0.01], progress=False, executor=each) for each in (pool, None))
        assert there.inclusion.equals(here.inclusion)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning:tests")
def test_dask_cluster_that_loses_a_worker():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 2, "threads_per_worker": 1}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        assert run(executor=client.get_executor()).posterior.identical(EXPECTED["poisson"])
        with pytest.raises(ss.InputError, match="get_executor"):
            run(executor=client)

        executor, victim = client.get_executor(), next(iter(client.run(os.getpid).values()))
        submit, killer = executor.submit, threading.Timer(0.2, os.kill, (victim, 9))
        executor.submit = lambda *arguments: (killer.ident or killer.start(), submit(*arguments))[1]
        assert run(executor=executor, draws=600).posterior.identical(run(draws=600).posterior)
        killer.join()


def test_a_broken_pool_is_reported_and_loses_no_draws():
    class Dying(ProcessPoolExecutor):
        def submit(self, *_):
            return super().submit(os._exit, 1)

    with Dying(1, SPAWN) as pool, pytest.warns(RuntimeWarning, match="BrokenProcessPool"):
        assert run(executor=pool).posterior.identical(EXPECTED["poisson"])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_failed_task_is_retried():
    with Counting(failures=2) as pool:
        assert run(executor=pool).posterior.identical(EXPECTED["poisson"])
    assert len(pool.sizes) >= 3 + 2


def test_silence_is_not_a_hang(monkeypatch):
    class Silent(Executor):
        def submit(self, *_):
            return Future()

    monkeypatch.setattr(workers, "PATIENCE", 0)
    with pytest.warns(RuntimeWarning, match="no answer"):
        assert run("gaussian", executor=Silent()).posterior.identical(EXPECTED["gaussian"])


def test_gaussian_workers_get_no_rows():
    sizes = []
    for rows in (500, 50_000):
        with Counting() as pool:
            run("gaussian", rows, executor=pool)
        sizes.append(max(pool.sizes))
    assert sizes[1] < 1.05 * sizes[0]


def fail_once():
    """Make the next sweep in this process raise, as a passing fault would."""
    real, calls = CorrectedKernel.sweep, []

    def sweep(*arguments):
        calls.append(1)
        if len(calls) == 1:
            raise OSError("a passing fault")
        return real(*arguments)

    CorrectedKernel.sweep = sweep


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning:tests")
def test_dask_gets_the_rows_once_and_really_retries():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1, "threads_per_worker": 1}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        client.run(fail_once)
        executor, tasks = client.get_executor(), []
        submit = executor.submit
        executor.submit = lambda *arguments: tasks.append(arguments) or submit(*arguments)
        assert run(executor=executor).posterior.identical(EXPECTED["poisson"])
        assert len(tasks) == 3 + 1 and len({task[2].key for task in tasks}) == 1


@pytest.mark.slow
def test_the_draws_do_not_depend_on_the_number_of_cores(monkeypatch):
    fitted = partial(quick, "y ~ x + f", mixed_data(40_000), family="negative_binomial")
    monkeypatch.setattr(parallel, "cores", lambda: 1)
    expected = fitted().posterior
    monkeypatch.setattr(parallel, "cores", lambda: 3)
    assert fitted().posterior.identical(expected)
