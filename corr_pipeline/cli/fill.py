"""The ``fill`` command reads a table with gaps, and writes it back with their expected values."""

import warnings
from argparse import Namespace

import numpy as np
import pandas as pd

from corr_pipeline.answers.conditional import fill
from corr_pipeline.answers.imputer import DenoisedImputer
from corr_pipeline.api import clean_quietly
from corr_pipeline.cleaning.notes import with_remedy
from corr_pipeline.cli.arguments import picked
from corr_pipeline.cli.files import PIPE_CLOSED, check_outputs, input_name, print_table, reading_options, tell
from corr_pipeline.errors import CorrPipelineError, DataWarning
from corr_pipeline.estimators.base import Array
from corr_pipeline.phrases import counted, listed
from corr_pipeline.tables.whole import WholeTable, read_whole
from corr_pipeline.tables.writer import write_table, writer_for

_OPTIONS = ("method", "model", "eigenvectors", "n_jobs", "row_order", "variances", "robust")


def run(args: Namespace) -> int:
    output = None if args.output == "-" else args.output
    check_outputs([args.file], [output, args.std])
    for path in filter(None, [output, args.std]):
        writer_for(path)
    whole = read_whole(args.file, **reading_options(args))
    notes = list(whole.notes)
    series = whole.table.iloc[:, whole.series]
    series = series.set_axis(_distinct_names(series.columns), axis=1)
    is_empty = (series.count() == 0).to_numpy()
    if is_empty.all():
        raise CorrPipelineError(f"{input_name(args)} has no numbers to fill gaps from.")
    if is_empty.any():
        notes.append(f"Left empty what has no value at all: {listed(series.columns[is_empty])}.")
    positions = np.array(whole.series)[~is_empty].tolist()
    series = series.loc[:, ~is_empty]

    options = picked(args, *_OPTIONS)
    imputer = DenoisedImputer(**options)
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # they are told below, as notes
        filled = _with_columns(whole, positions, imputer.fit_transform(series))
    if args.std is not None:
        std = fill(clean_quietly(series, **options), series.to_numpy(), return_std=True)[1]  # type: ignore[index]
        write_table(_with_columns(whole, positions, np.asarray(std)), args.std, index=False)
    if output is not None:
        write_table(filled, output, index=False)
    elif not print_table(filled, index=False):
        return PIPE_CLOSED

    gaps = series.isna()
    summary = (
        f"Read {counted(len(series), 'row')} from {input_name(args)}; "
        f"filled {counted(gaps.sum(axis=None), 'gap')} in {gaps.any().sum():,} series; "
        f"wrote the table to {output or 'standard output'}"
        f"{f' and the standard deviations to {args.std}' if args.std else ''}."
    )
    tell(summary, map(with_remedy, [*notes, *imputer.notes_]), "fill")
    return 0


def _distinct_names(labels: pd.Index) -> list[str]:
    """Name the series for the notes. A file's own names may repeat."""
    repeats = labels.duplicated(keep=False)
    return [f"{label} (series {place + 1})" if repeats[place] else str(label) for place, label in enumerate(labels)]


def _with_columns(whole: WholeTable, positions: list[int], values: Array) -> pd.DataFrame:
    table = whole.table.copy()
    table.isetitem(positions, values)
    return table
