"""A figure as a file, or in a notebook."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_DPI = 300
_SCREEN_DPI = 110


class Picture(Figure):
    """A figure that Jupyter shows by itself. A plain one waits for someone to load pyplot."""

    def _repr_png_(self) -> tuple[bytes, dict[str, Any]]:
        return rendered(self, "png"), {"width": round(self.get_figwidth() * _SCREEN_DPI)}


def rendered(figure: Figure, file_format: str) -> bytes:
    """Save a figure as journals ask for: at 300 dpi, and with TrueType fonts in a PDF."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "cachesweep"}):
        undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(file_format)
        figure.savefig(buffer, format=file_format, dpi=_DPI, metadata=undated)
    return buffer.getvalue()
