"""How the loops are compiled, and the exponential that they share."""

import hashlib
import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Products may be fused, but sums are never reordered, so rounding stays within what proofs allow.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}

_LINE = 64  # bytes
_LOG_2 = math.log(2)
_WHOLE = 1.5 * 2**52 + 1023  # adding it leaves a number's biased whole part in the low bits
_SERIES = tuple(1 / math.factorial(power) for power in range(10, -1, -1))


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A cache only saves time, so one that is damaged or full must not stop a fit."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba would miss a change to a helper in another file.
        folder = Path(inspect.getfile(function)).parent
        sources = [Path(__file__), *sorted(folder.glob("*.py"))]
        self._digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()

    def _index_key(self, *arguments: Any) -> Any:
        return super()._index_key(*arguments), self._digest

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file raises every kind
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)


def compiled(function: _Function) -> _Function:
    """Compiled at its first call, and kept on disk if there is anywhere to write."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001
    return cast(_Function, dispatcher)


def helper(function: _Function) -> _Function:
    """For use inside compiled functions alone."""
    return cast(
        _Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    )


def step(function: _Function) -> _Function:
    """As ``helper``, for one that is too long to copy into each caller, and allocates nothing."""
    return cast(_Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


def aligned_zeros(count: int, kind: np.dtype[Any]) -> Any:
    """Starting on a cache line, without which vector loops run at half speed."""
    memory = np.zeros(count * kind.itemsize + _LINE, np.uint8)
    return np.ndarray(count, kind, memory, -memory.ctypes.data % _LINE)


@helper
def exp(x: float) -> float:
    """Of at least -100, to 12 digits. Unlike the library's, it runs on several numbers at once."""
    x = x if x > -100.0 else -100.0
    shifted = x * (1 / _LOG_2) + _WHOLE
    rest, total = x - (shifted - _WHOLE) * _LOG_2, 0.0
    for coefficient in _SERIES:
        total = total * rest + coefficient
    return total * np.int64(np.float64(shifted).view(np.int64) << 52).view(np.float64)
