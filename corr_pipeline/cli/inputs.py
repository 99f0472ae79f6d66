"""The input file and its options, shared by every command that reads one."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING

from corr_pipeline.errors import CorrPipelineError

if TYPE_CHECKING:
    from corr_pipeline.tables import Loaded


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add FILE, --kind and the options that settle what a file leaves open."""
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--kind", choices=("auto", "prices", "returns", "matrix"), default="auto")


def load_input(args: argparse.Namespace) -> "Loaded":
    """Read the file that the arguments name."""
    from corr_pipeline.tables import load

    return load(args.file, kind=args.kind)


def check_outputs(source: str, *paths: str | os.PathLike[str] | None) -> None:
    """Refuse, before any work is done, an output that cannot be written or would replace the input."""
    from corr_pipeline.tables.atomic import check_writable

    for path in filter(None, paths):
        check_writable(path)
        if Path(path).resolve() == Path(source).resolve():
            raise CorrPipelineError(f"{path} is the input file. Choose another name for the output.")
