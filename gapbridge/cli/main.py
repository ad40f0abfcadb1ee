"""The entry point. It starts GAP early, and reports each error in one line with an exit code."""

import atexit
import gc
import io
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress

from gapbridge.gap.session import SESSION
from gapbridge.runtime.child_processes import terminate_children
from gapbridge.runtime.errors import GapBridgeError, InvalidInput, LimitReached
from gapbridge.runtime.garbage_collection import pause_garbage_collection


def _prestart_gap(arguments: Sequence[str]) -> None:
    """Most of a small presentation is start-up, so GAP starts while Python loads the rest."""
    excluded_flags = ("-h", "--help", "--max-memory")  # No GAP, or one with another heap limit.
    if arguments[:1] == ["present"] and not any(a.startswith(excluded_flags) for a in arguments):
        with suppress(GapBridgeError):
            SESSION.prestart()
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would slow GAP.


def _report_error(message: object, exit_code: int) -> int:
    if sys.stderr is not None:  # Otherwise print() would write to standard output.
        print(f"gapbridge: {message}", file=sys.stderr)
    return exit_code


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    words = sys.argv[1:] if arguments is None else list(arguments)
    if arguments is None:
        _prestart_gap(words)
    with pause_garbage_collection():
        from gapbridge.cli.commands import build_parser
        from gapbridge.cli.runner import run_command

        parser = build_parser(words[0] if words else None)
    if arguments is None:
        gc.freeze()  # Modules live until exit, so the garbage collector need not visit them.
    # The space keeps a matrix such as -1,0,0,-1 from being parsed as a flag.
    args = parser.parse_args([re.sub(r"^(?=-[0-9]+[,;])", " ", word) for word in words])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return run_command(args)
    except GapBridgeError as error:
        return _report_error(error, error.exit_code)
    except MemoryError:
        return _report_error(
            "the machine ran out of memory, so the answer is unknown", LimitReached.exit_code
        )
    except KeyboardInterrupt:
        return _report_error("interrupted", 128 + signal.SIGINT)
    except BrokenPipeError:  # The reading process has exited, as with `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except OSError as error:
        return _report_error(error, InvalidInput.exit_code)


def program() -> int:
    """Run `main` in a process that then exits, skipping the interpreter's slow finalisation."""

    def exit_immediately() -> None:
        terminate_children()
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, AttributeError):  # The stream may be closed, or None.
                stream.flush()
        if exit_code is not None:
            os._exit(exit_code)

    exit_code = None
    atexit.register(exit_immediately)  # Hooks run in reverse, so those of later imports run first.
    exit_code = main()
    return exit_code
