"""CURVE keys: their files, and the authenticator that admits only the listed ones.

The files are ZeroMQ's usual certificates: NAME.key is public, and NAME.key_secret has both halves.
"""

import contextlib
import os
import re
import threading
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import zmq
from zmq.utils import z85

PUBLIC, SECRET = ".key", ".key_secret"
_LONGEST_FILE = 65_536
_LINE = r"""^\s*{}-key\s*=\s*["']?([0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{{}}@%$#]{{40}})["']?\s*$"""


class Pair(NamedTuple):
    public: str
    secret: str

    def __repr__(self) -> str:
        return f"Pair({self.public!r}, ...)"


def new_pair() -> Pair:
    public, secret = zmq.curve_keypair()
    return Pair(public.decode(), secret.decode())


def write_pair(stem: Path) -> Pair:
    """Two new files that only their owner can read. FileExistsError if either is there."""
    pair, paths = new_pair(), [Path(f"{stem}{suffix}") for suffix in (PUBLIC, SECRET)]
    public = f'metadata\ncurve\n    public-key = "{pair.public}"\n'
    texts = (public, f'{public}    secret-key = "{pair.secret}"\n')
    with contextlib.ExitStack() as undo:
        for path, text in zip(paths, texts, strict=True):
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            undo.callback(path.unlink)
            with os.fdopen(descriptor, "w") as file:
                file.write(text)
        undo.pop_all()
    return pair


def read_public(path: Path) -> str:
    return _read(path, "public")


def read_pair(path: Path) -> Pair:
    secret = _read(path, "secret")
    if path.stat().st_mode & 0o077:
        raise ValueError(f"others can read the secret key {path}: run chmod 600 on it")
    return Pair(zmq.curve_public(secret.encode()).decode(), secret)


def _read(path: Path, half: str) -> str:
    try:
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} is not a key file")
        with path.open("rb") as file:
            text = file.read(_LONGEST_FILE).decode(errors="replace")
    except OSError as error:
        raise ValueError(f"cannot read the key {path}: {error.strerror}") from None
    if found := re.search(_LINE.format(half), text, re.MULTILINE):
        with contextlib.suppress(Exception):  # five characters can overflow their four bytes
            z85.decode(found[1].encode())
            return found[1]
    suffix = SECRET if half == "secret" else PUBLIC
    raise ValueError(f"{path} holds no {half} key: `phasetree keys NAME` writes NAME{suffix}")


def as_server(socket: "zmq.Socket[Any]", own: Pair) -> None:
    """Its context needs `authenticate`: CURVE alone admits anyone who knows the public key."""
    socket.curve_secretkey = own.secret.encode()
    socket.curve_server = True
    socket.setsockopt(zmq.ZAP_DOMAIN, b"phasetree")


def as_client(socket: "zmq.Socket[Any]", own: Pair, server: str) -> None:
    socket.curve_publickey, socket.curve_secretkey = own.public.encode(), own.secret.encode()
    socket.curve_serverkey = server.encode()


def authenticate(
    context: "zmq.Context[Any]", admitted: Collection[str], refused: Callable[[str], object]
) -> None:
    """Answer ZeroMQ's authentication requests (RFC 27) on a thread, until the context ends."""
    handler = context.socket(zmq.REP)
    handler.bind("inproc://zeromq.zap.01")

    def answer() -> None:
        with contextlib.suppress(zmq.ContextTerminated), handler:
            while True:
                version, request, _, address, _, mechanism, *proof = handler.recv_multipart()
                key = z85.encode(proof[0]).decode() if mechanism == b"CURVE" else ""
                status = b"200" if key in admitted else b"400"
                handler.send_multipart([version, request, status, b"", b"", b""])
                if key not in admitted:
                    refused(f"refused a client at {address.decode()}: its key {key} is not listed")

    threading.Thread(target=answer, name="authenticator", daemon=True).start()
