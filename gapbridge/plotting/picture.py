"""The base class of pictures: Matplotlib figures, image files and display in Jupyter."""

from __future__ import annotations

import io
import os
from abc import ABC, abstractmethod
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gapbridge.io.files import PathLike, write_file
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import InvalidInput, LimitReached, format_value
from gapbridge.runtime.interrupts import run_interruptibly
from gapbridge.runtime.threads import TimeoutRLock

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Without dates, the same picture gives the same bytes.
_METADATA_BY_FORMAT: dict[str, dict[str, None]] = {
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
    "png": {},
}
# Reproducible identifiers in an SVG, and TrueType fonts in a PDF, since journals reject Type 3.
_RC_PARAMS: dict[Any, object] = {"svg.hashsalt": "gapbridge", "pdf.fonttype": 42}
# Matplotlib's settings are global, so two threads would otherwise restore each other's values.
_RC_PARAMS_LOCK = TimeoutRLock()
_FIGURE_SIZE_INCHES = (6.4, 5.6)  # The text width of a page.
_DPI = 200  # Sharp in print.

PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c564b")
"""Mostly the colours of Okabe and Ito, which stay distinct to colour-blind readers."""


def infer_image_format(path: PathLike) -> str:
    """Return the image format that the suffix of `path` selects."""
    suffix = Path(path).suffix[1:].lower() if isinstance(path, str | os.PathLike) else ""
    if suffix not in _METADATA_BY_FORMAT:
        raise InvalidInput(
            f"path: expected a name ending in .svg, .png or .pdf, got {format_value(path)}"
        )
    return suffix


def _import_figure_class() -> type[Figure]:
    """Import Matplotlib in steps, since its import is slow and cannot be interrupted."""
    for part in ("font_manager", "collections", "axes"):
        import_module(f"matplotlib.{part}")
        check_deadline()
    from matplotlib.figure import Figure

    return Figure


class Picture(ABC):
    """An object that can be drawn."""

    @abstractmethod
    def _draw(self, axes: Axes) -> None:
        """Draw onto `axes`, or raise `LimitReached` if there is too much to draw."""

    def plot(self, axes: Axes | None = None) -> Figure:
        """Draw with Matplotlib.

        Args:
            axes: Axes of your own figure to draw into. By default a new figure is made, which
                is not registered with pyplot.

        Returns:
            The figure that contains the picture.

        Raises:
            LimitReached: For a domain of over 20,000 tiles, or a graph of over 600 vertices.

        Examples:
            >>> from matplotlib.figure import Figure
            >>> figure = Figure()
            >>> Gamma0(2).fundamental_domain().plot(figure.add_subplot()) is figure
            True
        """
        if axes is None:
            axes = _import_figure_class()(figsize=_FIGURE_SIZE_INCHES).add_subplot()
        run_interruptibly(self._draw, axes)
        return axes.get_figure(root=True)  # type: ignore[return-value]

    def _render(self, image_format: str) -> bytes:
        import matplotlib

        output = io.BytesIO()
        with _RC_PARAMS_LOCK.acquire(), matplotlib.rc_context(_RC_PARAMS):
            save, metadata = self.plot().savefig, _METADATA_BY_FORMAT[image_format]
            run_interruptibly(
                save, output, format=image_format, dpi=_DPI, bbox_inches="tight", metadata=metadata
            )
        return output.getvalue()

    def save(self, path: PathLike) -> None:
        """Write the picture to a file, replacing any file of that name.

        The same picture gives the same bytes. A PDF has TrueType fonts, as journals require.

        Args:
            path: A name that ends in .svg, .png or .pdf, which chooses the format.

        Raises:
            InvalidInput: For another suffix, or if the file cannot be written.
            LimitReached: For a domain of over 20,000 tiles, or a graph of over 600 vertices.

        Examples:
            >>> from pathlib import Path
            >>> SL2Z.fundamental_domain().save("domain.svg")
            >>> "<svg" in Path("domain.svg").read_text()
            True
        """
        write_file(path, self._render(infer_image_format(path)))

    def _repr_svg_(self) -> str | None:
        try:
            return self._render("svg").decode()
        except LimitReached:
            return None
