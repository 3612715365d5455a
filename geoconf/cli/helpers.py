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

from geoconf.cores import core_count
from geoconf.study.pictures import Painter

#: Python, or a library, may print anything before this.
_START_OF_PICTURES = b"\0geoconf pictures\0"
_KERNELS = Path(__file__).parents[1] / "algebra" / "cholesky.py"


def _draw_what_is_sent() -> None:
    import gc

    gc.disable()
    if hasattr(os, "nice") and _is_first_run():  # Compiling comes first.
        os.nice(10)
    from geoconf.study.pictures import as_png, load_libraries

    load_libraries()
    pictures = [as_png(draw()) for draw in pickle.load(sys.stdin.buffer)]
    sys.stdout.flush()
    sys.stdout.buffer.write(_START_OF_PICTURES + pickle.dumps(pictures))
    sys.stdout.buffer.flush()
    os._exit(0)


def _received(output: bytes) -> list[bytes] | None:
    """Return the pictures in a helper's output, or None if it did not send them whole."""
    with suppress(pickle.UnpicklingError, EOFError):
        return list(pickle.loads(output.partition(_START_OF_PICTURES)[2]))
    return None


def _compile() -> None:
    from geoconf.algebra.cholesky import compile_solves

    compile_solves()


def _is_first_run() -> bool:
    """Return whether numba can cache the kernels, and has not. Asking numba itself would mean loading it."""
    own = os.environ.get("NUMBA_CACHE_DIR")
    indexes = Path(own or _KERNELS.with_name("__pycache__")).glob(("*/" if own else "") + "cholesky._forward-*.nbi")
    fresh = any(index.stat().st_mtime >= _KERNELS.stat().st_mtime for index in indexes)
    return not fresh and bool(own or os.access(_KERNELS.parent, os.W_OK))


@contextmanager
def _process(job: Callable[[], None]) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a job of this module in a process that ends with the ``with`` block."""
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
def helping(pictures: bool) -> Iterator[Painter | None]:
    """Start the helpers, and give the one that draws, or None."""
    cores = core_count()
    with ThreadPoolExecutor(1) as waiting, ExitStack() as stack:
        drawing = None
        with suppress(OSError):
            if cores > 1 and _is_first_run():
                stack.enter_context(_process(_compile))
            drawing = stack.enter_context(_process(_draw_what_is_sent)) if cores > 1 and pictures else None

        def paint(calls: list[Callable[[], object]]) -> Callable[[], list[bytes] | None]:
            assert drawing
            with suppress(Exception):  # A user's column may hold objects that cannot be sent.
                done = waiting.submit(drawing.communicate, pickle.dumps(calls))
                return lambda: _received(done.result()[0])
            return lambda: None

        yield paint if drawing else None
