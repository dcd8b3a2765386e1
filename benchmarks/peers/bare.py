"""The floor: a blocking pyzmq loop over ipc with msgpack. It has no law, checks or recording."""

import tempfile
import time
from functools import partial

import msgpack
import zmq

from benchmarks.peers.harness import Race, main, message


def agent(folder: str, race: Race, index: int) -> None:
    context = zmq.Context()
    context.setsockopt(zmq.LINGER, 0)
    inbound = context.socket(zmq.PULL)
    inbound.bind(f"ipc://{folder}/{index}")
    outbound = [context.socket(zmq.PUSH) for _ in race.neighbours(index)]
    for socket, other in zip(outbound, race.neighbours(index), strict=True):
        socket.connect(f"ipc://{folder}/{other}")
    pack, newest = msgpack.Packer().pack, {}
    origin_ns, period_ns, ticks = race.start()
    tick = done = 0
    while tick < ticks:
        if (wait_ns := origin_ns + tick * period_ns - time.monotonic_ns()) > 0:
            time.sleep(wait_ns / 1e9)
        tick = max(tick, (time.monotonic_ns() - origin_ns) // period_ns)
        try:
            while True:
                state = msgpack.unpackb(inbound.recv(zmq.NOBLOCK))[3]
                newest[state[0]] = state
        except zmq.Again:
            pass
        for socket in outbound:
            try:  # noqa: SIM105 (contextlib.suppress would slow the floor)
                socket.send(pack(message(index, tick, tick * period_ns)), zmq.NOBLOCK)
            except zmq.Again:
                pass
        tick, done = tick + 1, done + 1
    race.ticks[index] = done
    context.destroy()
    assert len(newest) == len(outbound), "a neighbour was never heard"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir="/tmp") as private:
        main(partial(agent, private))
