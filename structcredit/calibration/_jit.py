"""Compiling the kernels with numba, caching their machine code, and passing arrays to them."""

import contextlib
import functools
import hashlib
import inspect
import logging
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache, InTreeCacheLocator
from numpy.typing import ArrayLike, DTypeLike, NDArray

from structcredit.core import trading_days

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Statuses = NDArray[np.int8]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels never allocate, so reference counting (`_nrt`) would only slow them down. There is no
# fast-math: the order of every sum is part of what makes results repeatable.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def _hash(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()


_SOURCES = _hash([*Path(__file__).parent.rglob("*.py"), Path(inspect.getfile(trading_days))])


class _ReadOnlyInstall(InTreeCacheLocator):
    """Uses a cache that was filled at install time. Numba would skip it for being read-only."""

    def ensure_cache_path(self) -> None:
        if numba.config.CACHE_DIR or not any(Path(self.get_cache_path()).glob("*.nbi")):
            raise OSError("nothing was compiled here beforehand")


class _Storage(CompileResultCacheImpl):
    _locator_classes = (_ReadOnlyInstall, *CompileResultCacheImpl._locator_classes)


@functools.cache
def _log_compiling() -> None:
    logging.getLogger("structcredit").warning(
        "Compiling the solver for this machine. It takes some seconds, and is kept for next time."
    )


class _PackageCache(FunctionCache):
    """Numba watches only a kernel's own file, and would keep stale copies of what it calls."""

    _impl_class = _Storage

    def _index_key(self, signature: object, codegen: object) -> tuple[object, str]:
        own = Path(inspect.getfile(self._py_func)).parent
        return super()._index_key(signature, codegen), _SOURCES + _hash(own.glob("*.py"))

    def load_overload(self, signature: object, context: object) -> object:
        compiled = None
        try:
            # Numba would first load its whole compiler, which finished kernels do not need.
            compiled = self._load_overload(signature, context)
        except Exception:  # damaged, or left by a version with other classes: compile again
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _log_compiling()
        return compiled

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(Exception):  # the cache only saves time
            super().save_overload(signature, compiled)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write: compile in each process
        compiled._cache = _PackageCache(function)
    return compiled


def helper(function: _Function) -> _Function:
    """Compile a function that only kernels call."""
    return numba.extending.register_jitable(forceinline=True, **_OPTIONS)(function)


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A flat read-only view. It gives every array one type, so each kernel compiles only once."""
    view = np.ascontiguousarray(values, dtype=dtype).reshape(-1)
    view.flags.writeable = False
    return view
