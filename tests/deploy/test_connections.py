"""ZeroMQ over TCP: names, connections that die in silence, and many neighbours."""

import contextlib
import os
import resource
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import zmq
from deployments import free_port, process
from tools import PHASETREE, command, lacking, program, wait_for

import phasetree
from agents.runtime import file_limit
from agents.runtime.transports import keys, lookup, tcp, zeromq
from coordinator.waiting import readable

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def need_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")


def arrives(sender, receiver, data):
    def tried():
        sender.complaints()
        sender.send(1, data)
        return data in receiver.receive()

    return wait_for(tried, f"{data} to arrive", 60)


@pytest.mark.live
def test_a_look_up_that_hangs_silences_no_other_link_and_is_named(tmp_path):
    need_ipv6()
    if sys.platform != "linux":
        pytest.skip("the mock resolver needs LD_PRELOAD")
    source, mock = Path(__file__).parents[1] / "support/mock_resolver.c", tmp_path / "mock.so"
    subprocess.run([program("cc", "gcc"), "-shared", "-fPIC", "-o", mock, source], check=True)
    port, pair = free_port(5), keys.write_pair(tmp_path / "all")
    text = (
        f'agent = 0\nrate = 20\nlisten = "tcp://127.0.0.1:{port}"\nsecret_key = "all.key_secret"\n'
    )
    for agent, name in enumerate(("slow", "four", "six", "unknown"), 1):
        text += f'[[neighbour]]\nagent = {agent}\naddress = "tcp://{name}.test:{port + agent}"\n'
        text += 'key = "all.key"\n'
    (tmp_path / "0.toml").write_text(text)
    addresses = {2: f"tcp://127.0.0.1:{port + 2}", 3: f"tcp://[::1]:{port + 3}"}
    spec = {"addresses": addresses, "pair": pair, "keys": {0: pair.public}}
    environment = os.environ | {"LD_PRELOAD": str(mock)}
    with process(*PHASETREE, "agent", tmp_path / "0.toml", env=environment, **PIPES) as device:
        for agent in addresses:
            with contextlib.closing(tcp.Endpoint(spec, agent)) as neighbour:
                wait_for(neighbour.receive, f"a packet for agent {agent}", 30)
        assert sorted(device.stderr.readline() for _ in range(2)) == [
            "Warning: cannot reach agent 1: the look-up of slow.test has had no answer for 2 s\n",
            "Warning: cannot reach agent 4: the look-up of unknown.test failed: "
            "the host's name is not known\n",
        ]


def test_a_name_is_followed_to_a_new_address_and_to_the_one_that_answers(monkeypatch):
    need_ipv6()
    answers, port = [], free_port()

    def resolver(*_, **__):
        if not answers:
            raise socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution")
        return [(family, 0, 0, "", (address, 0)) for family, address in answers]

    def listener(host):
        return contextlib.closing(tcp.Endpoint({"addresses": {1: f"tcp://{host}:{port}"}}, 1))

    addresses = [f"tcp://127.0.0.1:{free_port()}", f"tcp://peer.test:{port}"]
    monkeypatch.setattr(socket, "getaddrinfo", resolver)
    monkeypatch.setattr(lookup, "AGAIN_S", 0.05)
    with contextlib.closing(tcp.Endpoint({"addresses": addresses, "watch": True}, 0)) as sender:
        sender.connect([1])
        assert "the name server gave no answer" in wait_for(sender.complaints, "a complaint")[0]
        answers.append((socket.AF_INET, "127.0.0.1"))
        with listener("127.0.0.1") as receiver:
            arrives(sender, receiver, b"four")
            assert sender.complaints() == []
        answers.append((socket.AF_INET6, "::1"))
        with listener("[::1]") as receiver:
            arrives(sender, receiver, b"six")


class Tunnel(contextlib.ExitStack):
    """It forwards a port. Its system acknowledges every byte, so TCP never sees a peer die."""

    def __init__(self, to_port):
        super().__init__()
        self._listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port, self.connections, self._dead = self._listener.getsockname()[1], 0, 0
        threading.Thread(target=self._accept, args=[to_port], daemon=True).start()

    def __exit__(self, *error):
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # which ends the wait in `accept`
        super().__exit__(*error)

    def forget_connections(self):
        self._dead = self.connections

    def _accept(self, to_port):
        with contextlib.suppress(OSError):
            while near := self.enter_context(self._listener.accept()[0]):
                far = self.enter_context(socket.create_connection(("127.0.0.1", to_port)))
                self.connections += 1
                for ends in ((near, far), (far, near)):
                    arguments = (*ends, self.connections)
                    threading.Thread(target=self._copy, args=arguments, daemon=True).start()

    def _copy(self, source, target, number):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if number > self._dead:
                    target.sendall(data)


def test_a_connection_that_dies_in_silence_is_made_afresh(monkeypatch):
    monkeypatch.setattr(tcp, "PATIENCE_S", 0.5)
    monkeypatch.setattr(tcp, "HEARTBEAT_MS", 50)
    port, pair = free_port(2), keys.new_pair()
    secured = {"pair": pair, "keys": dict.fromkeys((0, 1), pair.public), "watch": True}
    with Tunnel(port) as tunnel:
        addresses = [f"tcp://127.0.0.1:{port + 1}", f"tcp://127.0.0.1:{tunnel.port}"]
        sender = tcp.Endpoint(secured | {"addresses": addresses}, 0)
        receiver = tcp.Endpoint(secured | {"addresses": {1: f"tcp://127.0.0.1:{port}"}}, 1)
        with contextlib.closing(sender), contextlib.closing(receiver):
            arrives(sender, receiver, b"before")
            tunnel.forget_connections()
            arrives(sender, receiver, b"after")
    assert tunnel.connections > 1


@pytest.mark.parametrize(("timeout_s", "round_trip_ms"), [(0.5, 5000), (20, 20_000)])
def test_a_connection_bears_a_long_round_trip(timeout_s, round_trip_ms):
    port = free_port(2)
    addresses = [f"tcp://127.0.0.1:{port + agent}" for agent in (0, 1)]
    spec = {"addresses": addresses, "watch": True, "timeout_s": timeout_s}
    with contextlib.closing(tcp.Endpoint(spec, 0)) as endpoint:
        endpoint.connect([1])
        for option in (zmq.CONNECT_TIMEOUT, zmq.TCP_MAXRT, zmq.HEARTBEAT_TIMEOUT):
            assert endpoint._outbound[1].getsockopt(option) == round_trip_ms


@pytest.fixture
def many_files():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        file_limit.raise_file_limit(file_limit.Need(4000, "this test", "its sockets"))
    except file_limit.FileLimitError as error:
        lacking(str(error))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_an_agent_has_a_socket_for_each_of_1100_neighbours(many_files):
    addresses = ["inproc://hub"] * 1101  # so what it sends comes back
    with contextlib.closing(zeromq.Endpoint({"addresses": addresses}, 0)) as hub:
        hub.connect(range(1, 1101))
        for agent in range(1, 1101):
            hub.send(agent, b"%d" % agent)
        assert sorted(map(int, hub.receive())) == list(range(1, 1101))


def test_a_wait_takes_a_high_descriptor(many_files):
    reader, writer = os.pipe()
    high = os.dup2(reader, 3000)
    assert readable([high], 0.002) == []
    os.write(writer, b"x")
    assert readable([high], 1e9) == [high]
    for descriptor in (reader, writer, high):
        os.close(descriptor)


@pytest.mark.live
def test_the_launcher_runs_with_more_than_1024_listeners(tmp_path, many_files):
    """Each has its port from the start, though most never join."""
    waiting = [{"kind": "join", "agent": agent, "at": 100} for agent in range(2, 1100)]
    network = {"shape": "path", "agents": 1100}
    scenario = {"duration": 0.2, "rate": 20, "network": network, "fault": waiting}
    assert phasetree.run(scenario | {"zmq": {"listen": "127.0.0.1"}}).complete


def test_a_refusal_to_raise_the_file_limit_is_told_and_less_is_tried(monkeypatch):
    granted = []

    def grant_up_to_2000(_, limits):
        if limits[0] > 2000:
            raise ValueError("current limit exceeds maximum limit")
        granted.append(limits[0])

    monkeypatch.setattr(resource, "getrlimit", lambda _: (256, resource.RLIM_INFINITY))
    monkeypatch.setattr(resource, "setrlimit", grant_up_to_2000)
    file_limit.raise_file_limit(file_limit.Need(1500, "agent 0", "its links"))
    assert granted == [1500]
    with pytest.raises(file_limit.FileLimitError, match=r"2,001 .* refused to raise ulimit -n"):
        file_limit.raise_file_limit(file_limit.Need(2001, "agent 0", "its links"))


@pytest.mark.parametrize(("hard", "status"), [(4096, 0), (1024, 2)])
def test_a_device_with_500_neighbours_raises_its_file_limit_or_says_why_not(
    tmp_path, many_files, hard, status
):
    with socket.create_server(("127.0.0.1", 0), backlog=500) as neighbours:
        address = f'address = "tcp://127.0.0.1:{neighbours.getsockname()[1]}"'
        text = f'agent = 0\nrate = 10\nlisten = "tcp://127.0.0.1:{free_port()}"\n'
        text += "".join(f"[[neighbour]]\nagent = {n}\n{address}\n" for n in range(1, 501))
        (tmp_path / "0.toml").write_text(text)
        done = command(
            "agent", tmp_path / "0.toml", "--duration", 0.3,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard)),
        )  # fmt: skip
    assert done.returncode == status, done.stderr
    assert ("needs 2,516 file descriptors" in done.stderr) == bool(status)
