"""A client's time limit, and a link's limit on its backlog. Every port is a reserved one on loopback."""

import asyncio
import os
import socket

import pytest

import syndrome
from syndrome_ref.tcp import link
from syndrome_ref.tcp.cluster import reserved_addresses
from syndrome_ref.tcp.frames import Address
from syndrome_ref.tcp.logfile import appending


def test_the_time_limit_covers_the_search_for_a_server(monkeypatch):
    monkeypatch.setattr(link, "GREETING_SECONDS", 3600)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        cluster = [silent.getsockname()[1]]
        with pytest.raises(syndrome.SyndromeError, match="no server answers"):
            syndrome.get(cluster=cluster, timeout=0.1)


@pytest.mark.parametrize("connected", [False, True])
def test_a_fifo_link_that_is_dropped_says_so_once(monkeypatch, caplog, connected):
    monkeypatch.setattr(link, "MAX_BACKLOG_BYTES", 1 << 20)
    stalled = []

    async def greet_and_stall(_, writer):
        writer.write(link.frames.encode({}))
        writer.transport.pause_reading()
        stalled.append(writer)

    async def flood(address):
        server = connected and await asyncio.start_server(greet_and_stall, *address)
        lagging = link.Link(Address(*address), {}, print, once=True)
        await lagging.tried.wait()
        for _ in range(200):
            lagging.send({"filler": "x" * 200_000})
        await asyncio.wait([lagging.task])
        for each in filter(None, (server, *stalled)):
            each.close()

    with reserved_addresses(1) as (address,):
        asyncio.run(flood(address))
    assert caplog.text.count("is 1 MiB behind; the link is dropped for good") == 1


def test_a_log_is_continued_without_pread_which_windows_lacks(monkeypatch, tmp_path):
    monkeypatch.delattr(os, "pread", raising=False)
    path, header = tmp_path / "log.jsonl", {"format": "syndrome-run", "version": 1}
    for number in range(2):
        with appending(str(path), header) as write:
            write({"event": number})
        path.write_bytes(path.read_bytes()[:-1])
    assert [line[2:7] for line in path.read_text().splitlines()] == ["forma", "event"] * 2
