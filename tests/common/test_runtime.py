"""Solving leaves the process's settings as they were."""

import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

import cgedsl
from cgedsl.common import runtime


def settings():
    return sys.getrecursionlimit(), [pool["num_threads"] for pool in threadpool_info()]


@pytest.fixture
def usual(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    runtime._thread_pools.cache_clear()
    # threadpoolctl lets no other thread change a limit while the one that has set it lives.
    with ThreadPoolExecutor(1) as pool:
        limits = pool.submit(threadpool_limits, 2).result()
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(1500)
    yield settings()
    sys.setrecursionlimit(limit)
    limits.restore_original_limits()


def test_the_first_thread_to_enter_may_leave_first(usual):
    entered, may_leave = threading.Event(), threading.Event()

    def second():
        with runtime.guarded():
            entered.set()
            may_leave.wait(60)

    with runtime.guarded():
        assert settings() == (4000, [1] * len(usual[1]))
        (thread := threading.Thread(target=second)).start()
        entered.wait(60)
    limit_of_second = sys.getrecursionlimit()
    may_leave.set()
    thread.join()
    assert (limit_of_second, settings()) == (4000, usual)


def test_threads_that_share_a_model_get_the_results_of_one_thread(usual):
    model = cgedsl.load("open_economy")

    def work(number):
        values = dict(model.solve([], shocks=f"tm['farm'] = {number / 10}").runs[-1].values)
        return values, model.sensitivity([], of="gain", draws=3, seed=number, workers=1, restart=True).rows

    expected, filters = [work(number) for number in range(4)], list(warnings.filters)
    runtime._thread_pools.cache_clear()
    before = settings()
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(work, range(4)))
    assert [rows for _, rows in found] == [rows for _, rows in expected]
    assert [values for values, _ in found] == [pytest.approx(values) for values, _ in expected]
    assert (settings(), warnings.filters) == (before, filters)
