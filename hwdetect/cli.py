"""The entry point: it finds the command in `commands/`, runs it, and turns errors into messages and exit codes."""

import contextlib
import errno
import gc
import os
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module

import click

from hwdetect import __version__
from hwdetect.commands._messages import say, show_messages
from hwdetect.commands._options import QUIET_OPTION
from hwdetect.commands._output import stdout_is_closed
from hwdetect.errors import HwdetectError, UsageError
from hwdetect.memory import keep_freed_memory

COMMANDS = (
    *("ingest", "fit", "report", "detect", "watch", "status", "demo"),
    *("services", "export", "forecast", "evaluate", "plot"),
    *("sources", "forget", "prune", "maintenance", "mute", "settings", "notify"),
)
_INTERRUPTED = 130


class _Commands(Mapping[str, click.Command]):
    """Each is `command` in the module of its name, which is imported when it is needed."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in COMMANDS:
            raise KeyError(name)
        return import_module(f"hwdetect.commands.{name}").command

    def __iter__(self) -> Iterator[str]:
        return iter(COMMANDS)

    def __len__(self) -> int:
        return len(COMMANDS)


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder,
    commands=_Commands(),
    params=[QUIET_OPTION],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="hwdetect")
def hwdetect() -> None:
    """Find and explain anomalies in network traffic.

    \b
    Example:
      hwdetect ingest captures/
      hwdetect fit
      hwdetect report
    """


def _cause_of(error: OSError) -> str:
    if error.errno == errno.EBADF and stdout_is_closed():
        return "Standard output is closed. To discard it, send it to /dev/null."
    return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."


def run(arguments: list[str] | None = None) -> int:
    """Run a command, and give its exit code. This is the one place where errors are caught."""
    show_messages()
    stdout = sys.stdout
    try:
        code = hwdetect.main(arguments, "hwdetect", standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except SystemExit:  # when help meets a closed pipe, click wraps standard output and leaves with 1
        if sys.stdout is stdout:
            raise
        return 0
    except (click.Abort, KeyboardInterrupt):
        say("error", "Interrupted. Nothing was left half written, so the same command can be run again.")
        return _INTERRUPTED
    except HwdetectError as error:
        say("error", str(error))
        return 2 if isinstance(error, UsageError) else 1
    except OSError as error:
        say("error", _cause_of(error))
        return 1
    except MemoryError:
        say("error", "Out of memory. Try a longer --interval, fewer services or --jobs 1.")
        return 1
    except Exception as error:
        if os.environ.get("HWDETECT_DEBUG"):
            raise
        say("error", f"{type(error).__name__}: {error}. This is a fault in hwdetect; HWDETECT_DEBUG=1 shows where.")
        return 1
    return code if isinstance(code, int) else 0


def _fill_closed_streams() -> None:
    """Python leaves a closed standard stream as None, and the next file to be opened would take its descriptor.

    Each gets the null device. Standard output has it for reading only, so that results are not lost in silence.
    """
    for name, flags, mode in (("stdin", os.O_RDONLY, "r"), ("stdout", os.O_RDONLY, "w"), ("stderr", os.O_WRONLY, "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, flags)
            os.set_inheritable(descriptor, True)
            setattr(sys, name, open(descriptor, mode))  # noqa: SIM115


def main() -> None:
    """The entry point."""
    _fill_closed_streams()
    # Kernels do the work; BLAS's own threads would only slow the start and reserve memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.setswitchinterval(0.0005)  # a thread that comes out of a kernel should not wait 5 ms for the GIL
    gc.set_threshold(50_000)
    keep_freed_memory()
    code = run()
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(code)  # every file is closed, and taking numpy and LLVM apart would only add to each run
