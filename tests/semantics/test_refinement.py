"""`refines`: initial states, steps and, on request, fairness must map to the abstract spec's."""

import json
from textwrap import dedent

import pytest

import syndrome
from spec_support import diagnostics, explored, files_of, lowered, outcome
from syndrome.engine.search import search
from syndrome.model.search import SearchOptions
from syndrome.trace.narrate import narrate

HOURS = """
    param day: int = 3
    var hour: int = 0
    ghost var struck: int = 0
    fair action strike:
        hour = (hour + 1) % day
        ghost struck += 1
        assert unrelated: false
    invariant wrong: false
    constraint: false
"""
MINUTES = """
    import hours as coarse with day = day
    param day: int = 2
    param start: int = 0
    param stride: int = 1
    var minute: int = start
    fair action tick: minute = (minute + stride) % (4 * day)
    refines hours: coarse with hour = minute // 4
    config fairly:
        fair refines hours: coarse with hour = minute // 4
    config dawdles:
        fair refines hours: coarse with hour = minute // 4
        fair action tick:
            either: minute = (minute + 1) % (4 * day)
            or: minute = minute // 4 * 4
    config stops:
        fair refines hours: coarse with hour = minute // 4
        fair action tick when minute < 4: minute += 1
        terminal: true
    config stops_unasked:
        fair action tick when minute < 4: minute += 1
        terminal: true
"""
CLOCK = files_of(hours=HOURS, minutes=MINUTES)


def reasons(spec, config=None, **settings):
    result = explored(spec, config, **settings)
    return narrate(lowered(spec, config, **settings), result.path, result.property).reasons


@pytest.mark.parametrize(
    ("config", "settings", "reason"),
    [
        (None, {}, None),
        (None, {"start": "3", "day": "5"}, None),
        (None, {"start": "4"}, "`coarse` cannot start with hour = 1"),
        (None, {"stride": "9", "day": "4"}, "no action of `coarse` leads from hour = 0 to hour = 2"),
        (None, {"coarse.day": "3"}, "no action of `coarse` leads from hour = 1 to hour = 0"),
        ("fairly", {}, None),
        ("dawdles", {}, "`coarse.strike` is fair and stays enabled for ever, but never happens"),
        ("stops", {}, "`coarse.strike` is fair and stays enabled for ever, but never happens"),
        ("stops_unasked", {}, None),
    ],
)
def test_a_clock_with_minutes_refines_one_with_hours(config, settings, reason):
    compiled = search(lowered(CLOCK, config, **settings).model, SearchOptions(workers=1))
    assert compiled.property == explored(CLOCK, config, **settings).property == (reason and "hours")
    assert reason is None or reasons(CLOCK, config, **settings)[0] == reason


LOCK = """
    type Id = symmetric(2)
    enum State: idle, waiting, inside
    var state: map[Id, State] = {i: idle for i in Id}
    action ask(i: Id) when state[i] == idle: state[i] = waiting
    %s action enter(i: Id) when state[i] == waiting and inside not in values(state): state[i] = inside
    fair action leave(i: Id) when state[i] == inside: state[i] = idle
"""
SERVER = """
    import lock as spec_of with Id = Worker
    network fifo
    role Worker[2] symmetric:
        var asked: bool = false
        var granted: bool = false
        action ask when not asked:
            asked = true
            send Acquire() to Keeper
        on Grant(): granted = true
        fair action leave when granted:
            asked, granted = false, false
            send Release() to Keeper
    role Keeper[1]:
        var busy: bool = false
        var queue: list[Worker] = []
        on Acquire() from Worker w: queue += [w]
        on Release(): busy = false
        fair action grant when not busy and queue != []:
            busy = %s
            send Grant() to queue[0]
            queue = queue[1:]
    def state_of(w: Worker) = spec_of.inside if w.granted else spec_of.waiting if w.asked else spec_of.idle
    %s refines lock: spec_of with:
        state = {w: state_of(w) for w in Worker}
"""


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize(
    ("fairness", "busy", "asked", "result"),
    [("fair", "true", "", None), ("fair", "false", "", "lock"), ("strong fair", "true", "fair", None)],
)
def test_roles_refine_a_spec_with_global_variables(fairness, busy, asked, result, reduce):
    concrete = dedent(SERVER) % (busy, asked)
    spec = files_of(lock=LOCK % fairness, main=concrete.replace("\n refines", "\nrefines"))
    assert search(lowered(spec, reduce=reduce).model, SearchOptions(workers=1)).property == result


@pytest.mark.parametrize(("wanted", "result"), [("fair", "holds"), ("strong fair", "same")])
def test_weak_fairness_does_not_implement_strong_fairness(wanted, result):
    main = "import weak\nimport lock as other\nfair refines same: other"
    spec = files_of(weak=LOCK % "fair", lock=LOCK % wanted, main=main)
    assert (search(lowered(spec).model, SearchOptions(workers=1)).property or "holds") == result


def test_a_ghost_that_only_the_mapping_reads_is_kept():
    main = """
        import hours as coarse
        network unordered
        ghost var rung: int = 0
        role Bell[1]:
            var pulled: bool = false
            action pull when not pulled:
                pulled = true
                send Ring() to self
            on Ring():
                ghost rung += 2
        refines r: coarse with hour = rung
    """
    assert outcome(files_of(hours=HOURS, main=main)) == "r"


def test_a_mapping_that_never_moves_is_reported_as_vacuous(tmp_path):
    (tmp_path / "hours.syn").write_text(dedent(HOURS))
    (tmp_path / "main.syn").write_text(dedent(MINUTES).replace("hour = minute // 4", "hour = 0"))
    result = syndrome.check(tmp_path / "main.syn", workers=1)
    assert (result.verdict, result.coverage.never_held) == (
        "holds",
        (("hours", "the state of coarse changes"),),
    )
    assert any("does not check the fairness" in note for note in result.notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("refines r: other with hour = x", "there is no import called `other`"),
        ("refines r: coarse", "the variable `hour` of `coarse` needs a value"),
        ("refines r: coarse with hour = x, day = 2", "has no variable `day`"),
        ("refines r: coarse with hour = x, hour = x", "given twice"),
        ("refines r: coarse with hour = x > 0", "expected int"),
        ("refines r: coarse with hour = next(x)", "`next` belongs in a `step` property"),
        ("strong fair refines r: coarse with hour = x", "cannot be `strong`"),
        (
            "import lock as l\ntype Id = symmetric(3)\nrefines r: l with state = {i: l.idle for i in Id}",
            "`Id` has 3 values",
        ),
        (
            "import lock as l\nenum State: idle\nrefines r: l with state = {i: idle for i in l.Id}",
            "expected map",
        ),
    ],
)
def test_a_mistake_in_a_refinement_is_explained(text, words):
    spec = files_of(hours=HOURS, lock=LOCK % "fair", main=f"import hours as coarse\nvar x: int = 0\n{text}")
    assert words in diagnostics(spec)[0].message


def test_a_mapping_that_fails_is_an_error_with_its_run():
    main = "import hours as c\nvar x: int = 0\naction a: x += 1\nrefines r: c with hour = [0, 1][x]"
    spec = files_of(hours=HOURS, main=main)
    result = explored(spec)
    assert ("outside the list" in str(result.error), len(result.path.moves)) == (True, 2)
    assert narrate(lowered(spec), result.path, None).states[-1] == {"x": "2", "c.hour": "none"}


@pytest.mark.parametrize(
    ("config", "settings"), [(None, {"stride": 9, "day": 4}), (None, {"start": 4}), ("stops", {})]
)
def test_simulate_and_replay_agree_with_check(config, settings, tmp_path):
    for source in CLOCK:
        (tmp_path / source.file).write_text(source.text)
    spec, trace = tmp_path / "minutes.syn", tmp_path / "trace.json"
    for command, more in ((syndrome.check, {}), (syndrome.simulate, {"runs": 5, "seed": 1})):
        found = command(spec, config=config, set=settings, trace_out=trace, workers=1, **more)
        assert found.property == syndrome.replay(trace).property == "hours"
        assert "coarse.hour" in found.trace.states[0]
    assert syndrome.check(spec, from_trace=trace, workers=1).property == "hours"


@pytest.mark.parametrize(
    ("start", "strides", "verdict"), [(0, [1, 1, 1], "holds"), (0, [1, 2], "violated"), (1, [1], "violated")]
)
def test_conform_judges_a_refinement(start, strides, verdict, tmp_path):
    (tmp_path / "hours.syn").write_text(dedent(HOURS))
    (tmp_path / "n.syn").write_text(
        f"import hours as coarse\ntype Stride = range(3)\nrole Node[1]:\n    var n: int = {start}\n"
        "    action tick(by: Stride): n += by\nfair refines hours: coarse with hour = Node[0].n % 3"
    )
    lines = [{"format": "syndrome-run", "version": 1, "spec": "n.syn"}]
    lines += [{"node": "Node[0]", "event": "action", "name": "tick", "args": [by]} for by in strides]
    (tmp_path / "run.jsonl").write_text("\n".join(map(json.dumps, lines)))
    result = syndrome.check_run(tmp_path / "run.jsonl")
    assert result.verdict == verdict
    assert result.violation.name == "hours" if result.violation else "fairness" in " ".join(result.unchecked)


def test_the_symbolic_engine_refuses_a_refinement_by_name():
    with pytest.raises(syndrome.SyndromeError, match="cannot judge `tcommit`"):
        syndrome.check("twophase_refines", engine="symbolic")


def test_a_parameter_that_differs_from_its_abstract_namesake_gets_a_note():
    apart = files_of(hours=HOURS, minutes=MINUTES.replace(" with day = day", ""))
    note = "`day` is 2, but `coarse.day` is 3"
    for spec, settings, is_noted in ((apart, {}, True), (apart, {"day": "3"}, False), (CLOCK, {}, False)):
        assert any("`day` is" in each for each in lowered(spec, **settings).notes) == is_noted
    assert any(note in each for each in lowered(apart).notes)
