"""When a scenario's agents send, in words."""

from phasetree.scenario.resolved import Resolved


def sending_words(resolved: Resolved) -> str:
    """Empty if every link carries a message at every tick, and all agents tick together."""
    scenario, sending, words = resolved.scenario, resolved.links.sending, []
    if sending.threshold is not None:
        words.append(
            f"on a deviation of {sending.threshold:g} rad, or after "
            f"{sending.heartbeat_ns / 1e9:g} s of silence"
        )
    if sending.common is not None:
        words.append("at most " * bool(words) + f"{scenario.send_rate:g} a second")
    if links := len({frozenset(direction) for direction in sending.special}):
        words.append(f"{links:,} {'link has its' if links == 1 else 'links have their'} own rate")
    if sending.spare_heartbeat_ns:
        words.append(f"every {sending.spare_heartbeat_ns / 1e9:g} s outside the tree")
    if scenario.stagger_ticks:
        words.append("each agent ticks at its own instants")
    return "; ".join(words)
