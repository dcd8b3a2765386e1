"""The peer: mango-agents, with one TCP container on loopback in each process."""

import asyncio
import socket
import time
from contextlib import ExitStack
from functools import partial
from typing import Any

import mango

from benchmarks.peers.harness import HOST, Race, main, message


class Oscillator(mango.Agent):
    def __init__(self) -> None:
        super().__init__()
        self.newest: dict[int, Any] = {}

    def handle_message(self, content: Any, meta: dict[str, Any]) -> None:
        self.newest[content[3][0]] = content[3]


async def run(ports: list[int], race: Race, index: int) -> None:
    container = mango.create_tcp_container((HOST, ports[index]))
    oscillator = container.register(Oscillator(), "oscillator")
    near = [mango.addr((HOST, ports[other]), "oscillator") for other in race.neighbours(index)]
    async with mango.activate(container):
        origin_ns, period_ns, ticks = race.start()
        tick = done = 0
        while tick < ticks:
            await asyncio.sleep((origin_ns + tick * period_ns - time.monotonic_ns()) / 1e9)
            tick = max(tick, (time.monotonic_ns() - origin_ns) // period_ns)
            for address in near:
                await oscillator.send_message(message(index, tick, tick * period_ns), address)
            tick, done = tick + 1, done + 1
        race.ticks[index] = done
        await asyncio.to_thread(race.finish.wait)
    assert len(oscillator.newest) == len(near), "a neighbour was never heard"


def agent(ports: list[int], race: Race, index: int) -> None:
    asyncio.run(run(ports, race, index))


def free_ports(count: int) -> list[int]:
    with ExitStack() as held:
        servers = [held.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


if __name__ == "__main__":
    main(partial(agent, free_ports(200)))
