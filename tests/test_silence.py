"""Warnings that are silenced in one thread."""

import warnings
from concurrent.futures import ThreadPoolExecutor

from geoconf.silence import silence


def test_silence_holds_in_one_thread_alone():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        with silence(), ThreadPoolExecutor(1) as pool:
            warnings.warn("hidden", stacklevel=1)
            pool.submit(warnings.warn, "heard").result()
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["heard"]
