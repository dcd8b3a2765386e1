"""Host names and addresses, with a bound on every wait."""

import ipaddress
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar
from urllib.parse import urlsplit

T = TypeVar("T")
BACKLOG = 4096  # all of an agent's neighbours connect at once


def is_loopback(host: str) -> bool:
    """Of an address, not of a name."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def bounded(call: Callable[[], T], timeout_s: float) -> T:
    """The result of a call that has no timeout of its own, or TimeoutError."""
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(call())
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return result.result(timeout_s)


def resolve_host(host: str, timeout_s: float) -> str:
    """The host's address, IPv4 if it has one. The system's resolver alone may take a minute."""
    try:
        answers = bounded(lambda: socket.getaddrinfo(host, None), timeout_s)
    except (OSError, UnicodeError):
        raise OSError("the host's name is not known") from None
    return str(min(answers, key=lambda answer: answer[0] != socket.AF_INET)[4][0])


def split_address(address: str) -> tuple[str, int]:
    """The host and the port of tcp://HOST:PORT, or ValueError."""
    parts = urlsplit(address if "://" in address else f"tcp://{address}")
    if parts.scheme != "tcp" or not (parts.hostname and parts.port) or parts.path.strip("/"):
        raise ValueError(f"{address} is not tcp://HOST:PORT")
    return parts.hostname, parts.port


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def listen(host: str, port: int = 0) -> socket.socket:
    """A listening TCP socket on that address. Port 0 takes a free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family, backlog=BACKLOG)
    listener.setblocking(False)
    return listener


def cause(error: OSError) -> str:
    """The error in a few words."""
    if isinstance(error, TimeoutError):
        return "no answer"
    words = (error.strerror or str(error)).partition(" (while")[0]
    return words[:1].lower() + words[1:]
