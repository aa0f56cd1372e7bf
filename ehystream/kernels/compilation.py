"""Compiles the numerical kernels on first use, and keeps them for later runs."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

log = logging.getLogger("ehystream")

_PACKAGE = Path(__file__).parents[1]
_NUMBA: Any = numba.config  # its settings are made at import, where mypy cannot see them
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function, with its arithmetic as written.

    One that Python calls must not return an array inside a tuple: numba would turn a Ctrl-C
    during it into a SystemError.
    """
    return _compile(function, set())


def vector_kernel(function: _Function) -> _Function:
    """Compile a function that never meets NaN, so that minima and maxima fill vector registers."""
    return _compile(function, {"nnan", "nsz"})


def summing_kernel(function: _Function) -> _Function:
    """Compile a function whose sums may be regrouped, so that they fill vector registers.

    Its summing loops must not write to an array as well. Whether such a loop runs in vector
    registers depends on where the arrays lie, and the sum's last digits would change with that.
    """
    return _compile(function, {"reassoc", "contract", "nsz"})


def _compile(function: _Function, liberties: set[str]) -> _Function:
    directory = _cache_directory()
    theirs, _NUMBA.CACHE_DIR = _NUMBA.CACHE_DIR, str(directory)
    try:
        # Each caller would keep its own optimised copy of a callee, under one name, and the copy
        # loaded first would serve all. Sums would then differ in their last digits after a restart.
        compiler = numba.njit(
            cache=bool(directory), fastmath=liberties, error_model="numpy", forceinline=True
        )
        return cast(_Function, compiler(function))
    finally:
        _NUMBA.CACHE_DIR = theirs


@cache
def _cache_directory() -> Path | None:
    """The first place that can be written to.

    It is named after the source of the whole library, since numba would not notice that an upgrade
    has changed a kernel or a constant which a kernel in another file has built in.
    """
    source = b"".join(path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    for place in _places():
        with suppress(OSError):
            directory = place / f"kernels-{sha256(source).hexdigest()[:12]}"
            directory.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=directory).close()
            return directory
    return None


def _places() -> Iterator[Path]:
    if _NUMBA.CACHE_DIR:
        yield Path(_NUMBA.CACHE_DIR)
    yield _PACKAGE / "__pycache__"
    with suppress(RuntimeError):  # a container's user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ehystream"
    with suppress(OSError, AttributeError):  # Windows has no user ids
        shared = Path(tempfile.gettempdir()) / f"ehystream-{os.getuid()}"
        shared.mkdir(mode=0o700, exist_ok=True)
        status = shared.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:  # kernels are code
            yield shared


class _Notice(event.Listener):
    """Explains the pause, once in a process."""

    given = False

    def on_start(self, started: Any) -> None:
        if self.given or not started.data["dispatcher"].py_func.__module__.startswith("ehystream."):
            return
        self.given = True
        if directory := _cache_directory():
            log.warning(
                "compiling kernels for their first use; they are kept in %s", directory.parent
            )
        else:
            log.warning("compiling kernels: set NUMBA_CACHE_DIR to a writable place to keep them")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
