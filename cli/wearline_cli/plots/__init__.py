"""Plots for the commands. matplotlib is imported only when one is drawn."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from wearline.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
READINGS, MODEL, LIMIT = "#56657a", "#1769aa", "#c62828"


@contextmanager
def figure(path: Path | str, *, size: tuple[float, float] = (9, 5.5)) -> Iterator["Figure"]:
    """A figure, `size` inches wide and high, that is saved to `path` when the block ends."""
    path = Path(path)
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"The plot's name, {path}, must end in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"The plot cannot be saved, as there is no folder {path.parent}.")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with (
        rc_context(
            {
                "text.parse_math": False,  # A dollar sign in a user's name is not a formula.
                "axes.grid": True,
                "grid.alpha": 0.25,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "legend.frameon": False,
            }
        ),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawing = Figure(figsize=size, dpi=120, layout="constrained")
        yield drawing
        drawing.savefig(path)
