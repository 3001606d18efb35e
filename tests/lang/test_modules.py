"""What a name means when a spec has several files."""

import shutil
from textwrap import dedent

import pytest

import syndrome
from spec_support import explored, files_of, outcome
from syndrome.errors import SyndromeError
from syndrome.lang import modules, sources
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import bundled_specs, read_sources

GROW = "var x: int = 0\nterminal: true\naction grow when x < 2:\n"


@pytest.mark.parametrize(
    "body",
    [
        "spare = x + 1\nx = spare",
        "spare: int = x + 1\nx = spare",
        "spare, _ = x + 1, 0\nx = spare",
        "for spare in [1]: x += spare",
        "choose spare in {1}\nx += spare",
        "x += sum(spare for spare in [1])",
        "x += max([1], key=lambda spare: spare)",
        "if x is x: spare = 1\nelse: spare = 2\nx += spare",
        "spare = x\nif x is spare: x += 1",
    ],
)
@pytest.mark.parametrize(
    "taken",
    [
        "var spare: int = 7\ninvariant untouched: spare == 7",
        "const spare = 7",
        "def spare() = 7",
        "enum Kind: spare",
    ],
)
def test_an_importer_cannot_capture_a_local(body, taken):
    module = GROW + "".join(f"    {line}\n" for line in body.split("\n"))
    result = explored(files_of(module=module, main=f"import module\n{taken}\nreachable two: x == 2"))
    assert (result.verdict, result.states) == ("holds", 3)


def test_an_importer_cannot_capture_a_builtin_or_hide_a_global():
    module = """
        const step_size = 1
        role Node[1]:
            var x: int = 0
            action grow when active and x < 2: x = min(x + step_size, 2)
        invariant up: all(not n.crashed for n in Node)
    """
    main = """
        import module
        const active = false
        def min(a: int, b: int) = 9
        extend Node:
            var step_size: int = 5
            var crashed: bool = true
        reachable one: Node[0].x == 1 and min(1, 2) == 9 and Node[0].crashed
        invariant small: Node[0].x <= 2
    """
    assert outcome(files_of(module=module, main=main)) == "holds"


def test_a_module_may_still_leave_names_to_its_importer():
    module = """
        action finish when not done:
            done = true
            count = index([4, 5], 5) + limit
        terminal: done
    """
    main = """
        import module
        const limit = 10
        def index(q: list[int], x: int) = 100
        var done: bool = false
        var count: int = 0
        reachable supplied: count == 110
    """
    assert outcome(files_of(module=module, main=main)) == "holds"


FIRST_RELEASE = """
    network unordered
    var ticks: int = 0
    action tick when ticks < 2: ticks += 1
    role Node[1]:
        var x: int = 0
        action bump when x < 1: x += 1
    invariant few: ticks <= 2
"""
LATER_RELEASE = """
    network unordered
    param limit: int = 2
    enum Mode: slow_mode, quick
    record Pair(a: int, b: int)
    ghost var seen: int = 0
    def amount() = index([0, 1], 1) if quick > slow_mode else Pair(5, 5).a
    var ticks: int = 0
    action tick when ticks < limit: ticks += amount()
    role Node[1]:
        var x: int = 0
        def size() = 1
        def top() = 1
        action bump when x < top(): x += size()
        on Note(): assert never: false
    invariant few: ticks <= limit and seen == 0
    invariant mine: false
    terminal: false
"""
USER = """
    import library
    param limit: int = 5
    enum Mode: quick, quicker
    record Pair(left: bool)
    const top = 3
    def amount() = 4
    def index(q: list[int], x: int) = 7
    var y: int = 0
    action once when y == 0:
        seen = amount() + index([], 0)
        y = seen + limit
    extend Node:
        var z: int = 0
        def size() = top
        action tell when z == 0:
            z = 1
            send Note(size()) to self
        on Note(n: int): z = n
    invariant mine: y in {0, 16} and Node[0].z != 2 and quick < quicker and Pair(true).left
    reachable told: Node[0].z == 3 and y == 16 and ticks == 2 and Node[0].x == 1
    terminal: true
"""


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Installs a text as the bundled spec `library`, whose first release was FIRST_RELEASE."""
    (tmp_path / "specs").mkdir()
    monkeypatch.setattr(sources, "BUNDLED", tmp_path / "specs")
    library = tmp_path / "specs/library.syn"
    library.write_text(dedent(FIRST_RELEASE))
    first = frozenset(map(modules.spelt, modules.declared_keys(read_sources(library)[1][0])))
    monkeypatch.setattr(modules, "first_names", lambda: {"library": first})

    def install(text, user):
        library.write_text(dedent(text))
        (tmp_path / "user.syn").write_text(dedent(user))
        return read_sources(tmp_path / "user.syn")[0]

    return install


def test_a_spec_keeps_its_meaning_when_a_bundled_one_gains_its_names(release):
    before, after = (explored(release(text, USER)) for text in (FIRST_RELEASE, LATER_RELEASE))
    assert (before.verdict, before.states) == (after.verdict, after.states) == ("holds", 36)
    notes = load_spec(release(LATER_RELEASE, USER)).notes
    assert any("library.syn has a `amount` too" in note for note in notes)


def test_a_late_name_can_be_used_and_overridden_like_any_other(release):
    user = "import library\noverride def amount() = limit\ninvariant one: ticks != 1\ncheck one"
    assert outcome(release(LATER_RELEASE, user)) == "holds"


def test_a_first_name_still_needs_override(release):
    with pytest.raises(SyndromeError, match=r"`few` is already defined.*`override`"):
        load_spec(release(LATER_RELEASE, "import library\ninvariant few: true"))


@pytest.mark.parametrize("name", sorted(modules.first_names().keys() & bundled_specs().keys()))
@pytest.mark.slow
def test_a_bundled_spec_keeps_its_first_names_and_gives_way_with_the_rest(name, tmp_path):
    spec = load_spec(name)
    first = modules.first_names()[name]
    assert first <= set(map(modules.spelt, spec.definitions))
    late = [key for key in spec.definitions if modules.spelt(key) not in first and key[1] is None]
    late = [key for key in late if "." not in key[2]]
    lines = [f"const {key[2]} = 0" for key in late if key[0] == "name" and key[2] not in RESERVED]
    lines += [f"invariant {key[2]}: true" for key in late if key[0] == "property" and key[2] != "deadlock"]
    if lines:
        (tmp_path / "user.syn").write_text("\n".join([f"import {name}", *lines]))
        assert len(load_spec(tmp_path / "user.syn").notes) == len(lines)


RESERVED = ("init", "network", "faults")


def test_an_importer_may_use_the_alias_of_a_module_as_a_name(tmp_path):
    (tmp_path / "mine.syn").write_text("import twophase_refines\nconst ideal = 1")
    assert load_spec(tmp_path / "mine.syn").imports.modules.keys() == {"ideal"}


def test_a_classic_can_be_imported(tmp_path):
    (tmp_path / "mine.syn").write_text("import twophase\ninvariant sent: counted <= votes")
    assert syndrome.check(tmp_path / "mine.syn", workers=1).states == 80


def test_a_file_beside_the_importer_and_the_bundled_spec_of_its_name(tmp_path):
    shutil.copy(bundled_specs()["twophase_refines"], tmp_path / "main.syn")
    (tmp_path / "tcommit.syn").write_text("import tcommit\noverride def can_commit() = false")
    assert explored(read_sources(tmp_path / "main.syn")[0]).property == "tcommit"


SHAPES = """
    param sides: int = 3
    const corners = sides
    const unused = 1 // 0
    type Side = range(sides)
    enum Colour: red, green(shade: int)
    record Point(x: int, y: int)
    def area(p: Point) = p.x * p.y * corners
    var drawn: int = 0
    def is_drawn() = drawn > 0
    action draw: drawn += 1
    role Painter[2]:
        var wet: bool = false
    invariant wrong: false
"""
USES_SHAPES = """
    import shapes as a with sides = N
    import shapes as b
    param N: int = 4
    const corners = 0
    var colour: a.Colour = a.red
    var total: int = 0
    action paint(s: a.Side) when colour is a.red: colour = a.green(s)
    action count when total == 0:
        match colour:
            case a.green(shade): total = a.area(a.Point(1, 1)) + b.corners + len(b.Painter) + shade * 0
            case a.red: require false
    terminal: true
    param expected: int = 9
    invariant right: total in {0, expected}
    config larger:
        b.sides = 5
        expected = 11
"""


@pytest.mark.parametrize(
    ("config", "settings", "states"),
    [
        (None, {}, 9),
        ("larger", {}, 9),
        (None, {"N": "2", "expected": "7"}, 5),
        (None, {"a.sides": "b.sides + 2", "expected": "10"}, 11),
    ],
)
def test_an_alias_gives_constants_types_and_functions_and_no_state(config, settings, states):
    result = explored(files_of(shapes=SHAPES, main=USES_SHAPES), config, **settings)
    assert (result.verdict, result.states) == ("holds", states)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("import shapes as a\ninvariant i: a.drawn == 0", "variable of another spec"),
        ("import shapes as a\ninvariant i: a.is_drawn()", "variable of another spec"),
        ("import shapes as a\nconst c = a.cornres", "did you mean `a.corners`"),
        ("import shapes as a\nconst c = a", "alias of an import"),
        ("import shapes as a\nconst c = sum(a for a in [1])", "alias of an import"),
        ("import shapes as a\nconst a = 1", "already defined"),
        ("import shapes as a\nimport shapes as a\nconst c = 1", "already an import"),
        ("import shapes as a with size = 1\nconst c = 1", "no parameter `a.size`"),
        ("import shapes as a with sides = true\nconst c = 1", "expected int"),
        ("import shapes as a with sides = 1, sides = 2\nconst c = 1", "already given"),
        ("import shapes as a with Side = Id\ntype Id = symmetric(3)", "`Id` cannot stand for `a.Side`"),
        ("import shapes as a\nvar x: int = 0\nrefines r: a", "has the role `Painter`"),
    ],
)
def test_a_mistake_with_an_alias_is_explained(text, words):
    with pytest.raises(SyndromeError) as caught:
        load_spec(files_of(shapes=SHAPES, main=text))
    assert words in str(caught.value)


def test_every_bundled_spec_has_its_first_names_listed():
    assert bundled_specs().keys() <= modules.first_names().keys()
