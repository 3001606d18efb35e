"""How a spec's names are spelt in the Python code that it is compiled to.

Each kind of name has its own prefix. A spec's names therefore cannot clash with each other, with Python's
keywords or with the evaluator's helpers. No other module needs to know the prefixes.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from syndrome.lang import declarations as d

_LOCAL = "l_"

_DOT = "\u01c3"
"""A letter that no spec can use. It stands for the dot of a name such as `coarse.hour`."""


def local(name: str) -> str:
    """A parameter, a local, or the variable of a loop."""
    return _LOCAL + name


def constant(name: str) -> str:
    """The value of a constant or of a case without fields, or the set of all values of a finite type."""
    return _prefixed("k_", name)


def value_class(name: str) -> str:
    """The Python class for the values of a record, an enum's case or a symmetric type."""
    return _prefixed("t_", name)


def storage(name: str) -> str:
    """The object that reads and writes a global variable."""
    return _prefixed("g_", name)


def builtin(name: str) -> str:
    return f"b_{name}"


def implicit(name: str) -> str:
    """One of `self`, `opid`, `receiver` and `majority`, which code may use without defining them."""
    return f"i_{name}"


def routine(definition: d.Routine) -> str:
    # The role's length keeps role `A_b` with function `c` apart from role `A` with function `b_c`.
    role = definition.role or ""
    return _prefixed(f"{definition.kind}{len(role)}_", f"{role}_{definition.name}")


def parameters(names: Iterable[str], *leading: str) -> str:
    """A Python parameter list: the `leading` ones as they are, and then these locals of the spec."""
    return ", ".join([*leading, *map(local, names)])


def spec_locals(frame: Mapping[str, Any]) -> dict[str, Any]:
    """The spec's locals among the Python locals of a frame, under the names that the spec gives them."""
    return {name.removeprefix(_LOCAL): value for name, value in frame.items() if name.startswith(_LOCAL)}


def _prefixed(prefix: str, name: str) -> str:
    return prefix + name.replace(".", _DOT)
