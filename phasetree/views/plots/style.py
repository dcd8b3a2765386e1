"""The look of a printed figure: its size, type, colours and files.

Figures are plain matplotlib objects. No pyplot is used and no setting outlasts a call.
"""

from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from phasetree.output import replacing

PAGE_IN, COLUMN_IN = 7.16, 3.5
TYPE_PT = 8.0
DPI = 200
# M. Petroff's ten colours for readers with a colour vision deficiency (matplotlib's "petroff10").
COLOURS = (
    "#3f90da", "#ffa90e", "#bd1f01", "#94a4a2", "#832db6",
    "#a96b59", "#e76300", "#b9ac70", "#717581", "#92dadd",
)  # fmt: skip
BLUE, AMBER, RED, PALE, PURPLE = COLOURS[:5]
# Where there are few lines, each has a dash of its own too, so that grey print tells them apart.
LINES: tuple[dict[str, Any], ...] = (
    {"color": BLUE, "linestyle": "-"},
    {"color": RED, "linestyle": "--"},
    {"color": AMBER, "linestyle": "-."},
    {"color": PURPLE, "linestyle": ":"},
)


def sheet(width_in: float, height_in: float) -> Figure:
    return Figure(figsize=(width_in, height_in), dpi=DPI, layout="constrained")


def dress(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    axes.set_xlabel(x, fontsize=TYPE_PT)
    axes.set_ylabel(y, fontsize=TYPE_PT)
    axes.set_title(title, fontsize=TYPE_PT, loc="left")
    axes.tick_params(which="both", labelsize=TYPE_PT - 1, width=0.6)
    axes.tick_params(length=2.5)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_linewidth(0.6)
    axes.grid(color="0.9", linewidth=0.4)
    axes.set_axisbelow(True)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(TYPE_PT - 1)


def heading(figure: Figure, text: str) -> Text:
    return figure.suptitle(text, fontsize=TYPE_PT + 1)


def legend(holder: Axes | Figure, **options: Any) -> None:
    holder.legend(**{"fontsize": TYPE_PT - 1, "frameon": False, **options})


def save(figure: Figure, stem: Path) -> list[Path]:
    """As PNG and as PDF. The same figure gives the same bytes."""
    png, pdf = stem.with_suffix(".png"), stem.with_suffix(".pdf")
    with replacing(png) as file:
        figure.savefig(file, format="png")
    figure.set_layout_engine("none")  # laid out once is enough
    # Journals refuse the Type 3 fonts that are the default, and there is no argument for this.
    with matplotlib.rc_context({"pdf.fonttype": 42}), replacing(pdf) as file:
        figure.savefig(file, format="pdf", metadata={"CreationDate": None})
    return [png, pdf]
