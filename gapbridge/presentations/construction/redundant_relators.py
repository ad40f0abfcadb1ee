"""Relators of faces that are redundant because of the 3-cells. See docs/mathematics/cells.md."""

from collections.abc import Sequence
from heapq import heappop, heappush

import numpy as np

from gapbridge.presentations.presentation import make_check_error
from gapbridge.runtime.budget import check_deadline
from gapbridge.words.permutation import Images

_FACES_PER_DEADLINE_CHECK = 1024  # They take a few milliseconds.


def build_incidence_lists(keys: Images, values: Images, size: int) -> tuple[list[int], list[int]]:
    """Group `values` by their `keys`, which are below `size`, in compressed sparse row form.

    Return (offsets, grouped), where the values of key i are grouped[offsets[i] : offsets[i + 1]].
    """
    offsets = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=size))])
    check_deadline()
    grouped = values[np.argsort(keys, kind="stable")]
    check_deadline()
    return offsets.tolist(), grouped.tolist()


class RedundancyTracker:
    """Tracks the relators that the assumed ones imply through the 3-cells, by unit propagation.

    A face is *pending* until it is implied. The last pending face of a 3-cell is implied by the
    others, so the last two are equivalent. Equivalent faces are grouped in classes, and assuming
    one face of the largest class implies as many as possible.
    """

    def __init__(self, three_cells: Sequence[Images], relator_count: int) -> None:
        self.is_implied = [False] * relator_count
        self.trail: list[int] = []
        """The implied relators, in the order in which they became implied."""
        face_counts = [rows.shape[1] for rows in three_cells for _ in range(len(rows))]
        self._pending_counts = face_counts
        # If a 3-cell has one pending face, the sum of the pending indices is that face.
        self._pending_sums = [s for rows in three_cells for s in rows.sum(1, np.int64).tolist()]
        # The faces of 3-cell k are `_faces[_face_offsets[k] : _face_offsets[k + 1]]`.
        self._faces = np.concatenate([np.zeros(0, np.int32), *map(np.ravel, three_cells)])
        self._face_offsets = np.cumsum([0, *face_counts])
        cell_indices = np.repeat(np.arange(len(face_counts), dtype=np.int32), face_counts)
        self._incidence_offsets, self._incident_cells = build_incidence_lists(
            self._faces, cell_indices, relator_count
        )
        self._cells_with_two_pending: list[int] = []
        self._backtracked_face_count = 0
        self._equivalence_classes: dict[int, list[int]] = {}
        self._class_heap: list[tuple[int, int]] = []

    def assume_relator(self, relator: int) -> None:
        """Mark `relator` as implied, and propagate to the last pending face of each 3-cell."""
        stack, is_implied, offsets = [relator], self.is_implied, self._incidence_offsets
        counts, sums = self._pending_counts, self._pending_sums
        while stack:
            face = stack.pop()
            if not is_implied[face]:
                is_implied[face] = True
                self.trail.append(face)
                if face % _FACES_PER_DEADLINE_CHECK == 0:
                    check_deadline()
                for cell in self._incident_cells[offsets[face] : offsets[face + 1]]:
                    counts[cell] = count = counts[cell] - 1
                    sums[cell] -= face
                    if count == 1:
                        stack.append(sums[cell])
                    elif count == 2:
                        self._cells_with_two_pending.append(cell)

    def pop_largest_class(self) -> list[int]:
        """Return the largest class of two or more pending faces, or an empty list."""
        classes, offsets = self._equivalence_classes, self._face_offsets
        while self._cells_with_two_pending:
            if self._pending_counts[cell := self._cells_with_two_pending.pop()] == 2:
                faces = self._faces[offsets.item(cell) : offsets.item(cell + 1)].tolist()
                pending = [face for face in faces if not self.is_implied[face]]
                small, large = sorted((classes.setdefault(f, [f]) for f in pending), key=len)
                if small is not large:
                    large += small
                    classes.update(dict.fromkeys(small, large))
                    heappush(self._class_heap, (-len(large), large[0]))
        while self._class_heap:
            if not self.is_implied[face := heappop(self._class_heap)[1]]:
                return classes[face]
        return []

    def get_trail_position(self) -> int:
        """Return the position to which `prune_redundant_faces` can backtrack later."""
        return len(self.trail)

    def _backtrack(self, position: int) -> None:
        self._backtracked_face_count += len(self.trail) - position
        counts, sums, offsets = self._pending_counts, self._pending_sums, self._incidence_offsets
        for face in self.trail[position:]:
            self.is_implied[face] = False
            for cell in self._incident_cells[offsets[face] : offsets[face + 1]]:
                counts[cell] += 1
                sums[cell] += face
        del self.trail[position:]
        self._cells_with_two_pending.clear()

    def prune_redundant_faces(self, faces: Sequence[int], position: int, rounds: int) -> list[int]:
        """Return a subset of `faces`, assumed since the trail `position`, that implies the rest.

        A face that was needed when it was assumed often follows from later ones. Such faces are
        found by divide and conquer, which stops after backtracking over the pending faces `rounds`
        times, so the time is linear.
        """
        max_backtracked = rounds * (len(self.trail) - position)

        def select_needed(faces: Sequence[int], assumed: Sequence[int]) -> list[int]:
            """Return a subset of `faces` that, together with `assumed`, implies all of them."""
            start = self.get_trail_position()
            for face in assumed:
                self.assume_relator(face)
            needed = [face for face in faces if not self.is_implied[face]]
            if len(needed) > 1 and self._backtracked_face_count <= max_backtracked:
                early, late = needed[: len(needed) // 2], needed[len(needed) // 2 :]
                late = select_needed(late, early)
                needed = select_needed(early, late) + late
            self._backtrack(start)
            return needed

        self._backtrack(position)
        kept = select_needed(faces, ())
        for face in kept:
            self.assume_relator(face)
        if not all(self.is_implied):
            raise make_check_error("a removed face does not follow from the kept faces")
        return kept
