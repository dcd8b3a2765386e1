"""Looking up a peer's name in the background.

libzmq would do it in its one I/O thread, where a slow answer stops the traffic of every link.
"""

import time
from concurrent.futures import Future

from agents.runtime.transports.network import addresses_of, cause, in_background

AGAIN_S = 1.0  # between an answer and the next question
SLOW_S = 2.0  # after which a look-up is reported
MOST_ADDRESSES = 4


class Lookup:
    """One name. A look-up that fails leaves the last addresses in force."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.addresses: list[str] = []
        self._failure = ""
        self._since_s = 0.0
        self._answer: Future[list[str]] | None = None
        self._ask()

    def refresh(self) -> str | None:
        """Take in the answer, or ask again if it is old. Returns what is wrong, if anything is."""
        waited_s = time.monotonic() - self._since_s
        if self._answer is None:
            if waited_s >= AGAIN_S:
                self._ask()
        elif self._answer.done():
            try:
                self.addresses, self._failure = _some_of_each_family(self._answer.result()), ""
            except OSError as error:
                self._failure = f"the look-up of {self.name} failed: {cause(error)}"
            self._answer, self._since_s = None, time.monotonic()
        elif waited_s >= SLOW_S:
            return f"the look-up of {self.name} has had no answer for {SLOW_S:g} s"
        return self._failure or None

    def _ask(self) -> None:
        self._since_s = time.monotonic()
        self._answer = in_background(lambda: addresses_of(self.name))


def _some_of_each_family(addresses: list[str]) -> list[str]:
    """In a fixed order, since a name server may rotate its answers."""
    families = ([a for a in sorted(addresses) if (":" in a) == six] for six in (False, True))
    return [address for family in families for address in family[:MOST_ADDRESSES]]
