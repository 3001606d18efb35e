"""Imports flow one way, and the general layers know no protocol."""

import ast
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

import syndrome

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "checker/syndrome"

BASE = {"errors", "files", "text", "verdict", "results", "runtime"}
SPEC = {"lang", "semantics", "codes", "model"}
MAY_IMPORT = {
    "results": set(),
    "runtime": set(),
    "model": set(),
    "codes": set(),
    "consistency": set(),
    "lang": set(),
    "editor": {"lang"},
    "engine": {"model"},
    "semantics": SPEC | {"consistency"},
    "proof": SPEC,
    "export": SPEC | {"trace"},
    "trace": SPEC,
    "simulation": SPEC | {"engine", "trace"},
    "regression": SPEC | {"trace"},
    "mutation": SPEC,
    "conform": SPEC | {"trace", "consistency"},
}
MAY_IMPORT["report"] = set(MAY_IMPORT) - {"engine"}
MAY_IMPORT["api"] = set(MAY_IMPORT)
MAY_IMPORT["cli"] = set(MAY_IMPORT) - {"engine"}


def imports(folder):
    for file in folder.rglob("*.py"):
        tree = ast.parse(file.read_text(encoding="utf-8"))
        if folder.name == "results":
            # A result may name the types that it carries, under `if TYPE_CHECKING`.
            tree.body = [node for node in tree.body if not isinstance(node, ast.If)]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file} has a relative import"
                yield from ((file, f"{node.module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((file, alias.name) for alias in node.names)


@pytest.mark.parametrize("layer", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py")))
def test_a_layer_imports_only_those_before_it(layer):
    allowed = BASE | MAY_IMPORT[layer] | {layer}
    ours = [(file, name) for file, name in imports(PACKAGE / layer) if name.startswith("syndrome.")]
    assert [(file.name, name) for file, name in ours if name.split(".")[1] not in allowed] == []


def test_the_reference_implementation_imports_nothing_of_the_checker():
    assert [each for each in imports(ROOT / "reference_impl") if each[1].split(".")[0] == "syndrome"] == []


@pytest.mark.parametrize("layer", ["lang", "semantics", "engine", "trace", "simulation", "export", "conform"])
def test_the_general_layers_name_no_protocol_outside_comments(layer):
    for file in (PACKAGE / layer).rglob("*.py"):
        code = re.sub(r'(?s:""".*?""")|#.*', "", file.read_text(encoding="utf-8"))
        assert not re.search("causalec|casgc|radon|dotteddb", code, re.IGNORECASE), file


def test_help_loads_no_heavy_library():
    script = """
import contextlib, sys
from syndrome.cli.main import COMMANDS, main
for words in [[], *([name] for name in COMMANDS)]:
    with contextlib.suppress(SystemExit):
        main([*words, "--help"])
print("loaded:", sorted({"numba", "galois", "z3", "networkx"} & set(sys.modules)))
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert finished.stdout.splitlines()[-1] == "loaded: []"


def test_every_public_name_exists_and_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    for name in syndrome.__all__:
        assert getattr(syndrome, name).__name__ == name
        assert re.search(rf"[`.]{name}\b", manual), name


def test_a_class_name_means_one_thing():
    homes = defaultdict(list)
    for file in PACKAGE.rglob("*.py"):
        for name in re.findall(r"^class ([A-Z]\w*)", file.read_text(encoding="utf-8"), re.MULTILINE):
            homes[name].append(str(file.relative_to(PACKAGE)))
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def test_the_page_on_architecture_names_every_package_and_only_real_files():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    paths = set(re.findall(r"`(\w+/[\w/.]+)`", page))
    assert [path for path in paths if not ((ROOT / path).exists() or (PACKAGE / path).exists())] == []
    packages = [*PACKAGE.glob("*/__init__.py"), *PACKAGE.glob("engine/*/__init__.py")]
    assert [each.parent.name for each in packages if f"`{each.parent.name}`" not in page] == []


@pytest.mark.parametrize(("recipe", "example"), [("A kind of property", "quiescent"), ("A network", "fifo")])
def test_a_recipe_names_every_file_that_its_example_needs(recipe, example):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    section = page.split(f"### {recipe}\n")[1].split("\n#")[0]
    layers = ("lang", "semantics", "model", "engine", "export", "conform", "simulation", "trace")
    files = [file for layer in layers for file in (PACKAGE / layer).rglob("*.py")]
    needed = [file for file in files if example in code_of(file)]
    assert [file for file in needed if f"`{file.relative_to(PACKAGE).as_posix()}`" not in section] == []


def code_of(file):
    """The text of a source file without its comments and docstrings."""
    return re.sub(r'(?s:^\s*""".*?""")|#.*', "", file.read_text(encoding="utf-8"), flags=re.MULTILINE)
