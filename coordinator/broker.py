"""The embedded MQTT broker: amqtt on a socket that the launcher opened on loopback.

    python -m coordinator.broker DESCRIPTOR

It prints a line when it is ready, and ends when its standard input does.
"""

import asyncio
import logging
import os
import socket
import sys

from amqtt.broker import Broker

# amqtt would queue without end for a subscriber that is paused. Dropped, it connects again.
MOST_UNSENT_BYTES = 2**20
_CONFIG = {
    "listeners": {"default": {"type": "external"}},  # or amqtt listens on every interface
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


async def serve(listener: socket.socket) -> None:
    broker = Broker(_CONFIG)
    clients: set[asyncio.WriteTransport] = set()

    async def welcome(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        writer.transport.set_write_buffer_limits(16 * MOST_UNSENT_BYTES)
        clients.add(writer.transport)
        try:
            await broker.stream_connected(reader, writer, "default")
        finally:
            clients.discard(writer.transport)

    await broker.start()
    async with await asyncio.start_server(welcome, sock=listener, backlog=1024):
        asyncio.get_running_loop().add_reader(sys.stdin, os._exit, 0)
        print("ready", flush=True)
        while True:
            await asyncio.sleep(0.25)
            for client in [c for c in clients if c.get_write_buffer_size() > MOST_UNSENT_BYTES]:
                client.abort()


if __name__ == "__main__":
    logging.disable()
    asyncio.run(serve(socket.socket(fileno=int(sys.argv[1]))))
