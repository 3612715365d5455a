"""Run every benchmark script at a tiny size, to show that each still works. It needs the [peer] extra (Unix only).

A script is any file here that can be run as a program. Name some to run only those.
"""

import contextlib
import io
import multiprocessing
import os
import runpy
import sys
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

HERE = Path(__file__).absolute().parent
#: Loaded once, and shared by the scripts' processes.
LIBRARIES = ["geoconf.analyses.choice", "geoconf.simulation", "geoconf.algebra.cholesky", "scipy.stats"]


def run(script):
    """Return a script's name, its time, and its error if it had one."""
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        # The second run of same_fits.py compares itself with the first.
        runs = [[folder], [folder]] if script.stem == "same_fits" else [[]]
        try:
            for words in runs:
                sys.argv = [str(script), *words]
                with contextlib.redirect_stdout(io.StringIO()):
                    runpy.run_path(str(script), run_name="__main__")
        except BaseException:
            return script.name, time.perf_counter() - start, traceback.format_exc()
    return script.name, time.perf_counter() - start, ""


def main():
    os.environ |= {"GEOCONF_TINY": "1", "MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"}
    scripts = [path for path in sorted(HERE.glob("*.py")) if '__name__ == "__main__"' in path.read_text("utf-8")]
    scripts = [path for path in scripts if path.stem != "run_tiny" and path.stem in (sys.argv[1:] or [path.stem])]
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(LIBRARIES)
    failed = 0
    with ProcessPoolExecutor(mp_context=context, max_tasks_per_child=1) as pool:
        for name, seconds, error in pool.map(run, scripts):
            print(f"{name}: {'FAILED' if error else 'ran'} in {seconds:.0f} s\n{error}".strip(), flush=True)
            failed += bool(error)
    print(f"{len(scripts) - failed} passed, {failed} failed")
    return bool(failed or not scripts)


if __name__ == "__main__":
    sys.exit(main())
