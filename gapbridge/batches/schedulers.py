"""Running jobs on local processes. Each outcome is yielded as soon as it is known."""

import pickle
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress

from gapbridge.batches.job import Job, Outcome, run_job
from gapbridge.gap.session import SESSION
from gapbridge.runtime import budget, child_processes, workers
from gapbridge.runtime.memory_retry import Attempts, ShareExceeded, run_with_memory_retry
from gapbridge.runtime.system_resources import measure_resident_memory

type OutcomeStream = Generator[tuple[Job, Outcome]]

_MAX_MESSAGE_LENGTH = 300  # The message is stored in one cell of summary.csv.
# Freed memory is often not returned to the system, so a worker above this size is replaced.
_MAX_IDLE_WORKER_BYTES = 250 * 10**6


def describe_lost_worker(error: Exception) -> Outcome:
    """Return the outcome of a job whose worker exited or raised `error` without replying."""
    cause = " ".join(str(error).split())[:_MAX_MESSAGE_LENGTH]
    return Outcome("crashed", f"the worker was lost ({type(error).__name__}): {cause}")


def run_on_local_processes(jobs: Sequence[Job], max_workers: int) -> OutcomeStream:
    """Run `jobs` on up to `max_workers` workers, which each have a GAP and share the memory."""
    worker_count = min(budget.clamp_process_count(max_workers), len(jobs))
    if jobs:
        yield from run_with_memory_retry(_dispatch_jobs, jobs, worker_count)


def run_job_and_measure_memory(job: Job, share_count: int) -> tuple[Outcome, int]:
    """Run `job` in a worker. Return its outcome and the worker's resident size in bytes."""
    return run_job(job, share_count), measure_resident_memory()


def receive_outcome(worker: workers.Worker) -> Outcome | ShareExceeded:
    """Wait for the job in `worker`. Terminate the worker if it failed or uses too much memory."""
    try:
        outcome: Outcome
        outcome, resident_bytes = worker.wait_for_result()
    except Exception as error:
        budget.check_deadline()
        outcome, resident_bytes = describe_lost_worker(error), None
    if resident_bytes is None or resident_bytes > _MAX_IDLE_WORKER_BYTES:
        worker.terminate()
    return ShareExceeded() if outcome.needs_more_memory else outcome


def _dispatch_jobs(jobs: Sequence[Job], worker_count: int) -> Attempts[Job, Outcome]:
    """Run `jobs` on `worker_count` workers. A worker that dies loses only its current job."""
    pending, running = deque(jobs), dict[workers.Worker, Job]()
    thread_count = max(1, budget.count_available_cores() // worker_count)
    pickled_function = pickle.dumps(run_job_and_measure_memory)
    idle_workers = [workers.acquire_worker(thread_count) for _ in range(worker_count)]
    try:
        workers.terminate_idle_workers()
        SESSION.close_if_idle()
        while pending or running:
            while pending and idle_workers:
                if not (worker := idle_workers.pop()).is_alive():
                    worker.terminate()
                    worker = workers.acquire_worker(thread_count)
                running[worker] = pending.popleft()
                with suppress(child_processes.ChildExitError):  # `receive_outcome` reports it.
                    worker.submit(pickled_function, running[worker], worker_count)
            for worker in child_processes.poll_for_replies(running):
                outcome = receive_outcome(worker)
                idle_workers.append(worker)
                yield running.pop(worker), outcome
    finally:
        for worker in {*running, *idle_workers}:
            workers.release_worker(worker)
