"""A GAP child process: starting it from a cached workspace, and sending it requests."""

import threading
from enum import IntEnum

from gapbridge.gap import workspace
from gapbridge.gap.installation import (
    SUPPORTED_VERSIONS,
    build_gap_command,
    find_dist_info_directory,
    find_gap_code_directory,
)
from gapbridge.runtime.budget import GAP_INITIAL_HEAP_BYTES, create_limit_error
from gapbridge.runtime.child_processes import REPLY_FD, ChildExitError, ChildProcess
from gapbridge.runtime.errors import GapError, LimitReached

_OUT_OF_MEMORY_MESSAGES = ("pre-set memory limit", "cannot extend the workspace", "Cannot allocate")
_MIN_MEMORY_BYTES = 64 * 2**20  # GAP's library alone takes 45 MB.
_MAX_MEMORY_BYTES = 2**46  # Larger than any machine, and within the range of GAP's -K option.


class CacheMode(IntEnum):
    """The use of the workspace cache at start-up. After a failure, the next mode is tried."""

    READ_WRITE = 0
    WRITE_ONLY = 1
    DISABLED = 2


def _create_memory_error() -> LimitReached:
    return create_limit_error("memory", "GAP needed more memory")


class GapProcess(ChildProcess):
    """GAP running gap_code/serve.g. It and each of its forks may use `memory_limit` bytes."""

    def __init__(self, memory_limit: int, cache_mode: CacheMode = CacheMode.READ_WRITE) -> None:
        if memory_limit < _MIN_MEMORY_BYTES:
            raise _create_memory_error()
        self.memory_limit, self.cache_mode = memory_limit, cache_mode
        self._workspace_file = self._temporary_workspace_file = None
        if cache_mode is CacheMode.READ_WRITE:
            self._workspace_file = workspace.find_cached_workspace()
        if cache_mode is not CacheMode.DISABLED and not self._workspace_file:
            self._temporary_workspace_file = workspace.create_temporary_file()
        self._is_ready = self._is_workspace_valid = False
        command = build_gap_command(
            *("-o", "0", "-K", f"{min(memory_limit, _MAX_MEMORY_BYTES) >> 10}k"),
            *("-m", f"{min(memory_limit // 2, GAP_INITIAL_HEAP_BYTES) >> 10}k"),
            *(("-L", str(self._workspace_file)) if self._workspace_file else ()),
            *("--bare", str(find_gap_code_directory() / "serve.g")),
        )
        variables = {
            "GAPBRIDGE_CODE_DIRECTORY": str(find_gap_code_directory()),
            "GAPBRIDGE_REPLY_FD": str(REPLY_FD),
            "GAPBRIDGE_WORKSPACE_FILE": str(self._temporary_workspace_file or ""),
        }
        temporary_files = [self._temporary_workspace_file] if self._temporary_workspace_file else []
        try:
            super().__init__(command, variables, temporary_files)
        except OSError as error:
            raise GapError(f"GAP could not be started: {error}") from error
        self._checksum_thread = threading.Thread(target=self._verify_workspace, daemon=True)
        self._checksum_thread.start()

    def _verify_workspace(self) -> None:
        """Verify the checksum in a thread, while GAP starts and Python prepares its request."""
        file = self._workspace_file
        self._is_workspace_valid = file is None or workspace.has_valid_checksum(file)

    def wait_until_ready(self) -> bool:
        """Wait until GAP accepts requests. Return False if the next `CacheMode` must be tried."""
        if self._is_ready:
            return True
        self._checksum_thread.join()
        try:
            if not self._is_workspace_valid:
                raise GapError("the cached workspace has an invalid checksum")
            self.send_request(b"")
        except GapError as error:
            if self._workspace_file:
                workspace.delete_cache_file(self._workspace_file)
            if self._workspace_file or self._temporary_workspace_file:
                return False
            raise GapError(
                f"GAP did not start as expected. Supported: {SUPPORTED_VERSIONS}. "
                f"Installed: {find_dist_info_directory().stem}. {error}"
            ) from None
        if self._temporary_workspace_file:
            workspace.commit_workspace(self._temporary_workspace_file)
        self._is_ready = True
        return True

    def send_request(self, request: bytes) -> bytes:
        """Send `request` and return one line. After any exception, terminate the process."""
        reply = bytearray()
        try:
            self.send(request)
            while not reply.endswith(b"\n"):
                reply += self.receive()
        except ChildExitError as error:
            if any(message in str(error) for message in _OUT_OF_MEMORY_MESSAGES):
                raise _create_memory_error() from None
            raise GapError(f"GAP {error}") from None
        return bytes(reply)
