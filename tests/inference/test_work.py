"""The threads of a fit."""

import _thread
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from geoconf.inference.work import Work


def test_results_keep_their_order_and_errors_reach_the_caller():
    def slow_inverse(number):
        time.sleep(number / 20)
        return 1 / number

    with ThreadPoolExecutor(2) as pool:
        results = Work(pool).map(slow_inverse, [4, 1, 2, 0])
        assert [next(results) for _ in range(3)] == [0.25, 1, 0.5]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_ctrl_c_is_heard_before_a_long_step_ends_even_if_it_wakes_no_thread():
    def long_step(_):
        time.sleep(0.2)  # Until the caller waits.
        _thread.interrupt_main()
        stopped.append(work.stopped.wait(20))

    stopped, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    with ThreadPoolExecutor(1) as pool:
        work = Work(pool)
        try:
            with pytest.raises(KeyboardInterrupt):
                list(work.map(long_step, [0]))
        finally:
            work.stopped.set()
            signal.signal(signal.SIGINT, before)
    assert stopped == [True]
