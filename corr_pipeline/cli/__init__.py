"""The ``corr-pipeline`` command.

``arguments`` defines every subcommand's options, and imports nothing heavy, so that ``--help`` answers at once. The
work is done by ``run(args)`` in the module of the subcommand's name, which is imported only when it is called.
"""

import argparse
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

from corr_pipeline import __version__
from corr_pipeline.cli.arguments import LIBRARY_COMMANDS, PIPELINE_COMMANDS
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.cli.platforms import expand_patterns, tolerate_any_character
from corr_pipeline.errors import CorrPipelineError

_PIPELINE_PACKAGES = ("dagster", "mlflow", "torch")  # the light install, corr-pipeline-skinny, has none of them
_REMEDY = "For the complete install, run this in a clone: pip uninstall corr-pipeline-skinny && pip install ."


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. A fault that the user can mend prints one message and exits 2."""
    tolerate_any_character()
    parser = argparse.ArgumentParser(prog="corr-pipeline", description="Clean noisy correlation matrices.")
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {__version__}", help="show the version and exit"
    )
    subparsers = parser.add_subparsers(title="commands", dest="command", required=True)
    missing = next((package for package in _PIPELINE_PACKAGES if not _is_installed(package)), None)
    parser.epilog = _REMEDY if missing else None
    for command, (summary, define) in (LIBRARY_COMMANDS | PIPELINE_COMMANDS).items():
        if missing and command in PIPELINE_COMMANDS:
            subparsers.add_parser(command, help="needs the complete package", description=_needs(command, missing))
        else:
            define(subparsers.add_parser(command, help=summary))
    try:
        if missing and (command := parser.parse_known_args(argv)[0].command) in PIPELINE_COMMANDS:
            raise CorrPipelineError(_needs(command, missing))
        return _run(parser.parse_args(argv))
    except CorrPipelineError as error:
        print(f"corr-pipeline: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _run(args: argparse.Namespace) -> int:
    try:
        expand_patterns(args)
        return import_module(f"{__name__}.{args.command.replace('-', '_')}").run(args) or 0
    except CorrPipelineError as error:
        raise CorrPipelineError(as_flags(str(error), args.command)) from error
    except ModuleNotFoundError as error:  # such as for `clean --model registry` in the light install
        raise CorrPipelineError(_needs(args.command, error.name or "a package")) from error


def _is_installed(package: str) -> bool:
    with suppress(ImportError):
        return find_spec(package) is not None
    return False


def _needs(command: str, package: str) -> str:
    return f"This use of `{command}` needs {package}, which is not installed. {_REMEDY}"
