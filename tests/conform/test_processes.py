"""Real server processes on loopback, killed for real."""

import asyncio
import itertools

import pytest

import syndrome
from syndrome_ref import catalog
from syndrome_ref.tcp.cluster import Cluster
from syndrome_ref.tcp.oneshot import Request, perform


def with_cluster(name, folder, scenario):
    async def go():
        protocol = catalog.find(name)
        async with Cluster(protocol, protocol.settings(), folder) as cluster, asyncio.timeout(240):
            await scenario(cluster)
        return cluster.logs()

    return syndrome.check_run(asyncio.run(go()))


def test_a_radon_server_killed_during_writes_repairs_and_nothing_is_lost(tmp_path):
    acknowledged = []

    async def write_until(done, session):
        for number in itertools.count():
            await session.perform("write", f"value {number}".encode())
            acknowledged.append(f"value {number}".encode())
            if done.is_set():
                return
            await asyncio.sleep(0.005)

    async def after_more_writes():
        enough = len(acknowledged) + 5
        while len(acknowledged) < enough:
            await asyncio.sleep(0.001)

    async def scenario(cluster):
        done = asyncio.Event()
        async with cluster.session(0) as writer, cluster.session(1) as reader:
            writing = asyncio.create_task(write_until(done, writer))
            await after_more_writes()
            await cluster.kill(2)
            await after_more_writes()
            await cluster.start(2, repair=True)
            await cluster.ready(2)
            await after_more_writes()
            done.set()
            await writing
            # With another server gone, the read cannot end without the repaired one.
            await cluster.kill(4)
            assert await reader.perform("read") == acknowledged[-1]

    result = with_cluster("radon_r", tmp_path, scenario)
    assert result.verdict == "holds", result.findings
    assert len({event.node for event in result.events if event.node.role == "Server"}) == 5
    own = [event for event in result.events if str(event.node) == "Server[2]"]
    rebirth = [event.kind for event in own].index("repair")
    restored = next(event.state["v_loc"] for event in own[rebirth:] if event.state)
    assert bytes.fromhex(restored) in acknowledged[9:]


@pytest.mark.slow
def test_causalec_reads_from_a_recovery_set_once_the_uncoded_copy_is_gone(tmp_path):
    def drained(number):
        return '"L":[[],' in (tmp_path / f"server{number}.jsonl").read_text()

    async def scenario(cluster):
        await perform(
            Request(b"only server 0 has this uncoded", key=0, server=0), cluster.addresses, 60, None
        )
        while not all(map(drained, range(3))):
            await asyncio.sleep(0.01)
        await cluster.kill(0)
        assert await perform(Request(None, key=0), cluster.addresses, 60, None) == [
            b"only server 0 has this uncoded"
        ]

    result = with_cluster("causalec", tmp_path, scenario)
    assert result.verdict == "holds", result.findings
    sent = {message.id: message for event in result.events for message in event.sent}
    served = [event for event in result.events if event.returns][-1]
    answer = sent[served.name]
    assert (str(served.node), answer.type, str(answer.sender)) == ("Server[1]", "ValRespEncoded", "Server[2]")


def test_many_short_lived_clients_and_repeated_values(tmp_path):
    async def scenario(cluster):
        log = str(tmp_path / "commands.jsonl")
        for number in range(40):
            client = 7 if number % 8 == 0 else None
            await perform(Request(bytes([number % 2]), client=client), cluster.addresses, 60, log)
            assert await perform(Request(None, client=client), cluster.addresses, 60, log) == [
                bytes([number % 2])
            ]

    result = with_cluster("abd", tmp_path, scenario)
    assert (result.verdict, result.operations) == ("holds", 80)


@pytest.mark.slow
@pytest.mark.parametrize("protocol", catalog.PROTOCOLS)
def test_run_over_tcp_then_conform(protocol, tmp_path):
    ran = syndrome.run(protocol, runtime="tcp", seed=1, ops=100, trace_out=tmp_path / "t.jsonl")
    assert ran.completed >= 90
    assert syndrome.check_run(tmp_path / "t.jsonl").verdict == "holds"
