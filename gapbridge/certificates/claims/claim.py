"""The claim that matrices and relators present a subgroup, and the file that proves it."""

import gzip
import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

from gapbridge.certificates.prover.builder import ProofBuilder, ProofError
from gapbridge.certificates.prover.relator_derivation import ProofContext
from gapbridge.certificates.prover.serialization import AugmentedCosetTable, serialize_stage
from gapbridge.io.json_encoding import encode_compact_json
from gapbridge.linear_algebra.matrix import Matrix
from gapbridge.matrix_groups.membership.solver import ConstructiveMembershipSolver
from gapbridge.runtime.budget import check_memory_limit
from gapbridge.runtime.errors import LimitReached
from gapbridge.runtime.garbage_collection import pause_garbage_collection
from gapbridge.runtime.interrupts import run_interruptibly
from gapbridge.runtime.progress import report_stage
from gapbridge.subgroups.congruence_families import FamilyRepresentation
from gapbridge.subgroups.representation import SubgroupRepresentation
from gapbridge.verify import MAX_FILE_BYTES, Rejected, verify
from gapbridge.words.letters import Letters
from gapbridge.words.relators import deduplicate_relators

FORMAT_NAME, FORMAT_VERSION = "gapbridge-certificate", 1
# The checker's memory per byte of a file, in the worst case: a file that is only a coset table.
_MEMORY_PER_FILE_BYTE = 150
_COMPRESSION_LEVEL = 6  # Higher levels take several times as long, and gain about 1%.


def verify_certificate_file(file: BinaryIO, size: int) -> str:
    """Run the checker on `file`, of `size` bytes, under the current limits. Return its report."""
    report_stage("checking the certificate")
    if size <= MAX_FILE_BYTES:  # The checker rejects a larger file without reading it.
        check_memory_limit(_MEMORY_PER_FILE_BYTE * size, "checking the certificate")
    with pause_garbage_collection():
        return run_interruptibly(verify, file)


@dataclass(frozen=True)
class Claim:
    """The claim that `matrices` and `relators` present `group`.

    The caller guarantees that the matrices lie in the group and satisfy the relators.
    """

    group: SubgroupRepresentation
    matrices: Sequence[Matrix]
    relators: Sequence[Letters]

    @cached_property
    def membership_solver(self) -> ConstructiveMembershipSolver:
        """The solver that expresses elements of the group as words in `matrices`."""
        return ConstructiveMembershipSolver(
            self.group.ambient, self.matrices, lambda: self.group.action
        )

    @cached_property
    def distinct_relators(self) -> list[Letters]:
        """The relators without duplicates, from which a derivation starts."""
        return deduplicate_relators(self.relators)

    def start_proof(self) -> ProofContext:
        """Create a proof in which only the claimed relators are known."""
        prover = ProofBuilder(len(self.matrices), self.relators)
        ambient = self.group.ambient
        return ProofContext(
            ambient, prover, prover.generators, self.matrices, self.distinct_relators
        )

    def _format_header(self) -> str:
        """Format the claim's line. A group whose name the checker cannot confirm goes by index."""
        group, ambient = self.group, self.group.ambient
        is_standard = isinstance(group, FamilyRepresentation) and group.conjugator is None
        name = str(group) if is_standard else f"subgroup of index {group.index} in {ambient}"
        header = {
            "format": FORMAT_NAME,
            "version": FORMAT_VERSION,
            "group": name,
            "degree": ambient.degree,
            "index": group.index,
            "generators": self.matrices,
            "relators": self.relators,
        }
        return encode_compact_json(header)

    def _serialize_proof(
        self, prover: ProofBuilder, coset_table: AugmentedCosetTable, compression_level: int
    ) -> bytes:
        report_stage("writing the certificate")
        file = gzip.GzipFile("", "wb", compression_level, buffer := io.BytesIO(), mtime=0)
        with io.TextIOWrapper(file, "ascii", newline="\n") as text:
            text.write(self._format_header() + "\n")
            text.writelines(
                f"{line}\n" for line in serialize_stage("claim", prover.log, coset_table)
            )
        return buffer.getvalue()

    def build_certificate(self, prover: ProofBuilder, coset_table: AugmentedCosetTable) -> bytes:
        """Serialize the finished proof, verify it, and return the file's contents.

        The checker's work limit is proportional to the file's size. A proof that exceeds that limit
        when compressed is therefore written without compression.
        """
        for compression_level in (_COMPRESSION_LEVEL, 0):
            data = self._serialize_proof(prover, coset_table, compression_level)
            try:
                verify_certificate_file(io.BytesIO(data), len(data))
            except Rejected as error:
                raise ProofError(f"the checker rejects it: {error}") from None
            except ValueError:  # The work limit was exceeded.
                continue
            return data
        raise LimitReached(
            "the proof is unchecked: it needs more work than the checker's fixed limit for its size"
        )
