"""How our matplotlib figures look and are saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from electrolevel.errors import InputError
from electrolevel.exporting.writers import replacing

_FORMATS = ("png", "svg", "pdf")
# Names are users' text: a `$` in one must not start a formula.
matplotlib.rcParams["text.parse_math"] = False
matplotlib.rcParams["font.size"] = 9
matplotlib.rcParams["axes.grid"] = True
matplotlib.rcParams["grid.color"] = "#e3e6ea"
matplotlib.rcParams["axes.axisbelow"] = True
matplotlib.rcParams["axes.spines.top"] = False
matplotlib.rcParams["axes.spines.right"] = False
matplotlib.rcParams["legend.frameon"] = False


@contextmanager
def saved_figure(path: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure to draw on, which is saved at the end of the block in the path's format."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf.")
    with replacing(path) as partial:
        figure = Figure(figsize=(width_in, height_in), layout="constrained")
        yield figure
        figure.savefig(partial, format=kind, dpi=130)
