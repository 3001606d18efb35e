"""Writes out clocks, failure detectors and partitions as variables and actions.

Each gives the nodes of some roles a variable, and adds global actions that change it. Those actions differ
from a spec's own in one way: they may assign a node's variable. Since the rest is plain language, every
engine, reduction and translation handles the environment as it handles any other code.
"""

from collections.abc import Iterator

from syndrome.errors import did_you_mean
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.namespace import MAIN
from syndrome.lang.parser import parse
from syndrome.lang.table import Table

ISOLATED = "isolated"
"""The variable that tells on which side of a partition a node is."""

_Source = d.Clock | d.Detector | d.Partitions


def add_environment(table: Table) -> None:
    roles = [each.name for each in table.definitions.values() if isinstance(each, d.Role)]
    for each in list(table.definitions.values()):
        if isinstance(each, d.Clock) and _has_roles(table, each, each.roles, roles):
            _add(table, each, _clock(each), {f"{each.name}_{o.word}": o for o in each.options})
        elif isinstance(each, d.Detector) and _has_roles(table, each, each.roles, roles):
            for role in dict.fromkeys([each.watched, *each.roles]):
                if ("name", role, "crashed") in table.definitions:
                    table.refuse(f"the name `crashed` in `{role}` hides failures from this detector", each.at)
            if _has_roles(table, each, [each.watched], roles):
                _add(table, each, _detector(each), {})
        elif (
            isinstance(each, d.Faults)
            and (cut := each.partitions)
            and _has_roles(table, cut, cut.roles, roles)
        ):
            budget = next((option for option in cut.options if option.value), None)
            _add(table, cut, _partitions(cut, roles), {"partitions_allowed": budget} if budget else {})


def _has_roles(table: Table, source: _Source, named: list[str], roles: list[str]) -> bool:
    for position, name in enumerate(named):
        if name not in roles:
            table.refuse(f"there is no role `{name}`", source.at, did_you_mean(name, roles))
            return False
        if name in named[:position]:
            table.refuse(f"`{name}` is named twice", source.at)
            return False
    return True


def _add(table: Table, source: _Source, lines: Iterator[str], numbers: dict[str, d.Option]) -> None:
    """Add the definitions as if they stood at the source's place. `numbers` become constants of theirs."""
    text = "\n".join([*(f"const {name}: int = 0" for name in numbers), *lines])
    parsed = [(source.namespace or MAIN).adopt(each) for each in parse(text, source.at.file)]
    for node in s.walk(parsed):
        node.at = source.at
        if isinstance(node, d.Variable | d.Routine):
            node.of_environment = True
        if isinstance(node, d.Routine):
            node.is_fault = node.fairness is None
    for each in parsed:
        if isinstance(each, d.Constant):
            each.value = numbers[each.name].value or each.value
        for member in each.members if isinstance(each, d.Extend) else [each]:
            role = each.name if isinstance(each, d.Extend) else None
            if taken := table.definitions.get(("name", role, member.name)):
                table.refuse(f"this needs the name `{member.name}`, which is taken at {taken.at}", source.at)
            else:
                table.add(member, role, replacing=False)


def _for_all(roles: list[str], test: str) -> str:
    return " and ".join(f"all({test} for _each in {role})" for role in roles)


def _clock(clock: d.Clock) -> Iterator[str]:
    now, roles, words = clock.name, clock.roles, [each.word for each in clock.options]
    running = f"{now} < {now}_until" if "until" in words else f"{now} >= 0"
    yield from (f"extend {role}:\n durable var {now}: int = 0" for role in roles)
    yield f"fair action {now}_ticks when {_for_all(roles, f'_each.{running}')}:"
    yield from (f" for _each in {role}: _each.{now} += 1" for role in roles)
    for role in roles if "drift" in words else ():
        close = _for_all(roles, f"_node.{now} - _each.{now} < {now}_drift")
        yield f"fair action {now}_ticks_at_{role}(_node: {role}) when _node.{running} and {close}:"
        yield f" _node.{now} += 1"


def _detector(detector: d.Detector) -> Iterator[str]:
    name, watched = detector.name, detector.watched
    if not detector.is_perfect:
        yield f"var {name}_has_settled: bool = false"
        yield f"fair action {name}_settles when not {name}_has_settled: {name}_has_settled = true"
    for role in detector.roles:
        head = f"_at_{role}(_node: {role}, _other: {watched}) when not _node.crashed"
        head += " and _node != _other" * (role == watched)
        suspects, is_suspect = f"_node.{name}", f"_other in _node.{name}"
        yield f"extend {role}:\n var {name}: set[{watched}] = {{}}"
        yield f"fair action {name}_learns{head} and _other.crashed != ({is_suspect}):"
        flip = f" {suspects} = {suspects} - {{_other}} if {is_suspect} else {suspects} + {{_other}}"
        yield flip
        if not detector.is_perfect:
            yield f"action {name}_errs{head} and not {name}_has_settled and _other.crashed == ({is_suspect}):"
            yield flip


def _partitions(partitions: d.Partitions, all_roles: list[str]) -> Iterator[str]:
    roles, words = partitions.roles, [each.word for each in partitions.options]
    mark = "durable" if "visible" in words else "ghost"
    yield from (f"extend {role}:\n {mark} var {ISOLATED}: bool = false" for role in roles)
    sides = {role: f"_side{number}" for number, role in enumerate(roles)}
    whole = _for_all(roles, f"not _each.{ISOLATED}")
    tests = [whole, "(" + " or ".join(f"{side} != {{}}" for side in sides.values()) + ")"]
    if len(roles) == len(all_roles):
        tests.append("(" + " or ".join(f"{side} != {role}" for role, side in sides.items()) + ")")
    if "at most" in words:
        yield "var partitions_begun: int = 0"
        tests.insert(0, "partitions_begun < partitions_allowed")
    parameters = ", ".join(f"{side}: set[{role}]" for role, side in sides.items())
    yield f"action partition_begins({parameters}) when {' and '.join(tests)}:"
    yield from [" partitions_begun += 1"] * ("at most" in words)
    yield from (f" for _each in {side}: _each.{ISOLATED} = true" for side in sides.values())
    yield f"fair action partition_heals when not ({whole}):"
    yield from (f" for _each in {role}: _each.{ISOLATED} = false" for role in roles)
