"""What the Tab key offers at the stepper's prompt."""

import glob
import os
from collections.abc import Callable

from syndrome.lang import declarations as d
from syndrome.lang.builtins import BUILTINS, NODE_FLAGS
from syndrome.lang.spec import Spec

_WORD_BREAKS = ' \t\n.,:()[]{}+-*/%&|<>=!"'


def completions(command: str | None, before: str, word: str, spec: Spec) -> list[str]:
    """The endings of a command's argument. `before` is the line up to `word`, which is being typed."""
    if command == "save":
        # A path may contain characters at which a word breaks, so its start can lie in `before`.
        start = before.lstrip().partition(" ")[2].lstrip()
        found = glob.glob(glob.escape(start + word) + "*")
        return sorted(path[len(start) :] + "/" * os.path.isdir(path) for path in found)
    if command == "print":
        names = _members(spec) if before.endswith(".") else _globals(spec)
    elif command == "state":
        names = [*(each.name for each in spec.all(d.Variable)), *(each.name for each in spec.all(d.Role))]
    else:
        names = ["end"] if command == "goto" else []
    return sorted({name for name in names if name.startswith(word)})


def _globals(spec: Spec) -> list[str]:
    own = [name for space, role, name in spec.definitions if space == "name" and role is None]
    return [*own, *BUILTINS, "history", "initial"]


def _members(spec: Spec) -> list[str]:
    of_nodes = [name for space, role, name in spec.definitions if space == "name" and role is not None]
    shapes: list[d.Record | d.EnumCase] = [*spec.all(d.Record), *spec.all(d.EnumCase)]
    return [*of_nodes, *NODE_FLAGS, *(field.name for each in shapes for field in each.fields)]


def complete_at_the_prompt(complete: Callable[[str, str], list[str]]) -> None:
    """Give `input` line editing, a history and completion, where Python has readline."""
    try:
        import readline
    except ImportError:
        return

    def candidate(word: str, number: int) -> str | None:
        found = complete(readline.get_line_buffer()[: readline.get_begidx()], word)
        return found[number] if number < len(found) else None

    readline.set_completer_delims(_WORD_BREAKS)
    readline.set_completer(candidate)
    # On macOS the module is often built on libedit, which has another syntax for keys.
    readline.parse_and_bind("bind ^I rl_complete" if "libedit" in str(readline.__doc__) else "tab: complete")
