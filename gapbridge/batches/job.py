"""The job for one group of a batch: the input of a worker, its computation and its outcome."""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from gapbridge.api.constructors import build_group_from_record
from gapbridge.api.group_reader import GroupTableRow
from gapbridge.api.modular_subgroup import build_signature_record
from gapbridge.api.presentation import (
    build_certificate,
    serialize_presentation,
    unpickle_presentation,
)
from gapbridge.api.subgroup import (
    Subgroup,
    get_homology_calculator,
    get_representation,
)
from gapbridge.io.storage.json_format import (
    CUSPIDAL_FORMAT,
    HOMOLOGY_FORMAT,
    INVARIANTS_FORMAT,
    PRESENTATION_FORMAT,
    serialize_record,
)
from gapbridge.presentations.options import PresentationOptions
from gapbridge.runtime.budget import limits, split_budget
from gapbridge.runtime.errors import InfiniteIndex, InvalidInput, LimitReached
from gapbridge.runtime.interrupts import run_interruptibly

TASK_FORMATS = {
    "presentation": PRESENTATION_FORMAT,
    "invariants": INVARIANTS_FORMAT,
    "homology": HOMOLOGY_FORMAT,
    "cuspidal": CUSPIDAL_FORMAT,
}
DEFAULT_MAX_HOMOLOGY_DEGREE = 3
_GROUP_KEYS = ("group", "degree", "ambient", "permutations", "conjugator", "modulus", "residues")


@dataclass(frozen=True)
class Task:
    """The computation that a batch performs for every group.

    `request` applies to presentations, `max_homology_degree` to homology, and `requires_proof` to
    the cuspidal dimension.
    """

    result_format: str
    request: PresentationOptions
    max_homology_degree: int
    limits: Mapping[str, Any]
    writes_certificates: bool = False
    requires_proof: bool = True

    def list_ignored_options(self) -> list[str]:
        """List the options that differ from their defaults but apply only to another task."""
        defaults = asdict(PresentationOptions())
        changed_by_format = {
            PRESENTATION_FORMAT: [
                name for name, value in asdict(self.request).items() if value != defaults[name]
            ],
            HOMOLOGY_FORMAT: ["up_to"] * (self.max_homology_degree != DEFAULT_MAX_HOMOLOGY_DEGREE),
            CUSPIDAL_FORMAT: [] if self.requires_proof else ["proof"],
        }
        changed_by_format.pop(self.result_format, None)
        return [name for changed in changed_by_format.values() for name in changed]

    def is_satisfied_by(self, record: Mapping[str, Any]) -> bool:
        """Whether the valid result `record` has the format and the options of this task."""
        if record.get("format") != self.result_format:
            return False
        if self.result_format == PRESENTATION_FORMAT:
            return self.request.is_satisfied_by(record)
        if self.result_format == CUSPIDAL_FORMAT:
            return not self.requires_proof or record.get("certainty") == "proved"
        return (
            self.result_format != HOMOLOGY_FORMAT
            or len(record["homology"]) > self.max_homology_degree
        )


@dataclass(frozen=True)
class Job:
    """A task for one group.

    `group` is the group's record, or a table row from which the worker builds the group.
    `cached_result` is the text of a presentation from an earlier batch
    that lacks only its certificate.
    """

    file_name: str
    task: Task
    group: Mapping[str, Any] | GroupTableRow
    level: int | None = None
    index: int | None = None
    cached_result: str | None = None

    @property
    def group_name(self) -> str:
        """The name of the group in the summary."""
        return self.group.label if isinstance(self.group, GroupTableRow) else self.group["group"]

    def _has_same_group(self, record: Mapping[str, Any]) -> bool:
        if isinstance(self.group, GroupTableRow):
            return record.get("source") == self.group.fingerprint
        return all(record.get(key) == self.group.get(key) for key in _GROUP_KEYS)

    def is_satisfied_by(self, record: Mapping[str, Any]) -> bool:
        """Whether the valid result `record` is for this group and this task."""
        return self._has_same_group(record) and self.task.is_satisfied_by(record)

    def extends_result(self, record: Mapping[str, Any]) -> bool:
        """Whether this job only adds homology groups, or a proof, to the valid result `record`."""
        is_same_task = record.get("format") == self.task.result_format != PRESENTATION_FORMAT
        return is_same_task and self._has_same_group(record)


@dataclass(frozen=True)
class Outcome:
    """The outcome of a job.

    `result` is the text of the result file, and `message` explains any `status` other than "done".
    A job whose certificate failed still has its result. `needs_more_memory` means that the job
    exceeded its share of the memory limit while other jobs had the rest.
    """

    status: str
    message: str = ""
    seconds: float | None = None
    needs_more_memory: bool = False
    result: str | None = None
    certificate: bytes | None = None


def run_job(job: Job, concurrency: int = 1) -> Outcome:
    """Run `job` as one of `concurrency` concurrent jobs that divide the limits.

    The group is built for this job alone, so its coset tables are freed afterwards.
    """
    start_time, outputs = time.monotonic(), dict[str, Any]()
    status, message, is_out_of_memory = "done", "", False
    try:
        with limits(**job.task.limits), split_budget(concurrency):
            run_interruptibly(_compute_outputs, job, outputs)
    except LimitReached as error:
        status, message, is_out_of_memory = "limit", str(error), error.limit == "memory"
    except MemoryError:
        status, message, is_out_of_memory = "limit", "the machine ran out of memory", True
    except (InvalidInput, InfiniteIndex) as error:
        status, message = "invalid", str(error)
    except Exception as error:
        status, message = "crashed", f"{type(error).__name__}: {error}"
    if message and "result" in outputs and job.task.writes_certificates:
        message = f"the presentation is written, but not its certificate: {message}"
    seconds = time.monotonic() - start_time
    return Outcome(status, message, seconds, is_out_of_memory and concurrency > 1, **outputs)


def _compute_outputs(job: Job, outputs: dict[str, Any]) -> None:
    """Store the result in `outputs`, then the certificate, so that a failure keeps the result."""
    task, source = job.task, job.group
    group = source.build() if isinstance(source, GroupTableRow) else build_group_from_record(source)
    outputs["result"] = job.cached_result or serialize_record(
        task.result_format, _build_job_record(job, group)
    )
    if task.writes_certificates:
        presentation = (
            unpickle_presentation(group, job.cached_result)
            if job.cached_result
            else group.presentation(**asdict(task.request))
        )
        outputs["certificate"] = build_certificate(presentation)


def _build_job_record(job: Job, group: Subgroup) -> dict[str, object]:
    if not isinstance(job.group, GroupTableRow):
        return _compute_task_record(group, job.task)
    origin = {"label": job.group.label, "source": job.group.fingerprint}
    return origin | _compute_task_record(group, job.task) | {"level": group.level()}


def _compute_task_record(group: Subgroup, task: Task) -> dict[str, object]:
    if task.result_format == PRESENTATION_FORMAT:
        record = serialize_presentation(group.presentation(**asdict(task.request)))
        return record | {"abelian_invariants": group.abelian_invariants()}
    record = get_representation(group).to_record() | {
        "index": group.index(),
        "level": group.level(),
    }
    if task.result_format == HOMOLOGY_FORMAT:
        return record | get_homology_calculator(group).build_homology_record(
            task.max_homology_degree
        )
    if task.result_format == CUSPIDAL_FORMAT:
        return record | get_homology_calculator(group).build_cuspidal_record(task.requires_proof)
    if signature := build_signature_record(group):
        record["signature"] = signature
    return record | {"abelian_invariants": group.abelian_invariants()}
