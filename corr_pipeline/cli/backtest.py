"""``corr-pipeline backtest``: compare the methods out of sample, on the user's own returns."""

import sys
from argparse import Namespace
from functools import partial

from tqdm import tqdm

from corr_pipeline.api import resolve_model
from corr_pipeline.cli.arguments import picked
from corr_pipeline.cli.files import check_outputs, input_name, load_input, read_book, write_text
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.finance.backtest.text import terminal_table
from corr_pipeline.finance.backtest.walk import backtest


def run(args: Namespace) -> None:
    json_path = None if args.json == "-" else args.json
    check_outputs([args.file, args.weights], [args.report, json_path])
    loaded = load_input(args)
    if loaded.kind == "matrix":
        raise CorrPipelineError(f"{args.file} holds a matrix. A backtest needs prices or returns, a row for each date.")
    book, benchmark = read_book(args.weights, loaded.table.columns) if args.weights else (None, None)
    n_series = loaded.table.shape[1]
    weights, model_notes = resolve_model(args.model, min(n_series, args.max_assets or n_series))
    notes = [as_flags(note, args.command) for note in (f"{loaded.summary}.", *loaded.notes, *model_notes)]
    print(*notes, sep="\n", file=sys.stderr)

    result = backtest(
        loaded.table,
        weights=weights,
        book=book if book is None or benchmark is None else book - benchmark,
        progress=partial(tqdm, desc="Backtest", unit="window", leave=False, disable=None),
        **picked(args, "methods", "eigenvectors", "half_life", "horizon", "n_jobs"),
        **picked(args, "window", "hold", "max_assets", "min_coverage", "long_only", "cost", "seed"),
    )
    on_backtest = [as_flags(note, args.command) for note in result.notes]
    result.notes[:] = [note for note in on_backtest if note not in notes]
    if args.json != "-":
        print(terminal_table(result))
    result.notes[:0] = notes  # the terminal has had them already, and the files have not
    if args.json == "-":
        print(result.to_json())
    if json_path:
        write_text(result.to_json() + "\n", json_path)
        print(f"Wrote {json_path}.", file=sys.stderr)
    if args.report:
        from corr_pipeline.finance.backtest.page import backtest_page

        write_text(backtest_page(result, input_name(args)), args.report)
        print(f"Wrote {args.report}.", file=sys.stderr)
