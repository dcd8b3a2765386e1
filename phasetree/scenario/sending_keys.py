"""`send_rate`, `send_threshold` and the heartbeats, checked against the rest of a scenario."""

from agents.config import LawSpec
from agents.timebase import SECOND_NS, Grid, to_ns
from phasetree.errors import InputError
from phasetree.scenario.links import Links
from phasetree.scenario.model import Scenario
from phasetree.scenario.network import Network
from phasetree.scenario.sending import HEARTBEAT_NS, Sending
from phasetree.scenario.shapes import Edge


def resolve_sending(
    scenario: Scenario, network: Network, law: LawSpec, notes: list[str]
) -> Sending:
    special: dict[Edge, Grid | None] = {}
    for number, table in enumerate(scenario.link, 1):
        if table.send_rate is not None:
            a, b = network.link(table.between, f"link {number}")
            special[a, b] = _slots(table.send_rate, scenario.rate, f"link {number}.send_rate")
            if not table.one_way:
                special[b, a] = special[a, b]
    heartbeat_ns = 0
    if scenario.send_threshold is not None:
        heartbeat_ns = max(1, to_ns(scenario.heartbeat)) if scenario.heartbeat else HEARTBEAT_NS
    elif scenario.heartbeat is not None:
        notes.append("`heartbeat` does nothing without `send_threshold`.")
    spare_ns = to_ns(scenario.spare_heartbeat or 0.0)
    if spare_ns and (law.links == "all" or network.mode != "elected"):
        why = f"the law {law.name} uses every link" if law.links == "all" else "no tree is elected"
        notes.append(f"`spare_heartbeat` does nothing here, since {why}.")
        spare_ns = 0
    devices = frozenset(
        network.agent(table.agent, f"external {number}")
        for number, table in enumerate(scenario.external, 1)
    )
    sending = Sending(
        Grid.at_rate(scenario.rate).period_ns,
        _slots(scenario.send_rate, scenario.rate, "send_rate"),
        special, scenario.send_threshold, heartbeat_ns, spare_ns, devices,
    )  # fmt: skip
    if devices and (sending.paced or spare_ns):
        notes.append("The links of an external agent carry a message at every tick.")
    return sending


def check_timeouts(links: Links, network: Network) -> None:
    """A packet that goes early leaves a silence of up to two gaps, which is no fault."""
    if not links.sending.paced:
        return
    for a, b in network.links:
        for sender, receiver in ((a, b), (b, a)):
            gap_ns = links.sending.gap_ns(sender, receiver)
            timeout_ns = links.timeout_ns(sender, receiver)
            if gap_ns > links.tick_ns and timeout_ns < 2 * gap_ns:
                raise InputError(
                    f"timeout: agent {network.title(sender)} sends to {network.title(receiver)} "
                    f"every {gap_ns / SECOND_NS:g} s, so the timeout must be at least "
                    f"{2 * gap_ns / SECOND_NS:g} s, not {timeout_ns / SECOND_NS:g} s. Without the "
                    "key it suits the link"
                )


def _slots(send_rate: float | None, rate: float, key: str) -> Grid | None:
    if send_rate is not None and send_rate > rate:
        raise InputError(
            f"{key}: {send_rate:g} messages a second is above `rate`, which is {rate:g} ticks a "
            "second, and an agent sends at most once in a tick. Lower it, or raise `rate`"
        )
    return None if send_rate is None or send_rate == rate else Grid.at_rate(send_rate)
