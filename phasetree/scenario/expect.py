"""[expect]: what must hold for the run to pass as a test."""

from pydantic import Field

from phasetree.scenario.section import Section
from phasetree.scenario.values import Angle, Seconds


class ExpectSection(Section):
    HEADING = "under [expect]"

    spread: Angle | None = Field(None, ge=0)
    """The largest spread allowed, in rad."""
    after: Seconds | None = None
    """From when the spread must hold. Without it, only at the end."""
