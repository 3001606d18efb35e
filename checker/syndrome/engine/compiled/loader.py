"""Compiles a module of kernels with numba once, and from then on loads its machine code from disk.

Numba's own cache would do, but for two things. Reading it means starting all of numba, which takes
several times as long as a small check. And it misses changes to a helper in another file. The
kernels use nothing of numba's runtime, so llvmlite alone can load them.
"""

import contextlib
import ctypes
import functools
import hashlib
import importlib
import json
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from syndrome.runtime.kernel_cache import cache_folders, compiler_key, defining_kernels, writable_folder
from syndrome.runtime.limits import clocks_paused

_DIGEST = hashlib.sha256().digest_size
# Numba's convention: where to put the result, where to put an exception, then the arguments.
_Prototype = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4)
_lock = threading.Lock()
_loaded: dict[str, "Library"] = {}

Kernel = Callable[[ctypes.Structure, ctypes.Structure | int], None]


class Library:
    """The functions in one module's `EXPORTS`. Each takes two arguments and runs without the GIL."""

    def __init__(self, image: bytes) -> None:
        header, _, code = image.partition(b"\n")
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        symbols = json.loads(header)
        self.addresses = {name: self._engine.get_function_address(symbols[name]) for name in symbols}
        self._kernels = {name: _wrap(_Prototype(place)) for name, place in self.addresses.items()}

    def __getitem__(self, name: str) -> Kernel:
        return self._kernels[name]


def library(module: str, variant: str = "", build: Callable[[], bytes] | None = None) -> Library:
    """`module` is a module of this package, or the full name of one in another package of kernels.

    For other code than the module's `EXPORTS`, give a name for that `variant` and a way to `build` it.
    """
    if module + variant in _loaded:
        return _loaded[module + variant]
    with clocks_paused(), _lock:
        if module + variant not in _loaded:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            name = _file_name(module, variant)
            image = _read(name)
            if image is None:
                with defining_kernels():
                    image = build() if build else _compile(module)
                _write(name, image)
            _loaded[module + variant] = Library(image)
        return _loaded[module + variant]


def _wrap(function: Callable[..., int]) -> Kernel:
    def kernel(first: ctypes.Structure, second: ctypes.Structure | int) -> None:
        unused = (ctypes.c_int64 * 2)()
        other = second if isinstance(second, int) else ctypes.addressof(second)
        function(unused, unused, ctypes.addressof(first), other)

    return kernel


def _processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return "", ""


def _target_machine() -> llvm.TargetMachine:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    cpu, features = _processor()
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(cpu, features, opt=3, reloc=relocation, jit=True)


def _file_name(module: str, variant: str = "") -> str:
    return f"{variant or module}-{_fingerprint(_full_name(module).rpartition('.')[0])}.bin"


def _full_name(module: str) -> str:
    return module if "." in module else f"{__package__}.{module}"


@functools.cache
def _fingerprint(package: str) -> str:
    """Each package of kernels has its own, so that a change to one does not recompile the others."""
    compiler = (llvmlite.__version__, compiler_key(), sys.platform, _processor())
    digest = hashlib.sha256(repr(compiler).encode())
    for source in sorted(Path(importlib.import_module(package).__path__[0]).glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


def _compile(module: str) -> bytes:
    exports = importlib.import_module(_full_name(module)).EXPORTS
    return machine_code({function.__name__: (function, signature) for function, signature in exports})


def machine_code(exports: dict[str, tuple[Any, Any]]) -> bytes:
    """The image of a Library that has these numba functions, each compiled for its signature."""
    linked, symbols = llvm.parse_assembly(""), {}
    for name, (function, signature) in exports.items():
        function.compile(signature)
        symbols[name] = function.overloads[signature].fndesc.mangled_name
        linked.link_in(llvm.parse_assembly(function.inspect_llvm(signature)))
    return json.dumps(symbols).encode() + b"\n" + _target_machine().emit_object(linked)


def _read(name: str) -> bytes | None:
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            data = (folder / name).read_bytes()
            if hashlib.sha256(data[_DIGEST:]).digest() == data[:_DIGEST]:
                return data[_DIGEST:]
    return None


def _write(name: str, image: bytes) -> None:
    """Where no folder can be written, every run compiles."""
    if folder := writable_folder():
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, name)
            draft.write_bytes(hashlib.sha256(image).digest() + image)
            draft.replace(folder / name)
