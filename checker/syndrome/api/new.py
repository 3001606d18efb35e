"""Starting a spec of one's own."""

import os
import re
from pathlib import Path

from syndrome.api.outputs import FilePath
from syndrome.errors import Location, problem
from syndrome.files import create_text
from syndrome.lang.parser import RESERVED_WORDS


def new_spec(path: FilePath) -> Path:
    """Write a small spec that passes, and give its path, which ends in .syn. No file is ever replaced."""
    given = os.fspath(path)
    stem = os.path.basename(given).removesuffix(".syn")
    if not stem.strip(". "):
        raise problem("give the new spec a name, as in `register` or `specs/register.syn`", Location(given))
    name = re.sub(r"[^A-Za-z0-9_]", "_", stem)
    if name[0].isdigit() or name in RESERVED_WORDS:
        name = f"my_{name}"
    target = Path(given.removesuffix(".syn") + ".syn")
    starter = Path(__file__).with_name("starter.syn").read_text(encoding="utf-8")
    create_text(target, starter.replace("\nspec register\n", f"\nspec {name}\n"))
    return target
