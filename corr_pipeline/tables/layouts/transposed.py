"""The transposed layout: a row for each series, as in a table of genes or one whose dates run across."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from corr_pipeline.cleaning.inputs.dates import numeric_dates
from corr_pipeline.cleaning.inputs.identifiers import key
from corr_pipeline.errors import Caution, CorrPipelineError
from corr_pipeline.limits import check_shape
from corr_pipeline.phrases import quoted
from corr_pipeline.tables.cells import DATE, Positions, classify
from corr_pipeline.tables.columns import Columns
from corr_pipeline.tables.layouts.axes import NEIGHBOURS, is_axis
from corr_pipeline.tables.layouts.names import SERIES_NAMES
from corr_pipeline.tables.layouts.timeline import TIME_NAMES, parse_dates

# Columns that describe a gene or a marker, and are no observations of it.
_ANNOTATIONS = r"chr|chrom|chromosome|start|end|stop|pos|position|(gene)?length|description"
_SERIES_CORNER = r"(gene|probe|probeset|transcript|protein|feature|otu|snp|channel|roi|ticker)(s|id|name|symbol)?"
_SERIES_CORNER += r"|idref|hugosymbol|ensembl.*"
_SPECTRAL_AXIS = r"wavelength|wavenumber|ramanshift|chemicalshift"
_DESCRIBING = f"{_ANNOTATIONS}|{_SERIES_CORNER}"
_SERIES_LABEL = r"ENS[A-Z]*[GT]\d{6,}.*|\d+(_[a-z])?_at|ILMN_\d+|cg\d{8}|rs\d{3,}|(?i:gene|probe|roi|otu)[\W_]?\d+"
_OBSERVATION_LABEL = r"(?i)(sample|patient|subject|sub|participant|cell|gsm|srr|day|week|time|obs)[\W_]?\d+|TCGA[-.].+"


def read_series_in_rows(table: Columns, columns: Positions, texts: list[int], dated: list[int]) -> pd.DataFrame | None:
    """Return a series for each row if the user says so or the dates run across the header, and else None.

    ``columns`` hold numbers. The ``texts``, and the columns that are ``dated``, may name the series.
    """
    if table.options.transpose:
        columns, naming = _without_descriptions(table, columns, sorted([*texts, *dated]))
        if (index := _header_dates(table, columns)) is None and table.header:
            index = pd.Index([table.names[column] for column in columns])
    elif texts and texts[0] not in table.named(*TIME_NAMES) and (index := _header_dates(table, columns)) is not None:
        naming = max([c for c in table.named(*SERIES_NAMES) if c in texts] + texts, key=table.n_distinct)
        table.note(f"The dates run across, so took each row as a series, named by {table.title(naming)}.")
    else:
        return None
    table.check_numeric(columns)
    check_shape(len(columns), table.n_rows)
    return pd.DataFrame(table.numbers(columns).T, index, None if naming is None else table.labels(table.words(naming)))


def _without_descriptions(table: Columns, columns: Positions, texts: list[int]) -> tuple[Positions, int | None]:
    """Return the columns of observations, and the one that names the series."""
    describing = []
    for column in columns[:8].tolist():
        is_index = column == columns[0] and any(table.names) and not table.names[column]
        if table.is_identifier(column) or is_index or re.fullmatch(_DESCRIBING, key(table.names[column])):
            describing.append(column)
    first, *others = columns[: NEIGHBOURS + 1].tolist()
    may_be_axis = others and first not in describing and table.options.series_column is None
    if may_be_axis and is_axis(table.series(first), table.numbers(np.array(others)).T):
        describing.append(first)
        if not texts:
            table.note(f"Took {table.title(first)} as the series' names; `series_column` chooses another column.")
    candidates = texts or [c for c in describing if not re.fullmatch(_ANNOTATIONS, key(table.names[c]))]
    if table.options.series_column is not None:
        describing += (candidates := [table.find(table.options.series_column, "series_column")])
    naming = max(candidates, key=table.n_distinct, default=None)
    if not len(columns := np.setdiff1d(columns, describing).astype(np.intp)):
        raise CorrPipelineError("There is no column of observations. Check `transpose`.")
    table.note_left_out("describes the series", [c for c in sorted({*texts, *describing}) if c != naming])
    return columns, naming


def transposition_hint(frame: pd.DataFrame) -> str | None:
    """Return a note if the names or the numbers of a table without dates suggest that its series are in rows."""
    if frame.index.dtype.kind == "M" or min(frame.shape) < 3:
        return None
    rows = frame.index[:200].astype(str)
    columns = frame.columns[:200].astype(str)
    part = frame.iloc[:2000, :200].replace([np.inf, -np.inf], np.nan)
    if re.fullmatch(_SERIES_CORNER, key(str(frame.index.name))) or rows.str.fullmatch(_SERIES_LABEL).mean() > 0.8:
        reason = "The rows are named like series"
    elif re.match(_SPECTRAL_AXIS, key(columns[0])) and part.iloc[:, 0].is_unique:
        reason = "The rows are the points of a spectrum"
    elif columns.str.fullmatch(_OBSERVATION_LABEL).mean() > 0.8:
        reason = "The columns are named like observations"
    elif frame.index.dtype.kind == "O" and len(part) >= 10 and part.mean(axis=1).var() > 5 * part.var(axis=1).mean():
        reason = "The rows have names, and differ in level far more than the columns do"
    else:
        return None
    fix = "If the series are in rows, add `transpose=True`."
    return Caution(f"{reason}, but each column was taken as a series. {fix}")


def _header_dates(table: Columns, columns: Positions) -> pd.Index | None:
    heads = pd.Index([table.names[column] for column in columns])
    if table.options.date_column == "none" or len(heads) < 2:
        return None
    if heads.str.fullmatch(r"\d+").all():
        dates = numeric_dates(heads.astype(float).to_numpy(), named=False)
    elif (classify(pa.array(list(heads))) == DATE).all():
        dates = parse_dates(table, heads, lambda i: f"{quoted(heads[i])} in the header, column {columns[i] + 1},")
    else:
        return None
    return None if dates is None or dates.hasnans else dates.as_unit("us")
