"""The shipped laws. To add one, write its file here and name it in `SHIPPED`."""

from agents.law import Law
from agents.laws.compensated.law import Compensated
from agents.laws.dapi import Dapi
from agents.laws.hybrid import Hybrid
from agents.laws.mesh import Mesh

SHIPPED: dict[str, type[Law]] = {
    "hybrid": Hybrid,
    "compensated": Compensated,
    "mesh": Mesh,
    "dapi": Dapi,
}
