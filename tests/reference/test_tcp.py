"""Servers on ports that these tests reserve on loopback; here they share the test's process."""

import asyncio
import contextlib
import json
import subprocess
import sys

import pytest

from syndrome.cli.main import main
from syndrome_ref import catalog
from syndrome_ref.errors import UnavailableError, UsageError
from syndrome_ref.settings import MAX_VALUE_BYTES
from syndrome_ref.tcp import frames, link
from syndrome_ref.tcp.client import Session
from syndrome_ref.tcp.cluster import reserved_addresses
from syndrome_ref.tcp.oneshot import Request, perform
from syndrome_ref.tcp.server import Server, description


class Servers:
    def __init__(self, protocol, addresses):
        self.protocol, self.settings, self.addresses, self.tasks = (
            protocol,
            protocol.settings(),
            addresses,
            {},
        )

    async def start(self, number, **options):
        ready = asyncio.get_running_loop().create_future()
        server = Server(self.protocol, self.settings, number, self.addresses, **options)
        task = asyncio.create_task(
            server.run(None, lambda status: status == "ready" and ready.set_result(None))
        )
        self.tasks[number] = task
        await asyncio.wait([ready, task], return_when=asyncio.FIRST_COMPLETED, timeout=60)
        (task if task.done() else ready).result()

    async def stop(self, number):
        self.tasks[number].cancel()
        await asyncio.wait([self.tasks.pop(number)])

    async def ask(self, value=None, seconds=60, **options):
        return await perform(Request(value, **options), self.addresses, seconds, None)


def with_servers(name, scenario):
    async def go():
        protocol = catalog.find(name)
        with reserved_addresses(protocol.settings().N) as addresses:
            servers = Servers(protocol, addresses)
            try:
                for number in range(len(addresses)):
                    await servers.start(number)
                await scenario(servers)
            finally:
                for number in list(servers.tasks):
                    await servers.stop(number)

    asyncio.run(go())


@pytest.mark.parametrize("name", sorted(set(catalog.PROTOCOLS) - {"dotteddb", "stabilization"}))
def test_values_of_any_length_come_back(name):
    async def scenario(servers):
        assert await servers.ask() == [b""]
        for value in (b"\x00", bytes(range(256)) * (MAX_VALUE_BYTES // 256), b"", b"tail\x00\x00"):
            await servers.ask(value)
            assert await servers.ask() == [value]

    with_servers(name, scenario)


def framed(body):
    return len(body).to_bytes(4, "big") + body


BAD_FRAMES = [
    b"\xff\xff\xff\xff",
    framed(b"not json"),
    framed(b"\xff\xfe"),
    framed(b"[]"),
    framed(b"[" * 50_000),
    frames.encode({"id": "x", "type": "Unknown", "args": []}),
    frames.encode({"id": "x", "type": "PutData", "args": [[9, 9]]}),
    frames.encode({"id": "x", "type": "PutData", "args": [[9, "9"], "00"]}),
    frames.encode({"id": "x", "type": "PutData", "args": [[9, 9], "zz"]}),
    frames.encode({"id": "x", "type": "PutData", "args": [[9, 9], "00" * (MAX_VALUE_BYTES + 1)]}),
    frames.encode({"type": "PutData", "args": [[9, 9], "00"]}),
    frames.encode({"operation": "write", "args": [7, "00"]}),
    frames.encode({"operation": "erase", "args": []}),
]


@pytest.mark.parametrize("name", ["abd", "causalec"])
def test_a_bad_frame_closes_its_connection_and_nothing_else(name):
    async def scenario(servers):
        greeting = description(servers.protocol, servers.settings) | {"client": 5, "to": 0}
        async with Session(servers.protocol, servers.settings, servers.addresses, 1) as session:
            key = (0,) * servers.protocol.keyed
            await session.perform("write", *key, b"kept")
            for frame in BAD_FRAMES:
                _, reader, writer = await link.greet(servers.addresses[0], greeting)
                await closes(reader, writer, frame)
            for frame in BAD_FRAMES[:5]:
                await closes(*await asyncio.open_connection(*servers.addresses[0]), frame)
            await servers.stop(1)
            assert await asyncio.wait_for(session.perform("read", *key), 30) == b"kept"

    async def closes(reader, writer, frame):
        writer.write(frame)
        with contextlib.suppress(ConnectionError):
            assert await asyncio.wait_for(reader.read(), 30) == b""
        writer.close()

    with_servers(name, scenario)


@pytest.mark.parametrize(("name", "advice"), [("radon_r", "--repair"), ("abd", "must stay down")])
def test_a_server_that_lost_its_state_may_not_just_rejoin(name, advice):
    async def scenario(servers):
        await servers.stop(2)
        with pytest.raises(UnavailableError, match=advice):
            await servers.start(2)

    with_servers(name, scenario)


def test_every_server_can_be_replaced_in_turn():
    async def scenario(servers):
        await servers.ask(b"survives")
        for number in range(servers.settings.N):
            await servers.stop(number)
            await servers.start(number, repair=True)
        assert await servers.ask() == [b"survives"]

    with_servers("radon_c", scenario)


def test_mistakes_of_a_client_are_explained():
    async def scenario(servers):
        with pytest.raises(UsageError, match="key must be from 0 to 0"):
            await servers.ask(key=1)
        with pytest.raises(UsageError, match="has 3 servers"):
            await perform(Request(None), servers.addresses[:2], 30, None)
        with pytest.raises(UnavailableError, match="same order"):
            await perform(Request(None), servers.addresses[::-1], 30, None)
        await servers.stop(0)
        await servers.stop(1)
        with pytest.raises(UnavailableError, match="may still take effect"):
            await servers.ask(b"x", seconds=0.2)

    with_servers("abd", scenario)


def test_a_port_alone_is_on_loopback():
    assert frames.parse_cluster("7001, [::1]:7002") == [("127.0.0.1", 7001), ("::1", 7002)]


@pytest.mark.parametrize("text", ["", "a", "7001,7001", "70000", "host:", "1,,2"])
def test_bad_addresses(text):
    with pytest.raises(UsageError):
        frames.parse_cluster(text)


def test_the_commands(tmp_path, capsysbinary):
    log = tmp_path / "server.jsonl"
    with reserved_addresses(1) as (address,):
        cluster = ["--cluster", str(address.port)]
        serve = ["serve", "abd", "0", *cluster, "--trace-out", str(log)]
        assert main(["get", *cluster]) == 2
        assert main([*serve, "--repair"]) == 2
        with subprocess.Popen([sys.executable, "-m", "syndrome", *serve], stdout=subprocess.PIPE) as process:
            try:
                assert process.stdout.readline() == b"server 0: ready\n"
                assert main(["put", "héllo\x1b", *cluster]) == 0
                assert b"no server answers" in capsysbinary.readouterr().err
                for flags in ([], ["--raw"]):
                    assert main(["get", *cluster, *flags]) == 0
                assert capsysbinary.readouterr().out.decode() == "héllo\\x1b\nhéllo\x1b"
                assert main(["get", *cluster, "--json"]) == 0
                assert json.loads(capsysbinary.readouterr().out) == {"values": ["héllo\x1b".encode().hex()]}
            finally:
                process.terminate()
        assert process.returncode == 0
        before = log.read_text()
        assert main(serve) == 2
        assert log.read_text() == before
