"""A fundamental domain in the upper half plane, and its picture."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.modular.cusp import Cusp
from gapbridge.modular.tiling import Tiling
from gapbridge.plotting.picture import PALETTE, Picture
from gapbridge.runtime.budget import check_deadline
from gapbridge.runtime.errors import LimitReached

if TYPE_CHECKING:
    from matplotlib.axes import Axes

type _Curve = NDArray[np.complexfloating]

# Most of these are already too small to see, and each adds its outline to the file.
MAX_TILE_COUNT = 20_000
_MAX_LABEL_COUNT = 40  # Later pairs of sides belong to small tiles, where a number would not fit.
# As fractions of the picture's width: the length that a label needs along an arc or the axis, and
# the minimum distance between two labels.
_RELATIVE_LABEL_WIDTH, _MIN_RELATIVE_LABEL_DISTANCE = 0.03, 0.032
# Candidate positions for a label, as fractions of an arc's length, nearest to its midpoint first.
_LABEL_ARC_FRACTIONS = (0.4, 0.6, 0.25, 0.75)
_RHO = complex(0.5, 3**0.5 / 2)
# Heights grow geometrically, so that their images are even on the arc that runs into a cusp.
_VERTICAL_OFFSETS = 1j * (np.geomspace(1, 1e4, 90) - 1)
# The left, right and bottom sides of the standard domain.
_STANDARD_DOMAIN_SIDES = (
    _RHO - 1 + _VERTICAL_OFFSETS,
    _RHO + _VERTICAL_OFFSETS,
    np.exp(1j * np.pi * np.linspace(2 / 3, 1 / 3, 31)),
)
_STANDARD_DOMAIN_OUTLINE = np.concatenate(
    [_STANDARD_DOMAIN_SIDES[0][::-1], _STANDARD_DOMAIN_SIDES[2], _STANDARD_DOMAIN_SIDES[1]]
)


def _apply_moebius_transformation(matrix: Matrix, points: _Curve) -> NDArray[np.float64]:
    """Return the images of `points` under `matrix`, as rows (x, y)."""
    a, b, c, d = matrix.entries
    images = (a * points + b) / (c * points + d)
    return np.stack([images.real, images.imag], -1)


class FundamentalDomain(Picture):
    """A connected union of translates g·F of the standard domain F, one for each coset of ±H.

    `ModularSubgroup.fundamental_domain` returns it, also in PSL(2,Z). It shows inline in Jupyter.
    In its picture:

    - Paired sides share a colour and a number. Number k is item k − 1 of `side_pairings`.
      Sides too short for a number, and those past number 40, have the colour alone.
    - Dots on the real axis are cusps.
    - Diamonds and triangles are elliptic points of order 2 and 3.

    A picture may have 20,000 tiles. A larger domain still has `tiles` and `side_pairings`.

    Examples:
        >>> Gamma0(11).fundamental_domain()
        <fundamental domain of 12 tiles>
    """

    def __init__(self, tiling: Tiling) -> None:
        self._tiling = tiling

    def tiles(self) -> list[Matrix]:
        """The matrices g for which g·F is a tile.

        Returns:
            As many matrices as the index in PSL(2,Z), with the identity first. Each later tile
            shares a side with an earlier one.

        Examples:
            >>> Gamma(3).index(), len(Gamma(3).fundamental_domain().tiles())
            (24, 12)
        """
        return list(self._tiling.tiles.values())

    def _group_sides_by_pairing(self) -> dict[Matrix, list[list[tuple[Matrix, int]]]]:
        """Map each side pairing, up to sign and inverse, to its source and target sides."""
        classes: dict[Matrix, list[list[tuple[Matrix, int]]]] = {}
        for tile, side, pairing in self._tiling.iter_boundary_sides():
            variants = (pairing, -pairing, ~pairing, -~pairing)
            index = next((k for k, variant in enumerate(variants) if variant in classes), 0)
            classes.setdefault(variants[index], [[], []])[index // 2].append((tile, side))
        return classes

    def side_pairings(self) -> list[Matrix]:
        """The elements of H that pair the sides.

        Returns:
            One matrix for each side pairing, up to sign and inverse. Item k belongs to the number k
            + 1 in the picture.

        Examples:
            >>> pairings = SL2Z.fundamental_domain().side_pairings()
            >>> sorted(abs(m.trace()) for m in pairings)  # S and T, up to sign and inverse
            [0, 2]
        """
        return list(self._group_sides_by_pairing())

    def _draw(self, axes: Axes) -> None:
        from matplotlib.collections import PolyCollection

        tiles = self.tiles()
        if len(tiles) > MAX_TILE_COUNT:
            raise LimitReached(
                f"the domain has {len(tiles)} tiles, and a picture at most {MAX_TILE_COUNT}"
            )
        outlines = [_apply_moebius_transformation(tile, _STANDARD_DOMAIN_OUTLINE) for tile in tiles]
        left, right = min(o[:, 0].min() for o in outlines), max(o[:, 0].max() for o in outlines)
        top = max(1.3, (right - left) / 3)
        margin = 0.04 * max(right - left, 2)
        axes.add_collection(
            PolyCollection(outlines, facecolors="#edf1f6", edgecolors="#8d99a8", linewidths=0.4)
        )
        axes.set(xlim=(left - margin, right + margin), ylim=(0, top), aspect="equal", yticks=[])
        axes.spines[["left", "right", "top"]].set_visible(False)
        scale = max(right - left, top * 1.15)
        self._draw_sides(axes, top, scale)
        self._draw_cusps(axes, scale)
        self._draw_elliptic_points(axes)

    def _draw_sides(self, axes: Axes, top: float, scale: float) -> None:
        """Draw the boundary. A pair of sides is labelled only if both are long enough."""
        from matplotlib.collections import LineCollection

        curves, colors, occupied = [], [], list[NDArray[np.float64]]()
        for number, side_lists in enumerate(self._group_sides_by_pairing().values(), 1):
            check_deadline()
            color = PALETTE[(number - 1) % len(PALETTE)]
            positions = []
            for sides in filter(None, side_lists):
                arcs = [
                    _apply_moebius_transformation(tile, _STANDARD_DOMAIN_SIDES[side])
                    for tile, side in sides
                ]
                curves += arcs
                colors += [color] * len(arcs)
                if number <= _MAX_LABEL_COUNT:
                    positions.append(_find_label_position(arcs, top, scale, occupied))
            for position in (
                positions if all(position is not None for position in positions) else ()
            ):
                assert position is not None
                occupied.append(position)
                box = {"boxstyle": "round,pad=0.16", "fc": "white", "ec": color, "lw": 0.6}
                axes.text(
                    position[0],
                    position[1],
                    str(number),
                    size=6.5,
                    ha="center",
                    va="center",
                    bbox=box,
                )
        axes.add_collection(LineCollection(curves, colors=colors, linewidths=1.4))

    def _draw_cusps(self, axes: Axes, scale: float) -> None:
        cusps = {Cusp("oo").apply(tile) for tile in self.tiles()} - {Cusp("oo")}
        abscissas = {
            c: c.numerator / c.denominator for c in sorted(cusps, key=lambda c: (c.denominator, c))
        }
        tick_labels: dict[float, str] = {}
        for cusp, x in abscissas.items():
            if all(abs(x - other) > _RELATIVE_LABEL_WIDTH * scale for other in tick_labels):
                sign, p, q = "-" * (x < 0), abs(cusp.numerator), cusp.denominator
                tick_labels[x] = f"${sign}{p}$" if q == 1 else rf"${sign}\frac{{{p}}}{{{q}}}$"
        axes.set_xticks(
            list(tick_labels), list(tick_labels.values()), math_fontfamily="cm", size=11
        )
        axes.plot(
            list(abscissas.values()), [0] * len(abscissas), "ko", ms=3, clip_on=False, zorder=4
        )
        axes.annotate(
            r"$\infty$", (0, 1), xycoords=("data", "axes fraction"), ha="center", va="bottom",
            math_fontfamily="cm", size=11,
        )  # fmt: skip

    def _draw_elliptic_points(self, axes: Axes) -> None:
        markers = zip(self._tiling.even.permutations, (1j, _RHO), "D^", strict=True)
        for images, center, marker in markers:
            for coset, tile in self._tiling.tiles.items():
                if images[coset] == coset:
                    x, y = _apply_moebius_transformation(tile, np.array([center]))[0]
                    axes.plot(x, y, marker, ms=5.5, mfc="white", mec="black", mew=0.9, zorder=4)

    def __repr__(self) -> str:
        return f"<fundamental domain of {len(self._tiling.tiles)} tiles>"


def _find_label_position(
    arcs: list[NDArray[np.float64]], top: float, scale: float, occupied: list[NDArray[np.float64]]
) -> NDArray[np.float64] | None:
    """Find an unoccupied position near the midpoint of the longest visible arc, or return None."""
    visible = [arc[arc[:, 1] < top] for arc in arcs]
    arc_lengths = [np.cumsum(np.hypot(*np.diff(arc, axis=0, prepend=arc[:1]).T)) for arc in visible]
    arc, lengths = max(zip(visible, arc_lengths, strict=True), key=lambda pair: pair[1][-1])
    for fraction in _LABEL_ARC_FRACTIONS if lengths[-1] > _RELATIVE_LABEL_WIDTH * scale else ():
        position = np.array(
            [np.interp(fraction * lengths[-1], lengths, column) for column in arc.T]
        )
        if all(
            np.hypot(*(position - other)) > _MIN_RELATIVE_LABEL_DISTANCE * scale
            for other in occupied
        ):
            return position
    return None
