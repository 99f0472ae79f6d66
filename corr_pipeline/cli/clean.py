"""The ``clean`` command reads a file of prices, returns or a sample matrix, and writes the cleaned matrix."""

import sys
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.api import clean_matrix_quietly, clean_quietly
from corr_pipeline.cleaned import Cleaned, with_notes
from corr_pipeline.cleaning.notes import with_remedy
from corr_pipeline.cli.arguments import mend_prices_of, picked
from corr_pipeline.cli.files import (
    PIPE_CLOSED,
    check_outputs,
    input_name,
    load_study,
    print_table,
    read_book,
    tell,
    write_text,
)
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.finance.risk import Risk
from corr_pipeline.tables import Loaded, load
from corr_pipeline.tables.writer import write_table, writer_for


def run(args: Namespace) -> int:
    _check_options(args)
    if args.more or args.by:
        from corr_pipeline.cli import groups  # whatever makes a page is slow to load

        return groups.run(args)
    output = None if args.output == "-" else args.output
    tables = [output, args.intervals, args.edges, args.risk]
    check_outputs([args.file, args.prior, args.weights, *args.confounds], [*tables, args.report])
    for path in filter(None, tables):
        writer_for(path)
    loaded, study = load_study(args)
    try:
        cleaned = _clean(loaded, args, study)
        matrix, what = _output(cleaned, args)
        of_pairs = _tables_of_pairs(cleaned, args)
        book = None if args.weights is None else _book_risk(cleaned, loaded.table.columns, args)
    except CorrPipelineError:
        tell(f"{loaded.summary}.", map(with_remedy, dict.fromkeys(loaded.notes)))  # the reading may be the cause
        raise
    except MemoryError:
        raise CorrPipelineError(f"There is not enough memory for {loaded.table.shape[1]:,} series.") from None
    cleaned = with_notes(cleaned, [*loaded.notes, *cleaned.notes])
    if output is not None:
        write_table(matrix, output)
    for path, table in of_pairs.items():
        write_table(table, path)
    if book and args.risk:
        table = book.weights.to_frame().assign(volatility=cleaned.scale, contribution=book.contributions)
        write_table(table.rename_axis("asset"), args.risk)
    if args.report is not None:
        from corr_pipeline.cli.cross_validate import for_report
        from corr_pipeline.reports.cleaning import cleaning_page

        told = with_notes(cleaned, [f"{loaded.summary}.", *(as_flags(note, "clean") for note in cleaned.notes)])
        page = cleaning_page(told, input_name(args), for_report(loaded, args), book, loaded.table.index)
        write_text(page, args.report)
    if output is None and not print_table(matrix):
        tell(f"{loaded.summary}.", map(with_remedy, cleaned.notes))
        return PIPE_CLOSED
    tell(
        f"{loaded.summary}; cleaned with {args.method}{' for the coming period' if args.forecast else ''}; "
        f"wrote {what} to {output or 'standard output'}"
        + "".join(f", {len(table):,} pairs to {path}" for path, table in of_pairs.items())
        + f"{f' and a report to {args.report}' if args.report else ''}.",
        map(with_remedy, cleaned.notes),
    )
    if book:
        from corr_pipeline.reports.risk import sentence

        print(sentence(book, loaded.table.index), file=sys.stderr)
    return 0


def _check_options(args: Namespace) -> None:
    """Refuse, before any work, what cannot be written or would be ignored."""
    if args.level is not None and args.intervals is None:
        raise CorrPipelineError("--level is for --intervals OUT. Add that.")
    if (args.fdr is not None or args.marginal_edges) and args.edges is None:
        raise CorrPipelineError("--fdr and --marginal-edges are for --edges OUT. Add that.")
    if args.weights is None and (args.benchmark or args.risk):
        raise CorrPipelineError("--benchmark and --risk are for a book. Add --weights FILE.")
    if args.forecast and (args.intervals or args.edges):
        raise CorrPipelineError("--intervals and --edges are not for a forecast. Drop them, or --forecast.")
    for path in (args.intervals, args.edges, None if args.partners is None else args.output):
        if path and path.lower().endswith(".npy"):
            raise CorrPipelineError(f"{path} could not hold the names of the pairs. Write CSV, Parquet or xlsx.")


def _clean(loaded: Loaded, args: Namespace, study: dict[str, Any]) -> Cleaned:
    options = picked(args, "method", "model", "eigenvectors", "effective_n_samples", "n_jobs")
    if args.prior is not None:
        options["prior"] = load(args.prior, kind="matrix").table
    if loaded.kind == "matrix":
        return clean_matrix_quietly(*_matrix(loaded, args), **options)
    if args.n_samples is not None:
        raise CorrPipelineError(
            f"--n-samples is for a matrix, and this holds {loaded.kind}. Drop it, or add --kind matrix."
        )
    options |= picked(args, "forecast", "half_life", "horizon")
    return clean_quietly(loaded.table, mend_prices=mend_prices_of(args, loaded.kind == "prices"), **study, **options)


def _matrix(loaded: Loaded, args: Namespace) -> tuple[pd.DataFrame, int]:
    """Return the matrix to clean and the number of observations behind it, with what the file states beside it."""
    matrix, n_samples = loaded.table, loaded.n_samples if args.n_samples is None else args.n_samples
    if n_samples is None:
        raise CorrPipelineError("A matrix needs --n-samples T: the number of observations it was computed from.")
    if args.forecast or args.half_life is not None or args.horizon is not None:
        raise CorrPipelineError("--forecast needs prices or returns in time order, and this is a matrix.")
    if args.covariance and loaded.deviations is not None and np.isin(np.diag(matrix), (0, 1)).all():
        loaded.notes.append("Scaled the correlations by the file's standard deviations.")
        matrix = matrix * np.outer(loaded.deviations, loaded.deviations)
    if args.n_samples is None:
        loaded.notes.append(f"Took the file's count of {n_samples:,} observations; --n-samples overrides it.")
    elif loaded.n_samples not in (None, n_samples):
        loaded.notes.append(f"Used --n-samples {n_samples}, though the file states {loaded.n_samples:,}.")
    return matrix, n_samples


def _output(cleaned: Cleaned, args: Namespace) -> tuple[pd.DataFrame, str]:
    """Return the table to write, and what it is."""
    if args.partners is not None:
        pairs = cleaned.partners(args.partners).set_index(["first", "second"])
        return pairs, f"each series' strongest partners, {len(pairs):,} pairs,"
    what = "covariance" if args.covariance else "partial correlation" if args.partial else "correlation"
    return getattr(cleaned, what.replace(" ", "_")), f"the {len(cleaned.kept):,} x {len(cleaned.kept):,} {what} matrix"


def _tables_of_pairs(cleaned: Cleaned, args: Namespace) -> dict[str, pd.DataFrame]:
    """Return the tables that --intervals and --edges ask for, by the name of their file."""
    found = {}
    if args.intervals is not None:
        ends = cleaned.interval(0.9 if args.level is None else args.level, partial=args.partial)
        matrices = cleaned.partial_correlation if args.partial else cleaned.correlation, *ends
        upper = np.triu_indices(len(cleaned.kept), 1)
        found[args.intervals] = pd.DataFrame(
            np.column_stack([np.asarray(matrix)[upper] for matrix in matrices]),
            pd.MultiIndex.from_arrays([cleaned.labels[each] for each in upper], names=["first", "second"]),
            ["estimate", "low", "high"],
        )
    if args.edges is not None:
        links = cleaned.edges(0.05 if args.fdr is None else args.fdr, partial=not args.marginal_edges)
        found[args.edges] = links.set_index(["first", "second"])
    return found


def _book_risk(cleaned: Cleaned, series: pd.Index, args: Namespace) -> Risk:
    weights, benchmark = read_book(args.weights, series)
    if args.benchmark is None:
        return cleaned.risk(weights, benchmark=benchmark)
    if benchmark is not None:
        raise CorrPipelineError(f"{args.weights} has a benchmark already. Drop that column, or --benchmark.")
    name = next((label for label in series if str(label) == args.benchmark), args.benchmark)
    return cleaned.risk(weights, benchmark={name: 1.0})
