"""A delay, jitter or loss that differs from link to link: a list, an attribute, or by distance."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Tag

from phasetree.errors import InputError
from phasetree.formats.networks import attributes
from phasetree.formats.networks.distance import fibre_delays
from phasetree.scenario.network import Network
from phasetree.scenario.section import Section, by_form
from phasetree.scenario.values import MAX_SECONDS, Seconds, Share


class _FromFile(Section):
    attribute: str
    """An attribute of the links in the network's file, or a column of its table."""
    unit: str | None = None
    """Of its values, where neither they nor its name have one."""


class TimeAttribute(_FromFile):
    default: Seconds | None = None
    """For links that have no value."""


class ShareAttribute(_FromFile):
    default: Share | None = None
    """For links that have no value."""


def _form(value: Any) -> str:
    if isinstance(value, Mapping | _FromFile):
        return "<attribute>"
    return "<list>" if isinstance(value, list) else "<one>"


def _delay_form(value: Any) -> str:
    is_word = isinstance(value, str) and value.lower().startswith("di")
    return "<word>" if is_word else _form(value)


JitterKey = Annotated[
    Annotated[Seconds, Tag("<one>")]
    | Annotated[list[Seconds], Tag("<list>")]
    | Annotated[TimeAttribute, Tag("<attribute>")],
    by_form(_form),
]
DelayKey = Annotated[
    Annotated[Seconds, Tag("<one>")]
    | Annotated[Literal["distance"], Tag("<word>")]
    | Annotated[list[Seconds], Tag("<list>")]
    | Annotated[TimeAttribute, Tag("<attribute>")],
    by_form(_delay_form),
]
LossKey = Annotated[
    Annotated[Share, Tag("<one>")]
    | Annotated[list[Share], Tag("<list>")]
    | Annotated[ShareAttribute, Tag("<attribute>")],
    by_form(_form),
]


def by_link(
    given: str | list[float] | TimeAttribute | ShareAttribute,
    network: Network,
    key: str,
    notes: list[str],
) -> list[float]:
    """A value for each of the network's links, in their order."""
    try:
        if isinstance(given, str):
            delays, assumed = fibre_delays(network.names, network.coordinates, network.links)
            notes.extend(assumed)
            return delays
        if not isinstance(given, list):
            return _from_attribute(given, network, notes)
        if len(given) != len(network.links):
            raise InputError(
                f"the list has {len(given):,} values, for {len(network.links):,} links"
            )
        return given
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _from_attribute(
    given: TimeAttribute | ShareAttribute, network: Network, notes: list[str]
) -> list[float]:
    if network.source is None:
        raise InputError("an `attribute` needs a network from a `file`: give a list in its place")
    kind: attributes.Kind = "time" if isinstance(given, TimeAttribute) else "share"
    values = attributes.edge_values(
        network.source, given.attribute, kind, given.unit, given.default
    )
    if max(values, default=0) > MAX_SECONDS:
        raise InputError(f"{max(values):g} s is too long: is the unit right?")
    found = network.source.edge_attributes
    if attributes.column_named(found, given.attribute, kind) in found.disputed:
        notes.append(f"Parallel links differ in {given.attribute!r}: the first of each was used.")
    return values
