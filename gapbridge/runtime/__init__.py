"""Exceptions, resource limits, child processes and progress reporting. Start at budget.py.

The time limit is enforced in one of three ways:

- gapbridge's own loops and waits call `budget.check_deadline` every few milliseconds. GAP and ACE
  are killed when a wait for them reaches the deadline.
- A native call that can take long, such as FLINT's factorisation, goes through
  `workers.run_killable`. Under a time limit it runs in a worker process, which can be killed.
- User code and third-party Python code go through `interrupts.run_interruptibly`. So do a whole
  command and each job of a batch.

The memory limit is a hard cap on GAP and ACE. In Python, each large allocation is estimated first
and rejected by `budget.check_memory_limit`. Concurrent processes divide the limit equally
(`budget.split_budget`), and `budget.clamp_process_count` bounds their number. Work that exceeds its
share is retried with the whole limit (memory_retry.py), so the core count never changes a result.
"""
