"""Records runs, and edits them as a list of JSON objects."""

import json

import syndrome


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def write(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def record(folder, protocol, **options):
    """The header, then the events. So `records[i]` is on line i + 1, and is event i counting from 1."""
    syndrome.run(protocol, trace_out=folder / "run.jsonl", **{"seed": 1, "ops": 30, **options})
    return read(folder / "run.jsonl")


def check(folder, records, **options):
    return syndrome.check_run(write(folder / "edited.jsonl", records), **options)


def finding(result, name):
    return next(each for each in result.findings if each.name == name)


def broken_at(result, name="refinement"):
    """The index in the records of the event that broke the check."""
    assert finding(result, name).verdict == "violated", finding(result, name)
    return finding(result, name).event + 1


def first(records, condition, start=1):
    return next(index for index in range(start, len(records)) if condition(records[index]))


def sends(kind):
    return lambda event: any(message["type"] == kind for message in event.get("sent", ()))
