"""The ``clean`` command reads a file of observations or a sample matrix, and writes the cleaned matrix."""

import sys
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.answers.factors import Factors
from corr_pipeline.api import clean_matrix_quietly, clean_quietly
from corr_pipeline.cleaned import Cleaned, with_notes
from corr_pipeline.cleaning.notes import with_remedy
from corr_pipeline.cli.arguments import cleaning_options, mend_prices_of, picked
from corr_pipeline.cli.files import (
    PIPE_CLOSED,
    check_outputs,
    input_name,
    load_study,
    print_table,
    read_book,
    tell,
    warnings_as_notes,
    write_text,
)
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.cli.further_tables import factors_of, fdr_of, further_tables, level_of
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.finance.risk import Risk
from corr_pipeline.tables import Loaded, load
from corr_pipeline.tables.writer import check_fits, write_table, writer_for

_OF_ONE_RESULT = ("save", "level", "fdr", "loadings", "n_factors", "rotation")


def run(args: Namespace) -> int:
    _check_options(args)
    if args.more or args.by:
        from corr_pipeline.cli import groups  # whatever makes a page is slow to load

        return groups.run(args)
    output = None if args.output == "-" else args.output
    tables = [output, args.intervals, args.edges, args.outliers, args.loadings, args.risk]
    check_outputs([args.file, args.prior, args.weights, *args.confounds], [*tables, args.save, args.report])
    for path in filter(None, tables):
        writer_for(path)
    loaded, study = load_study(args)
    _check_sizes(loaded.table.shape[1], output, args)
    try:
        cleaned = _clean(loaded, args, study)
        matrix, what = _output(cleaned, args)
        factors = factors_of(cleaned, args)
        notes = [*loaded.notes, *cleaned.notes]
        with warnings_as_notes(notes):  # such as that the rate of the links does not hold
            further = further_tables(cleaned, factors, args)
        book = None if args.weights is None else _book_risk(cleaned, loaded.table.columns, args)
    except CorrPipelineError:
        tell(f"{loaded.summary}.", map(with_remedy, dict.fromkeys(loaded.notes)))  # the reading may be the cause
        raise
    except MemoryError:
        raise CorrPipelineError(f"There is not enough memory for {loaded.table.shape[1]:,} series.") from None
    cleaned = with_notes(cleaned, notes)
    if output is not None:
        write_table(matrix, output)
    for each in further:
        write_table(each.table, each.path)
    if book and args.risk:
        table = book.weights.to_frame().assign(volatility=cleaned.scale, contribution=book.contributions)
        write_table(table.rename_axis("asset"), args.risk)
    if args.save is not None:
        cleaned.save(args.save, include_rows=not args.save_without_rows)
    if args.report is not None:
        with warnings_as_notes(notes):
            write_text(_page(cleaned, loaded, book, factors, args), args.report)
    if output is None and not print_table(matrix):
        tell(f"{loaded.summary}.", map(with_remedy, dict.fromkeys(notes)))
        return PIPE_CLOSED
    tell(
        f"{loaded.summary}; cleaned with {args.method}{' for the coming period' if args.forecast else ''}; "
        f"wrote {what} to {output or 'standard output'}"
        + "".join(f", {each.description} to {each.path}" for each in further)
        + (f", the whole result to {args.save}" if args.save else "")
        + f"{f' and a report to {args.report}' if args.report else ''}.",
        map(with_remedy, dict.fromkeys(notes)),
    )
    if book:
        from corr_pipeline.reports.risk import sentence

        print(sentence(book, loaded.table.index), file=sys.stderr)
    return 0


def _check_options(args: Namespace) -> None:
    """Refuse, before any work, what cannot be written or would be ignored."""
    if args.level is not None and not (args.intervals or args.report):
        raise CorrPipelineError("--level is for --intervals OUT or --report. Add one.")
    if (args.fdr is not None or args.marginal_edges) and not (args.edges or args.report):
        raise CorrPipelineError("--fdr and --marginal-edges are for --edges OUT or --report. Add one.")
    if (args.n_factors is not None or args.rotation) and not (args.loadings or args.report):
        raise CorrPipelineError("--n-factors and --rotation are for --loadings OUT or --report. Add one.")
    if args.each and args.intervals is None:
        raise CorrPipelineError("--each-pair is for --intervals OUT. Add that.")
    if args.outliers is not None and not args.robust:
        raise CorrPipelineError("--outliers lists what --robust sets aside. Add that.")
    if args.save_without_rows and args.save is None:
        raise CorrPipelineError("--save-without-rows is for --save FILE. Add that.")
    for name in _OF_ONE_RESULT if args.more or args.by else ():
        if getattr(args, name) is not None:
            raise CorrPipelineError(f"`{name}` is for one table, not for several files or --by.")
    if args.weights is None and (args.benchmark or args.risk):
        raise CorrPipelineError("--benchmark and --risk are for a book. Add --weights FILE.")
    if args.forecast and (args.intervals or args.edges):
        raise CorrPipelineError("--intervals and --edges are not for a forecast. Drop them, or --forecast.")
    for path in (args.intervals, args.edges, args.outliers, None if args.partners is None else args.output):
        if path and path.lower().endswith(".npy"):
            raise CorrPipelineError(f"{path} could not hold the names of the series. Write CSV, Parquet or xlsx.")


def _check_sizes(n_series: int, output: str | None, args: Namespace) -> None:
    """Refuse, before the cleaning, a table that its file could not hold."""
    if output is not None and args.partners is None:
        check_fits(output, n_series, n_series)
    elif output is not None:
        check_fits(output, n_series * min(args.partners, n_series - 1), 2)
    if args.intervals is not None:
        check_fits(args.intervals, n_series * (n_series - 1) // 2, 6)


def _clean(loaded: Loaded, args: Namespace, study: dict[str, Any]) -> Cleaned:
    options = cleaning_options(args) | picked(args, "method", "effective_n_samples")
    if args.prior is not None:
        options["prior"] = load(args.prior, kind="matrix").table
    if loaded.kind == "matrix":
        if options.pop("robust") or options.pop("row_order") != "auto":
            raise CorrPipelineError("--robust and --row-order need the observations, and this is a matrix.")
        return clean_matrix_quietly(*_matrix(loaded, args), **options)
    if args.n_samples is not None:
        held = "prices" if loaded.kind == "prices" else "observations"
        raise CorrPipelineError(f"--n-samples is for a matrix, and this holds {held}. Drop it, or add --kind matrix.")
    options |= picked(args, "forecast", "half_life", "horizon")
    return clean_quietly(loaded.table, mend_prices=mend_prices_of(args, loaded.kind == "prices"), **study, **options)


def _matrix(loaded: Loaded, args: Namespace) -> tuple[pd.DataFrame, int]:
    """Return the matrix to clean and the number of observations behind it, with what the file states beside it."""
    matrix = loaded.table
    n_samples = loaded.n_samples if args.n_samples is None else args.n_samples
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


def _page(cleaned: Cleaned, loaded: Loaded, book: Risk | None, factors: Factors | None, args: Namespace) -> str:
    """Return the report, with the run's own options."""
    from corr_pipeline.reports.cleaning import cleaning_page
    from corr_pipeline.reports.held_out import HeldOut
    from corr_pipeline.validation.verdict import held_out_evidence

    held_out: HeldOut | str
    if loaded.kind == "matrix":
        held_out = "A matrix has no rows to hold out."
    else:
        options = cleaning_options(args) | picked(args, "forecast", "prior", "effective_n_samples")
        options |= picked(args, "confounds", "categories", "sample_weight", "measure")
        mend_prices = mend_prices_of(args, loaded.kind == "prices")
        held_out = held_out_evidence(loaded.table, args.method, mend_prices=mend_prices, **options)
    return cleaning_page(
        with_notes(cleaned, [f"{loaded.summary}.", *cleaned.notes]),
        input_name(args),
        held_out,
        book,
        loaded.table.index,
        partial=args.partial,
        level=level_of(args),
        fdr=fdr_of(args),
        marginal_edges=args.marginal_edges,
        outliers=cleaned.outliers if args.robust else None,
        loadings=None if factors is None else factors.loadings,
        wording=partial(as_flags, command="clean"),
    )


def _book_risk(cleaned: Cleaned, series: pd.Index, args: Namespace) -> Risk:
    weights, benchmark = read_book(args.weights, series)
    if args.benchmark is None:
        return cleaned.risk(weights, benchmark=benchmark)
    if benchmark is not None:
        raise CorrPipelineError(f"{args.weights} has a benchmark already. Drop that column, or --benchmark.")
    name = next((label for label in series if str(label) == args.benchmark), args.benchmark)
    return cleaned.risk(weights, benchmark={name: 1.0})
