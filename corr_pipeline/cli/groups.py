"""``clean`` for a cohort: several files, or one with ``--by``. It writes a folder of matrices and one report."""

import os
import re
from argparse import Namespace
from functools import partial
from pathlib import Path

import pandas as pd

from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cli.arguments import FORMATS, cleaning_options, mend_prices_of, picked
from corr_pipeline.cli.files import check_outputs, load_input, tell, write_text
from corr_pipeline.cli.flags import as_flags
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.finance.prices.returns import to_returns
from corr_pipeline.groups import clean_groups_quietly
from corr_pipeline.groups.report import groups_page
from corr_pipeline.groups.steps import note_for_groups
from corr_pipeline.phrases import counted, listed, quoted
from corr_pipeline.tables.file_names import file_names, names_below_shared_folder
from corr_pipeline.tables.layouts.kinds import detect_kind
from corr_pipeline.tables.writer import write_table

# The options that groups do not take.
_OF_ONE_TABLE = ("n_samples", "prior", "confounds", "categories", "sample_weight", "measure")
_OF_ONE_RESULT = ("forecast", "half_life", "horizon", "weights", "partners", "intervals", "edges")


def run(args: Namespace) -> int:
    """Return 1 if a file or group had to be left out. The others are written all the same."""
    paths, notes = list(dict.fromkeys([args.file, *args.more])), Notes()
    folder = _folder(args, paths)
    by, report = args.by or None, args.report or folder / "report.html"
    tables, are_prices = _one_file(args, notes) if args.by else _files(args, paths, notes)
    options = cleaning_options(args) | picked(args, "method", "effective_n_samples")
    try:
        groups = clean_groups_quietly(tables, by=by, mend_prices=mend_prices_of(args, are_prices), **options)
    except CorrPipelineError as error:
        raise CorrPipelineError(" ".join([str(error), *notes.lines[:5]])) from None  # the reading may be the cause
    groups.notes[:0] = notes.lines
    what = "covariance" if args.covariance else "partial_correlation" if args.partial else "correlation"
    files = [
        folder / f"{name}.{args.format}"
        for name in ("common", *file_names(groups, taken=("common", "summary", "report")))
    ]
    check_outputs(paths, [*(each for each in (*files, folder / "summary.csv") if each.exists()), report])
    for file, result in zip(files, (groups.common, *groups.values()), strict=True):
        write_table(getattr(result, what), file)
    write_table(groups.summary.rename_axis(args.by or "group"), folder / "summary.csv")
    source = Path(args.file).name if args.by else counted(len(paths), "file")
    write_text(groups_page(groups, source, wording=partial(as_flags, command="clean")), report)
    tell(
        f"Cleaned {counted(len(groups), 'group')} with {args.method}; wrote their {what.replace('_', ' ')} matrices, "
        f"the common one and a summary to {folder}, and a report to {report}.",
        groups.notes,
    )
    return int(bool(groups.dropped) or (not args.by and len(groups) < len(paths)))


def _folder(args: Namespace, paths: list[str]) -> Path:
    for name, value in picked(args, *_OF_ONE_TABLE, *_OF_ONE_RESULT).items():
        if value not in (None, []) and value is not False:
            raise CorrPipelineError(f"--{name.replace('_', '-')} is for one table, not for several files or --by.")
    if args.by and len(paths) > 1:
        raise CorrPipelineError("--by splits one file into groups. With several files, each is a group.")
    if args.output in (None, "-") or args.output.lower().endswith(tuple(f".{each}" for each in FORMATS)):
        raise CorrPipelineError("Each group gets a file, so name a folder for them: -o FOLDER. See also --format.")
    try:
        Path(args.output).mkdir(exist_ok=True)
    except OSError as error:
        raise CorrPipelineError(f"Cannot make the folder {args.output}: {error.strerror}.") from None
    return Path(args.output)


def _one_file(args: Namespace, notes: Notes) -> tuple[pd.DataFrame, bool]:
    """Read groups that are stacked in one file. Steps between them would pass for prices, so one group is judged."""
    loaded = load_input(args, [args.by], kind="returns")
    assert loaded.aside is not None
    notes.add(f"{loaded.summary}.", *loaded.notes)
    table, keys = loaded.table, loaded.aside[args.by]
    parts = dict(iter(table.groupby(keys.to_numpy(), sort=False)))
    kind = detect_kind(max(parts.values(), key=len), notes.lines) if args.kind == "auto" and parts else args.kind
    if kind == "matrix":
        raise CorrPipelineError("--by needs observations, and the groups are matrices.")
    if kind != "prices":
        return table.assign(**{args.by: keys.to_numpy()}), False
    notes.add("Took the values for prices, and used their log returns. --kind overrides this.")
    if table.index.is_unique and isinstance(table.index, pd.DatetimeIndex):  # periods of one history, such as regimes
        return to_returns(table, notes.lines).join(keys.rename(args.by)), True
    return pd.concat(to_returns(part, notes.lines).assign(**{args.by: key}) for key, part in parts.items()), True


def _files(args: Namespace, paths: list[str], notes: Notes) -> tuple[dict[str, pd.DataFrame], bool]:
    """Read each file. Its group is named by its path below the folder that all share, without the suffix."""
    whole = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 (a link keeps its own name)
    names = names_below_shared_folder(whole)
    stems = [re.sub(r"\.\w+(\.gz|\.bz2|\.xz|\.zip)?$", "", name) for name in names]
    kinds: dict[str, list[str]] = {}
    tables, said = {}, {}
    for name, path in zip(stems if len(set(stems)) == len(stems) else names, paths, strict=True):
        try:
            loaded = load_input(args, file=path)
            if loaded.kind == "matrix":
                raise CorrPipelineError("It holds a matrix, and a group needs observations.")
        except CorrPipelineError as error:
            notes.warn(f"Left out {quoted(name)}: {str(error).replace(path, Path(path).name)}")
            continue
        tables[name], said[name] = loaded.table, loaded.notes
        kinds.setdefault(loaded.kind, []).append(name)
    if "prices" in kinds:
        (notes.warn if len(kinds) > 1 else notes.add)(
            f"Took {listed(kinds['prices'])} for prices, and used their log returns. --kind overrides this."
        )
    note_for_groups(said, notes)
    return tables, list(kinds) == ["prices"]
