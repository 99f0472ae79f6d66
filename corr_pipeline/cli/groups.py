"""``clean`` for a cohort: several files, or one with ``--by``. It writes a folder of matrices and one report."""

import os
import re
from argparse import Namespace
from collections.abc import Hashable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from corr_pipeline.cleaning.notes import Notes, with_remedy
from corr_pipeline.cli.arguments import FORMATS, cleaning_options, mend_prices_of, picked
from corr_pipeline.cli.cohort_folder import CohortFolder
from corr_pipeline.cli.files import (
    confound_files,
    covariates_in,
    load_input,
    study_columns,
    tell,
    write_text,
)
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.finance.prices.returns import to_returns
from corr_pipeline.groups import CleanedGroups, clean_groups_quietly
from corr_pipeline.groups.inputs import split_by
from corr_pipeline.groups.report import groups_page
from corr_pipeline.groups.result import with_cohort_notes
from corr_pipeline.groups.size import count_series
from corr_pipeline.groups.steps import note_for_groups
from corr_pipeline.phrases import counted, listed, quoted
from corr_pipeline.tables.file_names import names_below_shared_folder
from corr_pipeline.tables.layouts.kinds import detect_kind
from corr_pipeline.tables.writer import check_fits, write_table, writer_for

# The options that groups do not take.
_OF_ONE_TABLE = ("n_samples", "prior", "forecast", "half_life", "horizon", "weights", "partners", "intervals", "edges")


class _Read(NamedTuple):
    """Each group's table, the columns that were set aside from it if any, and whether all tables held prices."""

    tables: dict[Hashable, pd.DataFrame]
    asides: dict[Hashable, pd.DataFrame | None]
    are_prices: bool


def run(args: Namespace) -> int:
    """Return 1 if a file or group had to be left out. The others are written all the same."""
    paths = list(dict.fromkeys([args.file, *args.more]))
    _check_options(args, paths)
    notes = Notes()
    read = _read_one_file(args, notes) if args.by else _read_files(args, paths, notes)
    if not read.tables:
        raise CorrPipelineError(" ".join(["There are no groups to clean.", *notes.lines[:5]]))
    folder = CohortFolder(Path(args.output), read.tables, args.format)
    report = args.report or folder.path / "report.html"
    n_series = count_series(list(read.tables.values()))
    check_fits(folder.common, n_series, n_series)
    folder.prepare(paths, [report, args.outliers])

    groups = _clean(read, args, notes)
    notes.add(*groups.notes)
    matrix = "covariance" if args.covariance else "partial_correlation" if args.partial else "correlation"
    folder.write(groups, matrix, args.by or "group", notes)
    if args.outliers is not None:
        write_table(groups.outliers.set_index(["group", "row"]), args.outliers)
    source = Path(args.file).name if args.by else counted(len(paths), "file")
    page = groups_page(with_cohort_notes(groups, notes.lines), source, wording=partial(as_flags, command="clean"))
    write_text(page, report)

    outliers = "" if args.outliers is None else f"{counted(len(groups.outliers), 'outlier')} to {args.outliers}, "
    tell(
        f"Cleaned {counted(len(groups), 'group')} with {args.method}; wrote their {matrix.replace('_', ' ')} matrices, "
        f"the common one and a summary to {folder.path}, {outliers}and a report to {report}.",
        map(with_remedy, notes.lines),
    )
    return int(len(groups) < (len(read.tables) if args.by else len(paths)))


def _check_options(args: Namespace, paths: list[str]) -> None:
    for name, value in picked(args, *_OF_ONE_TABLE).items():
        if value is not None and value is not False:
            raise CorrPipelineError(f"`{name}` is for one table, not for several files or --by.")
    if confound_files(args):
        raise CorrPipelineError("For several files or --by, --confounds names columns that each group has, not a file.")
    if args.by and len(paths) > 1:
        raise CorrPipelineError("--by splits one file into groups. With several files, each is a group.")
    if args.by in study_columns(args):
        raise CorrPipelineError(f"{quoted(args.by)} is constant within each group, so it is no confound or weight.")
    if args.output in (None, "-") or args.output.lower().endswith(tuple(f".{each}" for each in FORMATS)):
        raise CorrPipelineError("Each group gets a file, so name a folder for them: -o FOLDER. See also --format.")
    if args.outliers is not None:
        writer_for(args.outliers)


def _clean(read: _Read, args: Namespace, notes: Notes) -> CleanedGroups:
    confounds = {}
    weights = {}
    for key, aside in read.asides.items():
        columns, weights[key] = covariates_in(aside, args)
        confounds[key] = pd.DataFrame(columns) if columns else None
    try:
        return clean_groups_quietly(
            read.tables,
            confounds=confounds,
            sample_weight=weights,
            measure=args.measure or "pearson",
            mend_prices=mend_prices_of(args, read.are_prices),
            **cleaning_options(args),
            **picked(args, "method", "effective_n_samples"),
        )
    except CorrPipelineError as error:
        raise CorrPipelineError(" ".join([str(error), *notes.lines[:5]])) from None  # the reading may be the cause


def _read_one_file(args: Namespace, notes: Notes) -> _Read:
    """Read groups that are stacked in one file. Steps between them would pass for prices, so one group is judged."""
    loaded = load_input(args, [args.by, *study_columns(args)], kind="returns")
    assert loaded.aside is not None
    notes.add(f"{loaded.summary}.", *loaded.notes)
    table = loaded.table
    asides = split_by(loaded.aside, args.by, notes)
    tables = {key: table.iloc[rows] for key, rows in asides.rows.items()}
    kind = args.kind
    if kind == "auto" and tables:
        kind = detect_kind(max(tables.values(), key=len), notes.lines)
    if kind == "matrix":
        raise CorrPipelineError("--by needs observations, and the groups are matrices.")
    if kind != "prices":
        return _Read(tables, asides.tables, are_prices=False)

    notes.add("Took the values for prices, and used their log returns. --kind overrides this.")
    if table.index.is_unique and isinstance(table.index, pd.DatetimeIndex):  # periods of one history, such as regimes
        returns = to_returns(table, notes.lines)
        tables = {key: returns[returns.index.isin(prices.index)] for key, prices in tables.items()}
    else:
        tables = {key: to_returns(prices, notes.lines) for key, prices in tables.items()}
    return _Read(tables, asides.tables, are_prices=True)


def _read_files(args: Namespace, paths: list[str], notes: Notes) -> _Read:
    read = {}
    for name, path in zip(_group_names(paths), paths, strict=True):
        try:
            loaded = load_input(args, study_columns(args), file=path)
            if loaded.kind == "matrix":
                raise CorrPipelineError("It holds a matrix, and a group needs observations.")
            read[name] = loaded
        except CorrPipelineError as error:
            notes.warn(f"Left out {quoted(name)}: {str(error).replace(path, Path(path).name)}")
    of_prices = [name for name, loaded in read.items() if loaded.kind == "prices"]
    are_prices = len(of_prices) == len(read)
    if of_prices:
        say = notes.add if are_prices else notes.warn
        say(f"Took {listed(of_prices)} for prices, and used their log returns. --kind overrides this.")
    note_for_groups({name: loaded.notes for name, loaded in read.items()}, notes)
    return _Read(
        tables={name: loaded.table for name, loaded in read.items()},
        asides={name: loaded.aside for name, loaded in read.items()},
        are_prices=are_prices,
    )


def _group_names(paths: list[str]) -> list[str]:
    """Name each group by its file's path below the folder that all share, without the suffix unless it needs that."""
    whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (a link keeps its own name)
    names = names_below_shared_folder(whole)
    stems = [re.sub(r"\.\w+(\.gz|\.bz2|\.xz|\.zip)?$", "", name) for name in names]
    return stems if len(set(stems)) == len(stems) else names
