"""A finished picture, and the style in which matplotlib draws it."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

BLUE, LIGHT_BLUE, RED, GREY = "#1f5fa8", "#a9c8ea", "#c0392b", "#555555"
DPI = 120

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # users name the variables, and a $ is then only a $
    "font.size": 12,
    "axes.titlesize": 12,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 6),
    "figure.titlesize": 14,
    "figure.labelsize": 12,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Picture:
    name: str  # the file is pictures/<name>.png
    caption: str
    png: bytes


@contextmanager
def house_style() -> Iterator[None]:
    """Also sets aside the user's matplotlibrc, which might pass labels to TeX."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A letter that the font lacks becomes a box; the page has the name in full.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def finish(name: str, figure: Figure, caption: str) -> Picture:
    figure.set_dpi(DPI)
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()  # once, where savefig would draw twice
    # The eye misses the two lowest bits, and they are a third of the file.
    pixels = np.asarray(canvas.buffer_rgba())[..., :3] | 3
    Image.fromarray(pixels).save(buffer, "png", dpi=(DPI, DPI))
    return Picture(name, caption, buffer.getvalue())
