"""The files that the commands read and write."""

import inspect
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from corr_pipeline.atomic import atomic_path, check_writable
from corr_pipeline.cleaning.inputs.covariates import beside_rows
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cli.arguments import picked
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.errors import Caution, CorrPipelineError, DataWarning
from corr_pipeline.tables import Loaded, load, read_table
from corr_pipeline.tables.file_names import folded
from corr_pipeline.tables.writer import csv_lines

PIPE_CLOSED = 141  # what a shell reports for a process that SIGPIPE ended


def load_input(args: Namespace, aside: Sequence[str] = (), *, file: str = "", kind: str = "") -> Loaded:
    """Read FILE, or another ``file`` like it. The columns in ``aside`` are no series, and go to ``Loaded.aside``."""
    return load(file or args.file, aside, kind=kind or args.kind, **reading_options(args))


def reading_options(args: Namespace) -> dict[str, Any]:
    """Return the flags that are keyword arguments of ``read_table``."""
    _, *options = inspect.signature(read_table).parameters
    return picked(args, *options)


def confound_files(args: Namespace) -> list[str]:
    """Return those of --confounds that are files. The others are columns."""
    return [name for name in args.confounds if Path(name).suffix and Path(name).is_file()]


def study_columns(args: Namespace) -> list[str]:
    """Return the columns that hold confounds or weights, and so are no series."""
    return list(dict.fromkeys([*_confound_columns(args), *filter(None, [args.sample_weight])]))


def _confound_columns(args: Namespace) -> list[str]:
    files = confound_files(args)
    return list(dict.fromkeys(name for name in (*args.confounds, *args.categories) if name not in files))


def covariates_in(aside: Any, args: Namespace) -> tuple[dict[str, Any], pd.Series | None]:
    """Return the confounds by name and the weights, from a DataFrame of the ``study_columns``, or None without any."""
    confounds = {
        name: aside[name].astype("category") if name in args.categories else aside[name]
        for name in _confound_columns(args)
    }
    return confounds, aside[args.sample_weight] if args.sample_weight else None


def load_study(args: Namespace) -> tuple[Loaded, dict[str, Any]]:
    """Read FILE, and return it with the confounds, weights and measure, as options for ``clean``."""
    files = confound_files(args)
    loaded = load_input(args, study_columns(args))
    if loaded.kind == "matrix" and (files or args.measure not in (None, "pearson")):
        raise CorrPipelineError("--confounds and --measure need the observations, and this is a matrix.")
    confounds, weights = covariates_in(loaded.aside, args)
    for path in files:
        other = load(path, kind="returns")
        notes = Notes()
        table = beside_rows(other.table, f"--confounds {path}", len(loaded.table), loaded.table.index, notes)
        confounds |= {f"{name} in {Path(path).name}": column.to_numpy() for name, column in table.items()}
        loaded.notes.extend([f"{other.summary}, as confounds.", *other.notes, *notes.lines])
    return loaded, {"confounds": confounds or None, "sample_weight": weights, "measure": args.measure or "pearson"}


def read_book(path: str, series: pd.Index) -> tuple[pd.Series, pd.Series | None]:
    """Read a book's weights, and the benchmark's if there are any, under the labels of ``series``."""
    loaded = load(path, kind="returns", transpose=True, series_column=1, keep_codes=True)
    for note in loaded.notes:  # such as of a row that was left out
        print(f"Note on {path}: {as_flags(note, 'clean')}", file=sys.stderr)
    table = loaded.table.T.fillna(0.0)
    table = table.rename(index=str).rename(index={str(label): label for label in series})
    marked = [str(name).lower() == "benchmark" for name in table]
    if marked.count(False) != 1 or len(marked) > 2:
        raise CorrPipelineError(
            f"{path} has {len(marked)} columns of numbers. It needs a line for each asset, with its name and its "
            "weight. A further column of numbers must be headed 'benchmark'."
        )
    return table.iloc[:, marked.index(False)], table.iloc[:, marked.index(True)] if any(marked) else None


def input_name(args: Namespace) -> str:
    """Name FILE as a page does, without its folder."""
    return "standard input" if args.file == "-" else Path(args.file).name


def check_outputs(sources: Sequence[str | None], paths: Iterable[str | Path | None]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input or another output."""
    seen = set()
    for path in (path for path in paths if path is not None):
        check_writable(path)
        for source in filter(None, sources):
            with suppress(OSError):  # either may not exist
                read = os.fstat(0) if source == "-" else Path(os.path.expanduser(source)).stat()  # noqa: PTH111
                if os.path.samestat(read, Path(path).stat()):
                    raise CorrPipelineError(f"{path} is the input file. Choose another name for the output.")
        real = os.path.realpath(path)
        if sys.platform in ("win32", "darwin"):  # their usual file systems ignore case
            real = folded(real)
        if real in seen:
            raise CorrPipelineError(f"Two outputs would be written to {path}. Give each its own name.")
        seen.add(real)


def write_text(text: str, path: str | Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")


def print_table(table: pd.DataFrame, *, index: bool = True) -> bool:
    """Write CSV to standard output, in UTF-8 whatever the locale. False if the reader left before the end."""
    if sys.stdout is None:
        raise CorrPipelineError("Standard output is closed. Name a file with -o.")
    try:
        sys.stdout.buffer.writelines(line.encode() for line in csv_lines(table, index=index))
        sys.stdout.buffer.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
        if isinstance(error, BrokenPipeError):
            return False
        raise CorrPipelineError(f"Cannot write to standard output: {error.strerror}.") from error
    return True


@contextmanager
def warnings_as_notes(notes: list[str]) -> Iterator[None]:
    """Add to ``notes`` each ``DataWarning`` that the block raises, and let other warnings show as usual."""
    with warnings.catch_warnings(record=True, action="always", category=DataWarning) as caught:
        yield
    for each in caught or ():
        if not issubclass(each.category, DataWarning):
            warnings.showwarning(each.message, each.category, each.filename, each.lineno)
        elif str(each.message) not in notes:
            notes.append(Caution(str(each.message)))


def tell(summary: str, notes: Iterable[str], command: str = "clean") -> None:
    """Say on standard error what was done, with the subcommand's flags for the parameters that the notes name."""
    print(summary, *(f"Note: {as_flags(note, command)}" for note in notes), sep="\n", file=sys.stderr)
