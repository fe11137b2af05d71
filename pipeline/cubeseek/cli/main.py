"""The `cubeseek` command. Each command imports its work only when it runs, so help is quick."""

import atexit
import gc
import os
import sys

import typer

from cubeseek.cli import (
    detecting,
    finding,
    identifying,
    inspecting,
    mosaicking,
    results,
    simulating,
)
from cubeseek.cli.printing import complain
from cubeseek.common.errors import InputError
from cubeseek.common.full_disk import is_full_disk
from cubeseek.common.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    simulating.demo,
    finding.find,
    identifying.identify,
    detecting.absorptions,
    mosaicking.mosaic,
    inspecting.info,
    detecting.ingest,
    detecting.detect,
    results.evaluate,
    results.objects,
    results.export,
    results.report,
    detecting.sensitivity,
    simulating.simulate,
    inspecting.methods,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"cubeseek {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show it."),
) -> None:
    """Find known materials in hyperspectral flight lines. Start with `cubeseek demo`."""


def _explained(error: Exception) -> str:
    if is_full_disk(error):
        return "The disk is full. Free some space, and run the same command to carry on."
    if isinstance(error, MemoryError) or type(error).__name__ == "KilledWorker":
        return "The run was killed, or ran out of memory. Run it again with a lower --memory."
    if isinstance(error, OSError):
        return f"{error}. Mend that, and run the same command to carry on."
    said = [f"{type(error).__name__}: {error}.", *getattr(error, "__notes__", ())]
    return " ".join([*said, "Set CUBESEEK_DEBUG=1 to see where this came from."])


def main() -> None:
    """Exits with 2 for bad input, 1 for any other failure, and 130 when interrupted."""
    gc.set_threshold(100_000)  # Libraries and graphs are many objects, and little garbage.
    try:
        app(prog_name="cubeseek")
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except Exception as error:
        if os.environ.get("CUBESEEK_DEBUG"):
            raise
        complain(_explained(error))
        sys.exit(1)
    finally:
        atexit.register(gc.freeze)  # A last collection would only delay the exit.
