"""The ``corr-pipeline`` command.

Each subcommand is a module with ``add_parser(subparsers)``, which sets ``run`` to its handler. They import anything
heavy inside that handler, so that ``--help`` answers at once.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from corr_pipeline.errors import CorrPipelineError

_COMMANDS = ("clean", "backtest", "run", "models", "ui")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. A fault that the user can mend prints one message and exits 2."""
    parser = argparse.ArgumentParser(prog="corr-pipeline", description="Clean noisy correlation matrices.")
    subparsers = parser.add_subparsers(title="commands", dest="command", required=True)
    for command in _COMMANDS:
        import_module(f"{__name__}.{command}").add_parser(subparsers)
    args = parser.parse_args(argv)
    try:
        return args.run(args) or 0
    except CorrPipelineError as error:
        print(f"corr-pipeline: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
