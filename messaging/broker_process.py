"""The program that `embedded_broker` runs. It prints its URL when ready, and exits when its input closes.

Each of iotcore's listeners speaks one version of MQTT and hangs up on the other. So the advertised port is a
relay, which reads the version from a client's first packet and passes it to the right listener.
"""

import asyncio
import logging
import os
import socket
import sys
import tempfile
import threading
from contextlib import suppress
from functools import partial
from pathlib import Path

from iotcore import IotCoreBroker

LOOPBACK = "127.0.0.1"
LARGEST_PACKET = 16_000_000
"""Bytes. Well above what ingest accepts, so that an oversize block is reported and not just cut off."""

# Each subscription's queue keeps its newest 8 segments of 32 MB.
_ROUTER = """id = 0
[router]
max_connections = 10000
max_outgoing_packet_count = 200
max_segment_size = 32000000
max_segment_count = 8
"""
_LISTENER = """[v{version}.1]
name = "v{version}"
listen = "{host}:{port}"
next_connection_delay_ms = 0
[v{version}.1.connections]
connection_timeout_ms = 60000
max_payload_size = {largest}
max_inflight_count = 100
dynamic_filters = true
"""


async def serve(port: int) -> None:
    try:
        door = socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        sys.exit(f"{os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error}.")
    ports = _start_listeners()
    async with asyncio.timeout(30):
        for listener in ports.values():
            await _await_listener(listener)
    server = await asyncio.start_server(partial(_relay, ports), sock=door, backlog=1024)
    print(f"mqtt://{LOOPBACK}:{door.getsockname()[1]}", flush=True)
    await server.serve_forever()


def _start_listeners() -> dict[int, int]:
    """Start the broker, and return its port for each protocol level."""
    with socket.create_server((LOOPBACK, 0)) as old, socket.create_server((LOOPBACK, 0)) as new:
        ports = {4: old.getsockname()[1], 5: new.getsockname()[1]}
    listeners = (
        _LISTENER.format(version=version, host=LOOPBACK, port=port, largest=LARGEST_PACKET)
        for version, port in ports.items()
    )
    with tempfile.TemporaryDirectory() as folder:
        configuration = Path(folder, "broker.toml")
        configuration.write_text(_ROUTER + "".join(listeners))
        IotCoreBroker(config_path=str(configuration)).start()
    return ports


async def _await_listener(port: int) -> None:
    while True:
        with suppress(OSError), socket.create_connection((LOOPBACK, port)):
            return
        await asyncio.sleep(0.01)


async def _relay(ports: dict[int, int], reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # A CONNECT packet names the protocol, and then its level.
        async with asyncio.timeout(30):
            opening = await reader.readuntil(b"\x00\x04MQTT") + await reader.readexactly(1)
        from_broker, to_broker = await asyncio.open_connection(LOOPBACK, ports.get(opening[-1], ports[4]))
        to_broker.write(opening)
        await asyncio.gather(_pump(reader, to_broker), _pump(from_broker, writer))
    writer.close()


async def _pump(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()
    writer.close()


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    # The broker logs every packet as an error.
    logging.disable()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    asyncio.run(serve(int(sys.argv[1])))
