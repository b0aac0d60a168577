import threading

import pytest

from _pcejit import in_threads, limit_threads, thread_count


def test_items_run_side_by_side_and_come_back_in_order(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    all_three = threading.Barrier(3, timeout=300)

    def work(item):
        all_three.wait()
        return item, thread_count()

    assert in_threads(work, range(6)) == [(item, 1) for item in range(6)]


def test_a_limit_only_lowers_the_count(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    with limit_threads(1), limit_threads(8):
        assert set(in_threads(lambda _: threading.get_ident(), range(4))) == {threading.get_ident()}
    assert thread_count() == 3


def test_an_error_in_a_thread_is_raised():
    with pytest.raises(ZeroDivisionError):
        in_threads(lambda item: 1 / item, [1, 0, 2])
