"""Kernels that take NumPy arrays, loaded as the others are, without starting numba."""

import ctypes
import functools
import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from syndrome.engine.compiled import loader
from syndrome.runtime.kernel_cache import defining_kernels

_RESULT_WORDS = 4


class ArrayKernel:
    """A function that is compiled for the types of its arguments when it first meets them.

    The arguments may be arrays, integers and tuples of these. The function must not allocate, and it returns
    nothing, a bool, an int64 or a tuple of a few int64. One such kernel may call another.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._calls: dict[str, tuple[Callable[..., int], str]] = {}

    @functools.cached_property
    def _dispatcher(self) -> Any:
        with defining_kernels():
            from syndrome.engine.compiled.primitives import kernel

            return kernel(self._function)

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when it compiles a kernel that calls this one."""
        return self._dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        words: list[Any] = []
        types = _flatten(arguments, words)
        if types not in self._calls:
            self._calls[types] = self._load(types, arguments)
        call, kind = self._calls[types]
        result, exception = (ctypes.c_int64 * _RESULT_WORDS)(), ctypes.c_void_p()
        # numba's convention gives 0 for a value, -2 for None, and anything else for an exception.
        if call(result, ctypes.byref(exception), *words) not in (0, -2):
            raise RuntimeError(f"the kernel {self._function.__name__} failed")
        if kind in ("none", "bool", "int64"):
            return None if kind == "none" else bool(result[0] & 1) if kind == "bool" else result[0]
        return tuple(result[: int(kind)])

    def _load(self, types: str, arguments: tuple[Any, ...]) -> tuple[Callable[..., int], str]:
        def compile_for_arguments() -> bytes:
            import numba

            signature = tuple(map(numba.typeof, arguments))
            self._dispatcher.compile(signature)
            returned = self._dispatcher.overloads[signature].signature.return_type
            kind = len(returned) if isinstance(returned, numba.types.UniTuple) else returned
            return loader.machine_code({str(kind): (self._dispatcher, signature)})

        variant = f"{self._function.__name__}-{hashlib.sha256(types.encode()).hexdigest()[:12]}"
        loaded = loader.library(self._function.__module__, variant, compile_for_arguments)
        ((kind, place),) = loaded.addresses.items()
        return ctypes.CFUNCTYPE(ctypes.c_int32)(place), kind


def _flatten(value: Any, words: list[Any]) -> str:
    """Append the machine words in which numba passes this value. Gives a text that tells its type."""
    if isinstance(value, tuple):
        return f"({','.join([_flatten(part, words) for part in value])})"
    if isinstance(value, np.ndarray):
        # The first two would point to the array's owners, which only code that counts references needs.
        fields = 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        words += map(ctypes.c_int64, fields)
        flags = value.flags
        return f"{value.dtype}[{value.ndim} {flags.c_contiguous} {flags.f_contiguous} {flags.writeable}]"
    kind = np.asarray(value).dtype
    words.append(np.ctypeslib.as_ctypes_type(kind)(int(value)))
    return str(kind)
