import json
import re
from pathlib import Path

import pytest

import syndrome_ref
from syndrome.api.run import run
from syndrome.cli.main import main
from syndrome_ref import catalog, codec
from syndrome_ref.bugs import with_bug
from syndrome_ref.machine import server
from syndrome_ref.protocols.causalec import App, Tag
from syndrome_ref.simulator import Simulator
from syndrome_ref.workload import Plan
from syndrome_ref.world import World


def simulate(name, plan, bug=None, **parameters):
    protocol, events = with_bug(catalog.find(name), bug), []
    world = World(protocol, protocol.settings(parameters), events.append)
    return world, Simulator(world, plan).run(), events


def test_the_implementation_imports_nothing_of_the_checker():
    sources = list(Path(syndrome_ref.__file__).parent.rglob("*.py"))
    assert sources
    assert not [
        path for path in sources if re.search(r"^\s*(from|import) syndrome\b", path.read_text(), re.M)
    ]


@pytest.mark.parametrize("name", catalog.PROTOCOLS)
def test_no_operation_hangs_within_the_assumptions(name):
    tallies = [simulate(name, Plan(seed, 40, crashes=3))[1] for seed in range(3)]
    assert [(tally.invoked, tally.stuck) for tally in tallies] == [(40, 0)] * 3


@pytest.mark.parametrize("name", ["radon_r", "radon_c", "radon_s"])
def test_servers_crash_and_repair(name):
    _, tally, events = simulate(name, Plan(1, 60))
    assert tally.repairs >= 2
    assert {"crash", "repair"} <= {event["event"] for event in events}


def test_without_the_assumptions_operations_hang():
    assert simulate("abd", Plan(1, 60, crashes=6, assume=False))[1].stuck


def test_a_seed_fixes_the_trace(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run("radon_c", seed=seed, ops=20, trace_out=tmp_path / name)
    a, b, c = ((tmp_path / name).read_text().partition("\n")[2] for name in "abc")
    assert a == b != c


@pytest.mark.parametrize("code", ["sum", "mix", "five"])
def test_causalec_drains_to_one_symbol_a_server(code):
    world, _, _ = simulate("causalec", Plan(3, 80, crashes=0), code=code)
    machines = [world.machine(server(s)) for s in range(world.settings.N)]
    assert not any(any(m.L) or m.InQueue or m.ReadL for m in machines)
    assert len({m.M.tagvec for m in machines}) == 1
    assert max(len(tags) for m in machines for by_server in m.DelL for tags in by_server) == 1


def test_uneven_speeds_find_the_printed_del_defect():
    def flagged(bug, seed):
        _, _, events = simulate("causalec", Plan(seed, 100, crashes=0), bug, code="mix")
        return any(event.get("state", {}).get("Error2") for event in events)

    seed = next(seed for seed in range(40) if flagged("printed_del", seed))
    assert not flagged(None, seed)


@pytest.mark.parametrize(("bug", "applied"), [(None, [1, 1, 1, 0]), ("printed_queue", [0, 0, 0, 0])])
def test_an_update_does_not_queue_behind_its_successor(bug, applied):
    protocol = with_bug(catalog.find("causalec"), bug)
    machine = World(protocol, protocol.settings({"code": [[1]] * 4})).machine(server(3))
    for sender, clock in ((1, (1, 1, 0, 0)), (2, (0, 0, 1, 0)), (0, (1, 0, 0, 0))):
        machine.handle(server(sender), App(0, b"v", Tag(clock, sender)))
    while machine.act("Apply_InQueue"):
        pass
    assert machine.vc == applied


@pytest.mark.parametrize("name", catalog.PROTOCOLS)
def test_every_message_survives_the_wire(name):
    world, _, events = simulate(name, Plan(0, 20))
    kinds = {kind.__name__: kind for kind in world.protocol.messages}
    messages = [message for event in events for message in event.get("sent", ())]
    assert messages
    for message in messages:
        loaded = codec.load(kinds[message["type"]], json.loads(json.dumps(message["args"])), world.settings)
        assert codec.dump(loaded) == message["args"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("radon", "did you mean `radon_"),
        ("abd --bug no_writeback", "did you mean `no_write_back`"),
        ("abd --set k=2", "abd has no parameter `k`"),
        ("abd --set N", "expected NAME=VALUE"),
        ("abd --set N=many", "N must be a whole number"),
        ("abd --set N=1.5", "N must be a whole number"),
        ("abd --set N=0", "1 to 64 servers"),
        ("cas --set k=9", "k must be from 1 to N"),
        ("ccoas --set f=2", "less than half"),
        ("causalec --set code=[[1,0],[1]]", "differ in length"),
        ("causalec --set code=[[1,1],[2,2]]", "cannot recover object 0"),
        ("causalec --set code=[[256]]", "from 0 to 255"),
        ("causalec --set code=[]", "1 to 64 servers"),
        ("causalec --set code=other", "sum or mix or five"),
        ("abd --ops 2000000", "number of operations"),
        ("abd --value-bytes 9999999", "1,048,576"),
    ],
)
def test_bad_usage_is_explained(words, complaint, capsys):
    assert main(["run", *words.split()]) == 2
    assert complaint in capsys.readouterr().err


def test_json_output(capsys):
    assert main(["run", "abd", "--ops", "7", "--crashes", "0", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["verdict"], result["completed"], result["parameters"]) == ("incomplete", 7, {"N": 3})
