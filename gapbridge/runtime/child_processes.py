"""Child processes that serve requests, and are cleaned up however the parent terminates.

GAP and the Python workers are such children. They are spawned, never forked: a fork copies the
locks that other threads hold, and OpenBLAS can deadlock in its fork handler.

A child serves many requests. After a timeout, an interrupt or a failed request its state is
unknown, so it is terminated and the next call starts another.
"""

import atexit
import fcntl
import os
import selectors
import shutil
import signal
import tempfile
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from gapbridge.runtime.budget import POLL_INTERVAL_SECONDS, check_deadline

REPLY_FD = 3
"""The file descriptor for a child's replies, which keeps them separate from its printed output."""

# The watchdog is a shell that leads the process group of the child and its descendants. Its input
# closes when Python terminates in any way, including SIGKILL. It then kills the group, and removes
# the paths in its arguments and the paths that it has received on its input.
_REMOVE_COMMAND_PREFIX = "gapbridge-remove:"
_WATCHDOG_SCRIPT = f"""trap "" TERM HUP
while read -r line; do
  case $line in
    {_REMOVE_COMMAND_PREFIX}/*) set -- "$@" "${{line#{_REMOVE_COMMAND_PREFIX}}}";;
  esac
done
kill -TERM 0; rm -rf -- "$@"; kill -KILL 0"""
_LAUNCH_SCRIPT = 'cd "$TMPDIR" && exec "$@"'
# A child inherits ignored signals. Python ignores the first two, and its caller may ignore SIGTERM.
_SIGNALS_TO_RESET = (signal.SIGPIPE, signal.SIGXFSZ, signal.SIGTERM)
_PIPE_BUFFER_BYTES = 2**16  # The capacity of a pipe on Linux.
_LOG_TAIL_LENGTH = 2000  # The end of the log contains the error, and fits on a screen.
_EXIT_TIMEOUT_SECONDS = 1  # A child's pipes close just before its exit code is available.

_active_children: set[ChildProcess] = set()
# Held while pipes are opened or closed, so that a concurrent fork sees all of them or none.
_descriptor_lock = threading.RLock()


class ChildExitError(Exception):
    """A child exited unexpectedly. The message gives the cause and the end of the child's log.

    `was_killed` is true if a signal terminated the child.
    """

    was_killed = False


class ChildProcess:
    """A program that reads requests on standard input, in a private temporary directory."""

    def __init__(
        self,
        command: Sequence[str],
        variables: Mapping[str, str],
        temporary_files: Sequence[Path] = (),
    ) -> None:
        """Start `command` with `variables` added to its environment.

        `temporary_files` are removed when the child terminates.
        """
        self.command, self._temporary_files = command, list(temporary_files)
        self._exit_codes: dict[int, int | None] = {}  # By process ID, the watchdog first.
        self._pipe_fds: list[int] = []
        with _descriptor_lock:
            self.temporary_directory = Path(tempfile.mkdtemp(prefix="gapbridge-")).absolute()
            try:
                _active_children.add(self)
                self._start({**os.environ, **variables, "TMPDIR": str(self.temporary_directory)})
            except BaseException:
                self.terminate()
                raise

    def _start(self, environment: Mapping[str, str]) -> None:
        watchdog_input, self._watchdog_fd = self._open_pipe()
        child_input, self._request_fd = self._open_pipe()
        self._reply_fd, child_output = self._open_pipe()
        os.set_blocking(self._request_fd, False)
        os.set_blocking(self._reply_fd, False)
        temporary_paths = [self.temporary_directory, *self._temporary_files]
        self._spawn(_WATCHDOG_SCRIPT, temporary_paths, environment, {0: watchdog_input})
        pipes = {0: child_input, REPLY_FD: child_output}
        self.pid = self._spawn(_LAUNCH_SCRIPT, self.command, environment, pipes)
        # The parent keeps the read ends open. Otherwise a write to a dead child would raise
        # SIGPIPE, which terminates a host program that has restored its default action.
        self._pipe_fds.remove(child_output)
        os.close(child_output)

    def _open_pipe(self) -> list[int]:
        """Return the read and write ends of a new pipe, with numbers above `REPLY_FD`.

        Otherwise a pipe could reuse the number of a closed standard stream, and receive its output.
        """
        ends = os.pipe()
        try:
            for end in ends:
                self._pipe_fds.append(fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, REPLY_FD + 1))
            return self._pipe_fds[-2:]
        finally:
            for end in ends:
                os.close(end)

    def _spawn(
        self,
        script: str,
        arguments: Sequence[str | Path],
        environment: Mapping[str, str],
        pipes: Mapping[int, int],
    ) -> int:
        """Run the shell `script` in the watchdog's process group, and return its process ID.

        `pipes` maps the child's descriptors to the parent's. This uses `os.posix_spawn` because
        `subprocess` forks on some systems.
        """
        append_flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND
        actions: list[tuple[Any, ...]] = [
            *((os.POSIX_SPAWN_CLOSE, descriptor) for descriptor in _list_inheritable_fds()),
            *((os.POSIX_SPAWN_DUP2, end, descriptor) for descriptor, end in pipes.items()),
            (os.POSIX_SPAWN_OPEN, 1, self.temporary_directory / "log", append_flags, 0o600),
            (os.POSIX_SPAWN_DUP2, 1, 2),
        ]
        pid = os.posix_spawn(
            "/bin/sh",
            ["/bin/sh", "-c", script, "sh", *map(str, arguments)],
            environment,
            file_actions=actions,
            setpgroup=next(iter(self._exit_codes), 0),
            setsigmask=(),
            setsigdef=_SIGNALS_TO_RESET,
        )
        self._exit_codes[pid] = None
        return pid

    def _poll_exit_code(self, pid: int, wait: bool = False) -> int | None:
        if self._exit_codes[pid] is None:
            try:
                reaped_pid, status = os.waitpid(pid, 0 if wait else os.WNOHANG)
                self._exit_codes[pid] = os.waitstatus_to_exitcode(status) if reaped_pid else None
            except ChildProcessError:  # The host program reaps all children itself.
                self._exit_codes[pid] = 0
        return self._exit_codes[pid]

    def is_alive(self) -> bool:
        """Return whether the child is usable.

        This process must own it, it and its watchdog must be running, and its directory must exist.
        """
        is_ours = self in _active_children
        return (
            is_ours
            and {*map(self._poll_exit_code, self._exit_codes)} == {None}
            and self.temporary_directory.is_dir()
        )

    def register_temporary_file(self, file: Path) -> None:
        """Remove `file` when the child terminates. The path must be absolute, without newlines."""
        if file not in self._temporary_files:
            self._temporary_files.append(file)
            os.write(self._watchdog_fd, _REMOVE_COMMAND_PREFIX.encode() + bytes(file) + b"\n")

    def send(self, request: bytes) -> None:
        """Write `request`. After any exception here or in `receive`, terminate the child."""
        unsent = memoryview(request)
        while unsent:
            if _select_ready({self._request_fd: self}, selectors.EVENT_WRITE):
                try:
                    unsent = unsent[os.write(self._request_fd, unsent[:_PIPE_BUFFER_BYTES]) :]
                except BlockingIOError:
                    self._raise_exit_error()

    def receive(self) -> bytes:
        """Wait for the next chunk of a reply, and return it."""
        while not poll_for_replies([self]):
            pass
        chunk = b""
        with suppress(BlockingIOError):
            chunk = os.read(self._reply_fd, _PIPE_BUFFER_BYTES)
        return chunk or self._raise_exit_error()

    def is_running(self) -> bool:
        """Return whether the child is still running. This is polled while waiting for it."""
        return self._poll_exit_code(self.pid) is None

    def _raise_exit_error(self) -> NoReturn:
        exit_deadline = time.monotonic() + _EXIT_TIMEOUT_SECONDS
        while self.is_running() and time.monotonic() < exit_deadline:
            check_deadline()
            time.sleep(POLL_INTERVAL_SECONDS)
        exit_code, log = self._exit_codes[self.pid] or 0, ""
        with suppress(OSError):
            log = (self.temporary_directory / "log").read_text(errors="replace").strip()
        cause = f"was killed by signal {-exit_code}" if exit_code < 0 else "failed"
        error = ChildExitError(f"{cause}: {log[-_LOG_TAIL_LENGTH:]}" if log else cause)
        error.was_killed = exit_code < 0
        raise error

    def terminate(self) -> None:
        """Kill the child and its descendants, and remove its temporary files.

        The watchdog is killed last, so that it completes the cleanup if this process dies first.
        """
        with _descriptor_lock:
            if self not in _active_children:
                return
            self._signal_process_group(signal.SIGTERM)
            for pid in list(self._exit_codes)[1:]:
                if self._poll_exit_code(pid) is None:
                    with suppress(ProcessLookupError):
                        os.kill(pid, signal.SIGKILL)
                    self._poll_exit_code(pid, wait=True)
            shutil.rmtree(self.temporary_directory, ignore_errors=True)
            with suppress(OSError):  # Unlike rmtree, this needs no free file descriptor.
                self.temporary_directory.rmdir()
            for file in self._temporary_files:
                with suppress(OSError):
                    file.unlink()
            self._signal_process_group(signal.SIGKILL)
            for pid in self._exit_codes:
                self._poll_exit_code(pid, wait=True)
            self._detach()

    def _signal_process_group(self, signal_number: int) -> None:
        """Signal the group if a member is not yet reaped, since its ID cannot be reused then."""
        if None in map(self._poll_exit_code, self._exit_codes):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(next(iter(self._exit_codes)), signal_number)

    def _detach(self) -> None:
        _active_children.discard(self)
        while self._pipe_fds:
            os.close(self._pipe_fds.pop())


def _select_ready[C: ChildProcess](children: Mapping[int, C], event: int) -> list[C]:
    """Wait up to one poll interval for `event` on the descriptors that are keys of `children`.

    Return the children that are ready or have exited. An exit need not close the pipe, since a
    grandchild may hold it open.
    """
    check_deadline()
    with selectors.DefaultSelector() as selector:
        for descriptor in children:
            selector.register(descriptor, event)
        ready_fds = {key.fd for key, _ in selector.select(POLL_INTERVAL_SECONDS)}
    return [
        child
        for descriptor, child in children.items()
        if descriptor in ready_fds or not child.is_running()
    ]


def poll_for_replies[C: ChildProcess](children: Collection[C]) -> list[C]:
    """Wait up to one poll interval, and return the `children` that have output or have exited."""
    return _select_ready({child._reply_fd: child for child in children}, selectors.EVENT_READ)


def _list_inheritable_fds() -> list[int]:
    """Return the host program's file descriptors that a child would inherit and keep open."""
    descriptors = []
    for descriptor in map(int, os.listdir("/dev/fd") if os.path.isdir("/dev/fd") else ()):
        with suppress(OSError):
            if os.get_inheritable(descriptor):
                descriptors.append(descriptor)
    return descriptors


def terminate_children() -> None:
    """Terminate every `ChildProcess` that this process owns."""
    for child in list(_active_children):
        child.terminate()


def _reset_after_fork() -> None:
    """In a forked copy of Python, leave the existing children to the parent process."""
    for child in list(_active_children):
        child._detach()
    _descriptor_lock.release()  # The forking thread acquired it, and continues in this process.


atexit.register(terminate_children)
os.register_at_fork(
    before=_descriptor_lock.acquire,
    after_in_parent=_descriptor_lock.release,
    after_in_child=_reset_after_fork,
)
