"""The `batch` function: it creates a job for each group, runs the jobs and stores the outcomes."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gapbridge.ambient_groups.base import AmbientGroup
from gapbridge.ambient_groups.special_linear import SL3
from gapbridge.api.arguments import validate_presentation_options
from gapbridge.api.group_reader import GroupTableRow, validate_read_options
from gapbridge.api.homology import validate_max_degree
from gapbridge.api.subgroup import Subgroup, get_representation
from gapbridge.batches.inputs import normalize_inputs, resolve_groups
from gapbridge.batches.job import DEFAULT_MAX_HOMOLOGY_DEGREE, TASK_FORMATS, Job, Task
from gapbridge.batches.output_directory import OutputDirectory
from gapbridge.batches.summary import BatchRow
from gapbridge.io.diagnostics import warn_ignored_input
from gapbridge.io.files import PathLike
from gapbridge.io.parsing.coercion import validate_choice
from gapbridge.io.storage import json_format
from gapbridge.number_theory.integers import coerce_integer
from gapbridge.runtime import budget
from gapbridge.runtime.errors import InvalidInput, format_value

if TYPE_CHECKING:
    from distributed import Client


def batch(
    groups: Subgroup | PathLike | Iterable[Subgroup | PathLike],
    out: PathLike,
    *,
    levels: Iterable[int] | None = None,
    primes: bool = False,
    task: str = "presentation",
    method: str = "auto",
    minimize: str = "auto",
    effort: int = 1,
    up_to: int = DEFAULT_MAX_HOMOLOGY_DEGREE,
    modulus: int | None = None,
    label: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    client: Client | None = None,
    seconds: float | None = None,
    progress: bool | None = None,
    certificates: bool = False,
    ambient: Subgroup | str | None = None,
    degree: int | None = None,
    proof: bool = True,
    replace: bool = False,
) -> list[BatchRow]:
    """Compute one task for many groups, in parallel, and write the results to a directory.

    Each group gets a JSON file with a version and a checksum, and a line in summary.csv. Run the
    same call again after Ctrl-C, a kill or a failure, and it does only what is missing. There is a
    worked example in docs/guides/cluster.md.

    **Tasks.** A file's `format` names its task, as `"gapbridge-homology"` does, and `read_group`
    gives its group. After the keys for the group, as in docs/reference/storage.md, it has these:

    - `"presentation"`: those of a stored presentation, which `load` opens, and
      `abelian_invariants`.
    - `"invariants"`: `level`, `abelian_invariants`, and in SL(2,Z) and PSL(2,Z) `signature`.
    - `"homology"`: `level`; `homology`, the list of `H.homology(k)` from k = 0; and `certainty`.
    - `"cuspidal"`, for subgroups of SL(3,Z): `level`, `third_betti_number`, `cuspidal_dimension`,
      `certainty`, and the `reason` that says how the dimension was found.

    **Names.** With `levels` a result is `<level>.json`. Otherwise it is named after its group, as
    `Gamma1_5.json`, or in a table after its label, as `11.12.1.1.json`. A hash is added where that
    would be unsafe as a file name or ambiguous, as for labels that differ only in case.
    A table's groups are built by the workers. Their results also have the keys `label` and
    `source`, a hash of the line by which a later run recognises it without building the group. The
    index of a file of generators is found before the workers start, under the same limits.

    **Failures.** A group that reaches a limit or crashes gets that status and a message, and the
    others continue, so check each row's `status`. A line of a table that describes no subgroup of
    finite index, or contradicts itself, gets the status `"invalid"`. From degree 3 on, a file of
    generators that is proved to have infinite index gets the status `"limit"`, with the proof in
    its message.

    **Resuming.**

    - A file counts as done only if its checksum is valid and its group, task and options are those
      requested. Homology beyond `up_to` counts too.
    - A corrupt result of this task is recomputed. So is one with too few homology groups, or
      without the requested proof. The old file moves to the subdirectory `replaced/`.
    - Any other file at the path of a result stops the batch before it starts, unless you pass
      `replace=True`. A file that the batch reads is never moved.
    - A presentation that lacks only its certificate is kept, and gets one. If a certificate reaches
      a limit, its presentation is still written, and its row says so. A certificate is checked when
      it is written, so a later run only confirms that it is intact and matches the presentation.
    - summary.csv keeps listing the results of earlier batches in the directory. If you edit it,
      your version is kept as summary.backup.csv. A cell that a spreadsheet would evaluate as a
      formula gets an apostrophe before it.
    - A directory is for one of SL, GL and PSL, and for one batch at a time. The hidden file
      ``.gapbridge-times`` contains the lock and the times.

    **Memory and cores.** The coset limit of an enclosing `limits` block applies to each group. The
    workers on one machine divide its memory limit equally, and a small limit allows fewer local
    ones than `jobs`. Those divide the cores for their linear algebra too. A group that does not fit
    in its share waits until the others are done, and then runs alone with the whole limit and a
    new time limit. A local worker that still uses over 250 MB after a group is replaced.

    **Dask.** It needs the extra `gapbridge[dask]`, in the same version for the scheduler and the
    workers. They send their results back, so they need no shared directory, and Dask reruns the job
    of a worker that dies. Each of a worker's threads runs its job in a child process, which is
    killed if the batch ends early. The threads that have the same host and control group share the
    memory limit. A worker that joins later reduces their shares, and a running job that no longer
    fits is run alone at the end. The default limit is ¾ of a worker's control group, or of its
    whole node where there is none.

    Args:
        groups: With `levels`, a family such as `"Gamma0(3,N)"`. Otherwise one or a list of these:
            a subgroup, a name, a file as for `read_group`, a file with a name on each line, or a
            table as for `read_groups`.
        out: The directory, which is created if necessary.
        levels: The values of N, at most a million of them.
        primes: Whether to keep only the prime levels.
        task: `"presentation"`, `"invariants"`, `"homology"` or `"cuspidal"`. An option that the
            task does not use gets a warning.
        method, minimize, effort: As for `Subgroup.presentation`.
        up_to: The last k for the task `"homology"`.
        modulus, label, ambient, degree: As for `read_group`.
        jobs: The number of local processes, each with its own GAP. By default there is one for
            each core.
        scheduler: The address of a Dask scheduler to run on instead.
        client: A Dask client to run on instead.
        seconds: The time limit for each group.
        progress: Whether to show a progress bar. By default it shows on a terminal.
        certificates: Whether to write a certificate beside each presentation, as `<level>.proof`.
        proof: For the task `"cuspidal"`, as for `Subgroup.cuspidal_dimension`.
        replace: Whether files at the paths of the results may move to the subdirectory `replaced/`.

    Returns:
        A `BatchRow` for each requested group.

    Raises:
        InvalidInput: If a name or a file cannot be read; if the arguments conflict, as any two of
            `jobs`, `scheduler` and `client` do; or if the directory is in use, is for another of
            SL, GL and PSL, or has other files at the paths of the results. The directory is then
            unchanged. Also if a process of a Dask cluster lacks this version of gapbridge.
        GapError: If the connection to Dask's scheduler is lost. The results so far are kept.
        InfiniteIndex: If a file of generators in degree 2 has infinite index. No group is computed.

    Examples:
        >>> rows = batch("Gamma0(N)", "out", levels=[2, 11], task="invariants", jobs=1)
        >>> [(row.file, row.index, row.status) for row in rows]
        [('2.json', 3, 'done'), ('11.json', 12, 'done')]
        >>> read_group("out/11.json")
        Gamma0(11)
    """
    from gapbridge.batches import schedulers

    result_format = TASK_FORMATS[validate_choice(task, "task", tuple(TASK_FORMATS))]
    options = validate_presentation_options(method, minimize, effort)
    if certificates and result_format != json_format.PRESENTATION_FORMAT:
        raise InvalidInput(
            f'certificates: expected the task "presentation", got {format_value(task)}'
        )
    if sum(backend is not None for backend in (jobs, scheduler, client)) > 1:
        raise InvalidInput("expected at most one of jobs, scheduler and client")
    if not isinstance(out, str | os.PathLike):
        raise InvalidInput(f"out: expected the path of a directory, got {format_value(out)}")
    worker_count = budget.count_available_cores()
    if jobs is not None:
        worker_count = coerce_integer(jobs, "jobs", minimum=1)
    with budget.limits(seconds=seconds):
        limits = {**budget.get_limit_overrides(), "seconds": seconds}
    task_spec = Task(
        result_format, options, validate_max_degree(up_to), limits, bool(certificates), bool(proof)
    )
    if ignored_options := task_spec.list_ignored_options():
        warn_ignored_input(f"the task {task} ignores {' and '.join(ignored_options)}")

    all_jobs, failed_inputs, ambient_kinds = [], {}, set()
    items = normalize_inputs(groups, levels)
    read_options = validate_read_options(ambient, degree, modulus, label)
    for stem, group in resolve_groups(items, levels, primes, seconds, read_options).items():
        budget.check_deadline()
        if isinstance(group, BatchRow):
            failed_inputs[stem] = group
        else:
            all_jobs.append(_create_job(f"{stem}.json", task_spec, group))
            ambient_kinds.add(_get_ambient_group(group).kind)
    if len(ambient_kinds) > 1:
        raise InvalidInput(
            "groups: expected one of SL, GL and PSL at a time, "
            f"got {' and '.join(sorted(ambient_kinds))}"
        )
    directory = OutputDirectory(Path(out), result_format, min(ambient_kinds, default=None))
    with closing(directory):
        pending_jobs = list(filter(None, map(directory.register_job, all_jobs)))
        for stem, row in failed_inputs.items():
            directory.record_input_failure(stem, row)
        input_paths = [item for item in items if isinstance(item, str | os.PathLike)]
        directory.start_batch(input_paths, replace)
        if pending_jobs and (scheduler is not None or client is not None):
            from gapbridge.batches.dask_cluster import run_on_dask

            outcomes = run_on_dask(pending_jobs, scheduler, client)
        else:
            outcomes = schedulers.run_on_local_processes(pending_jobs, worker_count)
        progress_bar = _create_progress_bar(
            len(all_jobs), len(all_jobs) - len(pending_jobs), progress
        )
        with closing(outcomes), progress_bar:
            for job, outcome in outcomes:
                directory.store_outcome(job, outcome)
                progress_bar.update()
        return list(directory.rows.values())


def _create_progress_bar(total: int, done_count: int, is_shown: bool | None) -> Any:
    """Return a tqdm bar. If `is_shown` is None, it is displayed only on a terminal.

    A plain tqdm would leave a monitor thread running, and fix the start method of multiprocessing.
    """
    from tqdm import tqdm

    bar_class: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar_class.set_lock(threading.RLock())
    is_hidden = sys.stderr is None or (None if is_shown is None else not is_shown)
    return bar_class(total=total, initial=done_count, unit="group", disable=is_hidden, miniters=1)


def _get_ambient_group(group: Subgroup | GroupTableRow) -> AmbientGroup:
    return group.ambient if isinstance(group, GroupTableRow) else get_representation(group).ambient


def _create_job(file_name: str, task: Task, group: Subgroup | GroupTableRow) -> Job:
    if isinstance(group, GroupTableRow):
        job = Job(file_name, task, group)
    else:
        record = get_representation(group).to_batch_record()
        job = Job(file_name, task, record, group.level(), group.index())
    if task.result_format == json_format.CUSPIDAL_FORMAT and _get_ambient_group(group) is not SL3:
        raise InvalidInput(
            f"the task cuspidal: expected subgroups of SL(3,Z), got {job.group_name}"
        )
    return job
