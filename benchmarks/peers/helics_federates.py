"""The peer: HELICS, with a ZeroMQ core in each process and one broker, all on loopback.

Each federate publishes one value a tick and subscribes to its neighbours'. The fourth argument is
the mode: with "grants" it waits for the grant of each tick's time, and with "unsynchronized" every
request is granted at once, which is the cheapest way to have publications delivered.
"""

import multiprocessing
import os
import socket
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial

import helics
import msgpack

from benchmarks.peers.harness import HOST, Race, main, message

TIMING = {"grants": "distributed", "unsynchronized": "async"}
FLAGS = helics.HELICS_FLAG_UNINTERRUPTIBLE, helics.HELICS_FLAG_IGNORE_TIME_MISMATCH_WARNINGS
SPARE_PORTS = 50


def free_range(count: int) -> int:
    """The first of so many free ports in a row. The broker hands out those that follow its own."""
    for first in range(20_000, 32_000 - count, count):
        with suppress(OSError), ExitStack() as held:
            for port in range(first, first + count):
                held.enter_context(socket.create_server((HOST, port)))
            return first
    raise RuntimeError(f"there are no {count} free ports in a row")


def broker(options: str, agents: int) -> None:
    os.dup2(2, 1)  # HELICS logs to standard output, which is for the result
    running = helics.helicsCreateBroker("zmq", "", f"{options} --federates={agents}")
    helics.helicsBrokerWaitForDisconnect(running, -1)


def agent(options: str, race: Race, index: int) -> None:
    os.dup2(2, 1)
    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
    helics.helicsFederateInfoSetCoreInitString(info, f"{options} --federates=1")
    helics.helicsFederateInfoSetTimeProperty(
        info, helics.HELICS_PROPERTY_TIME_PERIOD, 1 / race.rate
    )
    for flag in FLAGS:
        helics.helicsFederateInfoSetFlagOption(info, flag, True)
    federate = helics.helicsCreateValueFederate(f"agent{index}", info)
    kind = helics.HELICS_DATA_TYPE_RAW
    own = helics.helicsFederateRegisterGlobalPublication(federate, f"state{index}", kind)
    near = [
        helics.helicsFederateRegisterSubscription(federate, f"state{other}")
        for other in race.neighbours(index)
    ]
    helics.helicsFederateEnterExecutingMode(federate)
    pack, newest, heard = msgpack.Packer().pack, {}, 0
    origin_ns, period_ns, ticks = race.start()
    tick = done = 0
    while tick < ticks:
        if (wait_ns := origin_ns + tick * period_ns - time.monotonic_ns()) > 0:
            time.sleep(wait_ns / 1e9)
        tick = max(tick, (time.monotonic_ns() - origin_ns) // period_ns)
        helics.helicsFederateRequestTime(federate, (tick + 1) / race.rate)
        for subscription in near:
            if helics.helicsInputIsUpdated(subscription):
                state = msgpack.unpackb(helics.helicsInputGetBytes(subscription))[3]
                newest[state[0]], heard = state, heard + 1
        helics.helicsPublicationPublishBytes(own, pack(message(index, tick, tick * period_ns)))
        tick, done = tick + 1, done + 1
    race.ticks[index] = done
    helics.helicsFederateDisconnect(federate)
    assert len(newest) == len(near), "a neighbour was never heard"
    assert heard > done * len(near) / 4, "most publications were never read"


if __name__ == "__main__":
    shared = f"--timing={TIMING[sys.argv[4]]} --local_interface=tcp://{HOST} --loglevel=error"
    port = free_range(2 * int(sys.argv[1]) + SPARE_PORTS)
    hub = multiprocessing.get_context("fork").Process(
        target=broker,
        args=(f"{shared} --port={port} --portstart={port + 2}", int(sys.argv[1])),
        daemon=True,
    )
    hub.start()
    main(partial(agent, f"{shared} --broker_address=tcp://{HOST} --broker_port={port}"))
