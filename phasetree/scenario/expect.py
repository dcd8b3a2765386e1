"""[expect]: what must hold for the run to pass as a test."""

from pydantic import Field, StrictBool

from phasetree.scenario.section import Section
from phasetree.scenario.values import Angle, Seconds, Whole


class ExpectSection(Section):
    HEADING = "under [expect]"

    spread: Angle | None = Field(None, ge=0)
    """The largest spread allowed, in rad. With `after` alone, it is `tolerance`."""
    after: Seconds | None = None
    """From when the spread must hold. Without it, only at the end."""
    parts: Whole | None = Field(None, ge=1)
    """How many parts the running agents must end in. 1 demands that working links join them all."""
    repair: Seconds | None = None
    """The longest time in which the tree must be whole again, after a fault starts or ends."""
    resync: Seconds | None = None
    """The longest time in which the spread must be back within `tolerance`, likewise."""
    no_cycle: StrictBool | None = None
    """Whether the coupling must be free of cycles at every instant."""
