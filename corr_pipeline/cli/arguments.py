"""The options and help of every subcommand."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from corr_pipeline.estimators import EIGENVECTORS, METHODS
from corr_pipeline.experiment.config import PRESETS
from corr_pipeline.experiment.reference.config import Tuning

FORMATS = ("csv", "tsv", "csv.gz", "parquet", "xlsx", "npy")
_MEND_PRICES = ("auto", "yes", "no")
_BOOK = "a file with a line for each asset: its name, its weight and, optionally, the benchmark's weight"


def picked(args: Namespace, *names: str) -> dict[str, Any]:
    """Return some options as keyword arguments."""
    return {name: getattr(args, name) for name in names}


def mend_prices_of(args: Namespace, are_prices: bool) -> bool | str:
    """Return the ``mend_prices`` that --mend-prices asks for. "auto" has no doubts about what was read as prices."""
    return {"auto": are_prices or "auto", "yes": True, "no": False}[args.mend_prices]


def cleaning_options(args: Namespace) -> dict[str, Any]:
    """Return the options of ``clean`` that every command which cleans observations has."""
    return picked(args, "model", "eigenvectors", "row_order", "variances", "robust", "n_jobs")


def _adder(parser: Any) -> Callable[..., None]:
    """Return an ``add_argument`` that takes an option as the help shows it, such as "-o --output OUT", and its help."""

    def add(usage: str, help: str, **settings: Any) -> None:
        names = usage.split()
        if names[-1][0].isupper():
            settings["metavar"] = names.pop()
        parser.add_argument(*names, help=help, **settings)

    return add


def _methods(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _add_cleaning_options(add: Callable[..., None]) -> None:
    help = "clean the eigenvectors too, which is slower and more accurate, or keep the sample's (default: clean)"
    add("--eigenvectors", help, choices=EIGENVECTORS, default="auto")
    add("--half-life ROWS", "in a forecast, the age at which a row counts half (default: 100 days)", type=float)


def _add_table_options(parser: ArgumentParser) -> None:
    add = _adder(parser.add_argument_group("the table as it comes"))
    help = (
        "auto estimates the rows' own population or period, so sorting and slow changes are part of it; time estimates "
        "later rows, so all memory counts; none ignores the order (default: auto)"
    )
    add("--row-order", help, choices=("auto", "time", "none"), default="auto")
    help = "clean the variances too, if the method is dae, or keep the sample's (default: clean)"
    add("--variances", help, choices=("clean", "keep"), default="clean")
    add("--robust", "set aside the cells and rows that do not fit the rest", action="store_true")


def _add_input(parser: ArgumentParser, *, has_kind: bool = True) -> None:
    """Add FILE, --kind and the keyword arguments of ``read_table``."""
    help = "text, Excel, Parquet, Feather, npy, Stata, SPSS, SAS, R or MATLAB; - for standard input"
    _adder(parser)("file FILE", help)
    add = _adder(parser.add_argument_group("reading FILE", "Told from the file unless given. Numbers count from 1."))
    if has_kind:
        help = "prices become log returns; observations, or returns, are taken as they are"
        add("--kind", help, choices=("auto", "prices", "observations", "returns", "matrix"), default="auto")
    add("--sheet NAME", "a workbook's sheet, or a variable of an R or MATLAB file, by name or number")
    add("--encoding NAME", "such as utf-8, cp1252 or gbk")
    add("--separator CHAR", "one character, 'tab' or 'space'")
    add("--decimal MARK", "the decimal mark: '.' or ','")
    add("--header-row LINE", "the line that names the columns, or 0 if none does", type=int)
    add("--date-column NAME", "by name or number, or 'none'")
    add("--date-order ORDER", "dmy, mdy or ymd")
    add("--series-column NAME", "in a long or transposed table, the column that names the series")
    add("--value NAME", "the field to use where each series has several, such as Close")
    add("--missing TEXT", "a further mark for a gap; may be repeated", action="append")
    add("--keep-codes", "keep numbers such as -999 that look like codes for a gap", action="store_true")
    add("--transpose", "each row is a series, and each column an observation", action="store_true")
    add("--entries WHAT", "what a matrix holds: correlation, covariance, fisher-z or cholesky")
    add("--triangle SIDE", "lower or upper, where a matrix's triangles hold different things")


def _clean(parser: ArgumentParser) -> None:
    parser.description = "Clean the correlation matrix of a file of observations, or a ready sample matrix."
    add = _adder(parser)
    # Without its own entry, the abbreviation --out could as well stand for --outliers.
    add("-o --output --out OUT", ".csv, .tsv, .csv.gz, .parquet, .xlsx or .npy (default: CSV on stdout)")
    add("--method M", "%(choices)s (default: dae)", choices=METHODS, default="dae")
    add("--model URI", "a weights file, an MLflow URI or 'registry' (default: shipped)")
    add("--n-samples T", "for a matrix: the observations behind it (default: as the file states)", type=int)
    help = "how many independent rows the data is worth (default: detected in observations, all for a matrix)"
    add("--effective-n-samples T", help, type=float)
    one_of = _adder(parser.add_mutually_exclusive_group())
    one_of("--covariance", "write the covariance, not the correlation", action="store_true")
    one_of("--partial", "write the partial correlation, not the correlation", action="store_true")
    one_of("--partners K", "list each series' K strongest correlations instead", type=int)
    add("--forecast", "estimate the coming period, not the past one", action="store_true")
    _add_cleaning_options(add)
    help = "mend splits, stale prices and the like (default: only in what is plainly market data)"
    add("--mend-prices", help, choices=_MEND_PRICES, default="auto")
    add("--report OUT.html", "also write a page on what was read and done")
    add("--save FILE", "also store the whole result for corr_pipeline.load; the file holds your rows")
    add("--save-without-rows", "leave the rows out of that file, and with them the intervals", action="store_true")
    add("--outliers OUT", "also write the values that --robust set aside, and those that were expected")
    add("--prior FILE", "a matrix from other rows, trusted as far as these bear it out")
    add("--n-jobs N", "how many groups, or patches of a wide table, at once, or -1 for one on each core", type=int)
    _add_table_options(parser)

    add = _adder(parser.add_argument_group("risk"))
    add("--horizon ROWS", "how far a forecast looks ahead (default: a month)", type=int)
    add("--weights FILE", f"give the risk of this book, {_BOOK}")
    add("--benchmark NAME", "give the book's tracking error and beta against this series")
    add("--risk OUT", "write each asset's weight, volatility and contribution to the book's risk")

    add = _adder(parser.add_argument_group("how sure it is", "Each file has a row for a pair of series."))
    add("--intervals OUT", "write an interval on each correlation, or partial one with --partial")
    help = "make them hold for each pair by itself, as one named in advance needs, and not only on average"
    add("--each-pair", help, action="store_true", dest="each")
    add("--level P", "of those intervals, from 0.5 to 0.99 (default: 0.9)", type=float)
    add("--edges OUT", "write the direct links, which remain when all other series are held fixed")
    add("--fdr Q", "the share of those links that may be false (default: 0.05)", type=float)
    add("--marginal-edges", "list all pairs that are correlated, not only direct links", action="store_true")

    add = _adder(parser.add_argument_group("factors"))
    add("--loadings OUT", "write each series' loadings on the factors, and its specific variance")
    add("--n-factors K", "how many (default: those that stand clear of the noise)", type=int)
    add("--rotation", "varimax keeps the factors uncorrelated (default: none)", choices=("varimax", "promax"))

    about = "NAMES are columns of FILE, or of each group's file, with commas between them."
    add = _adder(parser.add_argument_group("studies", about))
    names = {"action": "extend", "type": lambda text: text.split(","), "default": []}
    add("--confounds NAMES", "numbers or words to regress out, or a file of numbers", **names)
    add("--categories NAMES", "further confounds, whose numbers stand for categories", **names)
    add("--sample-weight NAME", "the column of the rows' weights")
    help = "normal_scores for skewed data, polychoric for ratings and yes or no answers (default: pearson)"
    add("--measure", help, choices=("pearson", "normal_scores", "polychoric"))
    _add_input(parser)

    cohort = parser.add_argument_group("groups", "Each is cleaned with the others as its prior. -o names a folder.")
    add = _adder(cohort)
    add("more FILE", "further files: each file is a group", nargs="*", default=[])
    add("--by COLUMN", "the column that names each row's group, in one file")
    add("--format", "of the folder's matrices (default: csv)", choices=FORMATS, default="csv")


def _fill(parser: ArgumentParser) -> None:
    parser.description = "Fill each gap of a table with its expected value, given the rest of its row."
    add = _adder(parser)
    add("-o --output OUT", ".csv, .tsv, .csv.gz, .parquet, .xlsx or .npy (default: CSV on stdout)")
    add("--std OUT", "also write the standard deviation of each filled value")
    add("--method M", "%(choices)s (default: dae)", choices=METHODS, default="dae")
    add("--model URI", "a weights file, an MLflow URI or 'registry' (default: shipped)")
    add("--eigenvectors", "as in clean", choices=EIGENVECTORS, default="auto")
    add("--n-jobs N", "how many patches of a wide table at once, or -1 for one on each core", type=int)
    _add_table_options(parser)
    _add_input(parser, has_kind=False)


def _cross_validate(parser: ArgumentParser) -> None:
    parser.description = "Score each method on rows that it has not seen, and compare it with linear shrinkage."
    add = _adder(parser)
    add("--methods A,B", f"any of {', '.join(METHODS)} (default: dae,qis,linear,sample)", type=_methods)
    add("--model URI", "a weights file, an MLflow URI or 'registry', for dae (default: shipped)")
    add("--eigenvectors", "as in clean, for dae", choices=EIGENVECTORS, default="auto")
    add("--mend-prices", "as in clean", choices=_MEND_PRICES, default="auto")
    help = "score the rows in their own units, or standardised, which judges correlations alone (default: own)"
    add("--units", help, choices=("own", "standard"), default="own")
    add("--n-jobs N", "how many fits at once, or -1 for one on each core", type=int)
    add("--json", "print JSON, not a table", action="store_true")
    _add_table_options(parser)
    _add_input(parser)


def _backtest(parser: ArgumentParser) -> None:
    parser.description = "Hold each method's minimum-variance portfolio through a panel, and compare it with QIS's."
    add = _adder(parser)
    add("--window ROWS", "rows behind each estimate (default: %(default)s)", type=int, default=250)
    add("--hold ROWS", "rows each portfolio is held (default: %(default)s)", type=int, default=21)
    help = f"any of {', '.join(METHODS)}, each also as NAME-forecast; qis always runs"
    add("--methods A,B", f"{help} (default: all, with dae-forecast and qis-forecast)", type=_methods)
    add("--model URI", "a weights file or MLflow URI for dae (default: the shipped weights)")
    _add_cleaning_options(add)
    add("--horizon ROWS", "how far the forecasts look ahead (default: --hold)", type=int)
    add("--weights FILE", f"also test the predicted risk of this book, {_BOOK}")
    add("--max-assets N", "hold at most N assets, drawn at random (default: all)", type=int)
    help = "share of its window in which an asset must be observed, from 0.5 to 1 (default: 1)"
    add("--min-coverage SHARE", help, type=float, default=1.0)
    add("--long-only", "hold no short position", action="store_true")
    help = "the return lost on each weight traded, such as 0.001 for ten basis points (default: 0)"
    add("--cost RETURN", help, type=float, default=0.0)
    add("--seed", "for the random draws and the bootstrap (default: %(default)s)", type=int, default=0)
    add("--n-jobs N", "how many windows at once, or -1 for one on each core", type=int)
    add("--report OUT.html", "also write a page with plots")
    add("--json OUT.json", "also write JSON; with no name, print it alone", nargs="?", const="-")
    _add_input(parser)


def _run(parser: ArgumentParser) -> None:
    parser.description = "Run an experiment. Finished partitions are kept, so a run that was stopped can be run again."
    add = _adder(parser)
    add("--preset", "the size of the experiment (default: default)", choices=PRESETS)
    add("--size N", "the number of series to train for (default: the preset's)", type=int)
    add("--seed", "decides the data and the training (default: the preset's)", type=int)
    add("--workers COUNT", "processes that simulate (default: one for each core)", type=int)
    add("--scheduler ADDRESS", "simulate on this Dask scheduler's cluster instead")
    add("--config FILE", "a Dagster run config; the options above override it", type=Path)


def _tune(parser: ArgumentParser) -> None:
    parser.description = (
        "Tune on the earlier part of your data, and compare with the shipped weights on the later part. "
        "If the tuned network clearly wins, `--model registry` uses it. The options override corr-pipeline.yaml."
    )
    add = _adder(parser)
    add("files FILE", "one long history, or many tables of one kind, oldest first", nargs="*")
    add("--window T", "the rows from which you estimate a matrix (default: up to twice N)", type=int)
    add("--forecast", "tune for forecasts from daily returns", action=BooleanOptionalAction)
    add("--size N", "the number of series that you clean (default: as in the files)", type=int)
    add("--steps", f"training steps (default: {Tuning.steps})", type=int)
    add("--kind", "what the files hold (default: told from each)", choices=("auto", "prices", "returns"))


def _models(parser: ArgumentParser) -> None:
    parser.description = "List every version with its size, range of T and scores on its experiment's test populations."
    add = _adder(parser)
    one_of = _adder(parser.add_mutually_exclusive_group())
    add("--size N", "list only the models for N series", type=int)
    one_of("--retire NAME", "leave this model without a champion; its versions stay")
    one_of("--rollback NAME", "make this model's previous champion the champion again")
    add("--to VERSION", "with --rollback: that version instead", type=int)


def _ui(parser: ArgumentParser) -> None:
    parser.description = (
        "Serve Dagster and the MLflow UI on this machine, and run the retraining schedule, until Ctrl-C."
    )
    add = _adder(parser)
    add("--port", "Dagster's port (default: 3000, or the next free one)", type=int)
    add("--mlflow-port", "MLflow's port (default: 5000, or the next free one)", type=int)


# Each subcommand's line in the list of them, and the function that defines its options.
LIBRARY_COMMANDS = {
    "clean": ("clean the correlation matrix of a file", _clean),
    "fill": ("fill the gaps of a table with their expected values", _fill),
    "cross-validate": ("compare the methods on held-out rows of a file", _cross_validate),
    "backtest": ("compare the methods out of sample on a file of prices or returns", _backtest),
}
PIPELINE_COMMANDS = {
    "run": ("simulate, train, register and benchmark", _run),
    "tune": ("tune the network on your own data, and measure the gain", _tune),
    "models": ("list the registered models, or roll back or retire a champion", _models),
    "ui": ("start Dagster and the MLflow UI", _ui),
}
