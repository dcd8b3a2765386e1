"""Files become bytes and text here, and nowhere else.

Text comes back with `\\n` line ends and no byte-order mark, however it was saved. A code page that
had to be guessed is reported in a note.
"""

import codecs
import os
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phasetree.errors import InputError
from phasetree.formats import limits
from phasetree.strings import printable, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w.-]{1,40})["']""")
_COLOUR = re.compile(r"\x1b\[[0-9;]{0,20}[mK]")  # in what was captured from a terminal
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19]")
_STRAY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_NOT_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined")


def read_text(
    path: Path,
    *,
    encoding: str | None = None,
    limit_bytes: int = limits.FILE_BYTES,
    notes: list[str] | None = None,
) -> str:
    """The text of a file. What was assumed on the way is added to `notes`."""
    with naming(path):
        return decode(read_bytes(path, limit_bytes), encoding, [] if notes is None else notes)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{printable(str(path))}: {error}") from None


def read_bytes(path: Path, limit_bytes: int = limits.FILE_BYTES) -> bytes:
    """The content of a file or a pipe, unpacked if it is gzip."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file")
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise InputError("this is a device or a socket, not a file")
        if status.st_size > limit_bytes:
            raise _too_large(limit_bytes)
        # A plain open would wait for ever on a pipe that nobody writes to.
        with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            os.set_blocking(file.fileno(), True)
            data = file.read((status.st_size or limit_bytes) + 1)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError("this is not a possible file name") from None
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data, limit_bytes)
    if len(data) > limit_bytes:
        raise _too_large(limit_bytes)
    return data


def _too_large(limit_bytes: int) -> InputError:
    return InputError(f"the file is too large: the limit is {limit_bytes / 2**20:g} MiB")


def _gunzip(data: bytes, limit_bytes: int) -> bytes:
    import gzip
    import io

    try:
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged or cut off ({error})") from None


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Bytes as text. A byte-order mark outranks `encoding`, which outranks a guess."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    text = _decode_as(data, known) if known else _decode_unknown(data, notes)
    # Files joined end to end have a mark in the middle, and DOS ended a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    if "\0" in text:
        if _BINARY.search(text):
            raise InputError("this is not a text file")
        notes.append("Ignored zero bytes in the text.")
        text = text.replace("\0", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    # Each ASCII character has a zero byte, always on the same side: at least the line ends do.
    common = max(even, odd) * 10 > len(head) or max(even, odd) >= head.count(b"\n") > 1
    if not common or min(even, odd) * 3 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in _NOT_CHARACTER_SETS:
            raise LookupError(encoding)
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if error.end == len(data) and error.reason.startswith(("truncated", "unexpected end")):
            return data.decode(encoding, "ignore")  # cut off inside its last character
        raise InputError(f"the file is not valid {encoding} text at byte {error.start}") from None
    except (LookupError, ValueError):
        raise InputError(
            f'the encoding {quoted(encoding)} is unknown: try "utf-8" or "cp1252"'
        ) from None


def _decode_unknown(data: bytes, notes: list[str]) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        if error.reason == "unexpected end of data" and not data[: error.start].isascii():
            return data[: error.start].decode("utf-8")
    if declared := _XML_DECLARATION.match(data):
        try:
            if not declared[1].lower().startswith(b"utf"):
                return _decode_as(data, declared[1].decode())
        except InputError:
            pass  # editors save in another encoding and leave the declaration as it was

    mixed = data.decode("utf-8", "surrogateescape")
    sound = data.decode("utf-8", "ignore")
    if len(sound) - len(sound.encode("ascii", "ignore")) >= 2 * (len(mixed) - len(sound)):
        notes.append("The file is UTF-8 but for a few bytes, which were read as cp1252.")
        return mixed.translate(_STRAY)

    from phasetree.formats.code_pages import likeliest

    page, example = likeliest(data)
    notes.append(
        f"The file is not UTF-8. It was read as {page}, which gives {quoted(example)}. "
        "If that is wrong, save it as UTF-8 or set `encoding`."
    )
    return data.decode(page, "replace")
