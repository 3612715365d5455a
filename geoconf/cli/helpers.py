"""Work that the command hands to a second core, in processes of its own. It does without them if they fail.

One loads matplotlib while the command reads and fits, and then draws the pictures. On a first run, another compiles
the kernels that the fit needs last.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from geoconf.cores import core_count

_KERNELS = Path(__file__).parents[1] / "algebra" / "cholesky.py"


def _draw_what_is_sent() -> None:
    import gc

    gc.disable()
    if hasattr(os, "nice") and _is_first_run():  # Compiling comes first.
        os.nice(10)
    from geoconf.study.pictures import as_png, load_libraries

    load_libraries()
    pickle.dump([as_png(each()) for each in pickle.load(sys.stdin.buffer)], sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)


def _compile() -> None:
    from geoconf.algebra.cholesky import compile_solves

    compile_solves()


def _is_first_run() -> bool:
    """Whether numba can cache the kernels, and has not. Asking numba itself would mean loading it."""
    own = os.environ.get("NUMBA_CACHE_DIR")
    found = Path(own or _KERNELS.with_name("__pycache__")).glob("*/" * bool(own) + "cholesky._forward-*.nbi")
    fresh = any(each.stat().st_mtime >= _KERNELS.stat().st_mtime for each in found)
    return not fresh and bool(own or os.access(_KERNELS.parent, os.W_OK))


@contextmanager
def _process(job: Callable[[], None]) -> Iterator[Any]:
    code = f"from {__name__} import {job.__name__} as job; job()"
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"},
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def helping(pictures: bool) -> Iterator[Any]:
    """A `study.pictures.Painter`, or None."""
    cores = core_count()
    with ThreadPoolExecutor(1) as waiting, ExitStack() as stack:
        drawing = None
        with suppress(OSError):
            if cores > 1 and _is_first_run():
                stack.enter_context(_process(_compile))
            drawing = stack.enter_context(_process(_draw_what_is_sent)) if cores > 1 and pictures else None

        def paint(calls: list[Any]) -> Callable[[], list[bytes] | None]:
            assert drawing
            with suppress(Exception):  # A user's column may hold objects that cannot be sent.
                done = waiting.submit(drawing.communicate, pickle.dumps(calls))
                return lambda: pickle.loads(sent) if (sent := done.result()[0]) and not drawing.returncode else None
            return lambda: None

        yield paint if drawing else None
