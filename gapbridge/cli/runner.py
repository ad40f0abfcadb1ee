"""Running a parsed command under its limits, with a status line, and writing its output."""

import shutil
import sys
import threading
import time
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from gapbridge.cli.arguments import CommandResult
from gapbridge.io.files import check_writable, get_file_id, write_file
from gapbridge.io.parsing.group_names import parse_group_name
from gapbridge.runtime.budget import limits
from gapbridge.runtime.errors import InvalidInput
from gapbridge.runtime.interrupts import run_interruptibly
from gapbridge.runtime.progress import use_progress_callback

_REFRESH_INTERVAL_SECONDS = 0.5  # A command that ends sooner shows no status line.
# The attributes of the parsed arguments that may name files, with their names in the help.
_INPUT_ARGUMENTS = {"group": "GROUP", "within": "--within", "file": "FILE", "matrix": "MATRIX"}
_OUTPUT_ARGUMENTS = {"output": "-o", "certificate": "--certificate"}


@contextmanager
def show_status_line() -> Iterator[None]:
    """Show the elapsed time and the current stage on standard error, if that is a terminal.

    tqdm would not shorten this: it redraws only when called, so it needs the same thread.
    """
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    stages: list[str] = []
    start, finished = time.monotonic(), threading.Event()

    def refresh_until_finished() -> None:
        erase_code = ""
        while not finished.wait(_REFRESH_INTERVAL_SECONDS):
            if stages:
                line, erase_code = f"[{time.monotonic() - start:.0f} s] {stages[-1]}", "\r\x1b[K"
                width = shutil.get_terminal_size().columns - 1
                print(erase_code + line[:width], end="", file=sys.stderr, flush=True)
        print(erase_code, end="", file=sys.stderr, flush=True)

    thread = threading.Thread(target=refresh_until_finished, daemon=True)
    thread.start()
    try:
        with use_progress_callback(stages.append):
            yield
    finally:
        finished.set()
        thread.join()


@contextmanager
def _redirect_warnings() -> Iterator[None]:
    """Print each distinct warning once, as one line. A file may be read more than once."""
    printed = set()

    def print_warning(message: object, *_: object) -> None:
        if sys.stderr is not None and str(message) not in printed:
            printed.add(str(message))
            print(f"gapbridge: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module="gapbridge")
        warnings.showwarning = print_warning  # type: ignore[assignment]
        yield


def _run_with_limits(args: Namespace) -> CommandResult:
    """The time limit also covers waiting for input. A batch applies it to each group instead."""
    seconds = None if args.command == "batch" else args.timeout
    with (
        limits(seconds=seconds, cosets=args.max_cosets, memory=args.max_memory),
        show_status_line(),
    ):
        result: CommandResult = run_interruptibly(args.run, args)
    return result


def _validate_output_paths(args: Namespace) -> None:
    """Reject an output file that is not writable, or that is an input or the other output."""
    if getattr(args, "certificate", None) == "-":
        raise InvalidInput("--certificate: expected a file of its own, got -")
    # A group's name is never read as a path, except by `check certificate`.
    named_inputs = () if getattr(args, "claim", None) == "certificate" else ("group", "within")
    roles = {
        get_file_id(source): f"the input {name}"
        for attribute, name in _INPUT_ARGUMENTS.items()
        if (source := getattr(args, attribute, None))
        and isinstance(source, str)
        and not (attribute in named_inputs and parse_group_name(source, allow_transpose=True))
    }
    for attribute, flag in _OUTPUT_ARGUMENTS.items():
        if (path := getattr(args, attribute, "-")) is not None and path != "-":
            if (file_id := get_file_id(path)) and file_id in roles:
                raise InvalidInput(
                    f"{flag}: expected a file of its own, got {path}, which would overwrite "
                    f"{roles[file_id]}"
                )
            check_writable(path)
            roles[file_id] = f"the output of {flag}"


def run_command(args: Namespace) -> int:
    """Run the command that `args` names, write its output, and return its exit code."""
    _validate_output_paths(args)
    output = getattr(args, "output", None)
    if [getattr(args, attribute, None) for attribute in _INPUT_ARGUMENTS].count("-") > 1:
        raise InvalidInput("expected at most one argument from standard input, got - twice")
    with _redirect_warnings():
        text, exit_code = _run_with_limits(args)
    if output in (None, "-"):
        print(text, end="", flush=True)
    elif text:
        write_file(str(output), text)
    return exit_code
