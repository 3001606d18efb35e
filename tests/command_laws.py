"""Laws that hold `check`, `replay`, `check --from`, `simulate` and `conform` to one answer about one run."""

import json
from collections import defaultdict
from random import Random

import syndrome
from generated_drafts import FEATURES
from generated_specs import mixed_spec
from law_support import MAX_STATES, shown
from syndrome.api.check import lower
from syndrome.model.execute import successors
from syndrome.model.search import Path
from syndrome.semantics.channels import CALL, REPLY
from syndrome.semantics.layout import CRASHED, STATUS
from syndrome.semantics.values import Map, in_order
from syndrome.trace.file import write_trace
from syndrome.trace.narrate import narrate

LOGGABLE = [name for name, each in FEATURES.items() if each.loggable]
SMALL = {"workers": 1, "max_states": MAX_STATES}


def counterexamples_are_confirmed(seed, folder, among=None):
    """What `check` or `simulate` finds, `replay` and `check --from` find too. Neither denies the other."""
    spec, text = _written(seed, folder, among)
    name = Random(seed).choice(lower(spec, None, None, None, True).chosen[:-1])
    checked = syndrome.check(spec, properties=[name], trace_out=folder / "checked.json", **SMALL)
    walked = syndrome.simulate(
        spec, properties=[name], seed=seed, runs=20, max_depth=20, workers=1, trace_out=folder / "walked.json"
    )
    assert "error" not in (checked.verdict, walked.verdict), text
    assert (checked.verdict, walked.verdict) != ("holds", "violated"), text
    for result, trace in ((checked, folder / "checked.json"), (walked, folder / "walked.json")):
        if result.verdict == "violated":
            again = syndrome.replay(trace)
            assert (again.property, again.trace_length) == (name, result.trace_length), text
            onward = syndrome.check(spec, from_trace=trace, properties=[name], **SMALL)
            assert onward.verdict != "holds", text
    return int(checked.verdict == "violated")


def a_random_run_gets_one_verdict(seed, folder, among=None):
    """`replay` and `check --from` judge the run alike. `check` finds a violation at least as early."""
    spec, text = _written(seed, folder, among)
    random, trace, compared = Random(seed), folder / "run.json", 0
    names = lower(spec, None, None, None, True).chosen
    for name in ("rests", random.choice([each for each in names if each.startswith(("test_", "careful"))])):
        system = lower(spec, None, None, [name, *({"careful"} & set(names))], True)
        path = _random_run(system, random, lambda _: True)
        write_trace(trace, system, narrate(system, path, None))
        again = syndrome.replay(trace)
        onward = syndrome.check(spec, from_trace=trace, properties=system.chosen, **SMALL)
        assert again.verdict != "error", text
        if again.verdict == "holds":
            assert onward.trace is None or onward.trace_length > len(path.moves), text
            continue
        assert (onward.property, onward.trace_length) == (again.property, again.trace_length), text
        found = syndrome.check(spec, properties=system.chosen, **SMALL)
        assert found.verdict != "holds" and (found.trace_length or 0) <= again.trace_length, text
        compared += 1
    return compared


def a_logged_run_gets_the_verdict_of_its_replay(seed, folder, among=LOGGABLE):
    spec, text = _written(seed, folder, among)
    random, names = Random(seed), lower(spec, None, None, None, False).chosen
    # `conform` judges every invariant, so all but one are taken out of the spec.
    kept = random.choice([each for each in names if each[:5] == "test_" and each[5:].isdigit()])
    lines = spec.read_text().splitlines(keepends=True)
    spec.write_text(
        "".join(each for each in lines if not each.startswith("invariant") or f" {kept}:" in each)
    )
    system = lower(spec, None, None, [kept, *({"careful"} & set(names))], False)
    path = _random_run(system, random, lambda step: step.kind != "lose" and not step.failed_midway)
    if not path.moves:
        return 0
    write_trace(folder / "run.json", system, narrate(system, path, None))
    (folder / "run.jsonl").write_text("".join(json.dumps(line) + "\n" for line in _log(system, path, spec)))
    again, logged = syndrome.replay(folder / "run.json"), syndrome.check_run(folder / "run.jsonl")
    assert (logged.verdict, logged.violation and logged.violation.name) == (again.verdict, again.property), (
        f"{logged.violation}\n{text}\n{(folder / 'run.jsonl').read_text()}"
    )
    return 1


def _written(seed, folder, among):
    sources = mixed_spec(seed, among=among)
    for source in sources:
        (folder / source.file).write_text(source.text)
    return folder / sources[-1].file, shown(sources)


def _random_run(system, random, is_wanted):
    """Up to a dozen steps, of which few are faults. A step that breaks an assertion is the last."""
    states, moves = [next(iter(system.model.initial()))], []
    for _ in range(random.randint(1, 12)):
        ways = [
            way for way in successors(system.model, states[-1]) if is_wanted(system.step(states[-1], way[0]))
        ]
        ways = [way for way in ways if not system.model.actions[way[0].action].fault or random.random() < 0.3]
        if not ways:
            break
        move, outcome, target = random.choice(ways)
        states.append(target)
        moves.append(move)
        if outcome.failure:
            break
    return Path(tuple(states), tuple(moves))


def _data(value):
    if isinstance(value, Map | frozenset):
        return [_data(each) for each in in_order(value.items() if isinstance(value, Map) else value)]
    return [_data(each) for each in value] if isinstance(value, tuple) else value


def _log(system, path, spec):
    """The run as an implementation would record it."""
    yield {"format": "syndrome-run", "version": 1, "spec": spec.name, "clients": len(system.world.clients)}
    flying, handled, count = defaultdict(list), {}, 0

    def identity(envelope):
        return *envelope[:2], envelope.message.name, envelope.message.arguments, envelope.message.is_reply

    for state, move, after in zip(path.states, path.moves, path.states[1:], strict=False):
        step = system.step(state, move)
        event, request = {"node": step.node.name, "event": step.kind, "sent": []}, None
        if step.received:
            # Of equal messages, the one that is awaited belongs to the latest request.
            copies = flying[identity(step.received[0])]
            is_awaited = step.received[0].message.mode in (CALL, REPLY)
            request, _ = taken = copies[0] if system.world.fifo else (max if is_awaited else min)(copies)
            event |= {"event": "receive", "message": str(taken[1])}
            if ("duplicate", True) not in step.choices:
                copies.remove(taken)
        elif step.kind in ("resume", "timeout"):
            event |= {"event": "action"} | ({"name": "timeout"} if step.kind == "timeout" else {})
        elif step.kind in ("action", "invoke"):
            name = step.label.rpartition(".")[2]
            event |= {"operation" if step.invoked else "name": name, "args": _data(step.arguments or ())}
        # A handler that waits replies in a later step of its task.
        if step.request:
            handled[step.node, step.task] = request
        request = handled.get((step.node, step.task))
        for envelope in step.sent:
            count, message = count + 1, envelope.message
            sent = {"id": str(count), "to": envelope.receiver.name, "args": _data(message.arguments)}
            event["sent"].append(
                sent | ({"reply_to": str(request)} if message.is_reply else {"type": message.name})
            )
            flying[identity(envelope)].append((request if message.is_reply else count, count))
        event["returns"] = [{} for _ in step.returned]
        if step.kind not in ("crash", "stop", "discard") and not step.broken:
            named = system.variables(after)
            own = (each.name for each in system.spec.variables(step.node.role) if not each.ghost)
            event["state"] = {name: _data(named[f"{step.node.name}.{name}"]) for name in own}
        # What arrives at a crashed node is lost, and a log leaves a lost message out.
        if step.kind != "discard" or state[step.node.slot][STATUS] != CRASHED:
            yield event
