"""The names of series, and the choice among the fields that vendors give for each: open, close, volume and so on."""

# ruff: noqa: SIM905 (word lists read better as text than as one word a line)

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from corr_pipeline.cleaning.inputs.identifiers import key
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import listed, quoted
from corr_pipeline.tables.cells import Positions
from corr_pipeline.tables.columns import Columns, variety
from corr_pipeline.tables.layouts.timeline import TIME_NAMES

# As keys, best first.
_PRICES = (
    "adjclose adjustedclose closeadj adjusted adjclosingprice adjprice adjustedprice totreturnindexgrossdvds "
    "close closeprice closingprice priceclose closelast pxlast last lastprice prccd price prices prc settle nav "
    "zamkniecie zamknięcie schluss schlusskurs zuletzt dernier clôture último cierre chiusura 收盘 收盘价 終値"
).split()
_RETURNS = "ret return returns dlyret mthret totalreturn dailyreturn logreturn logret".split()
_VALUES = ["value", "obsvalue"]
_OTHERS = set(
    "open high low volume vol openint openinterest dividends dividend stocksplits capitalgains splitratio exdividend "
    "adjopen adjhigh adjlow adjvolume pxopen pxhigh pxlow pxvolume pxbid pxask bid ask bidlo askhi vwap turnover "
    "change chg pctchg changepercent preclose prevclose amount marketcap curmktcap shrout retx trades "
    "openprice highprice lowprice otwarcie najwyzszy najnizszy wolumen eröffnung eröffn hoch tief volumen "
    "ouv plushaut plusbas variation apertura abertura máximo mínimo máxima mínima var "
    "开盘 最高 最低 成交量 成交额 开盘价 最高价 最低价 涨跌幅 始値 高値 安値 出来高".split()
)
_WANTED = {*_PRICES, *_RETURNS, *_VALUES}
_KNOWN = _WANTED | _OTHERS
# As keys, best first: a permanent number outlasts a change of ticker.
TICKER_NAMES = "permno gvkey ticker symbol tic tscode ric isin cusip sedol secid stkcd 代码 股票代码".split()
_LOOSE_NAMES = "code id seriesid series key asset security stock instrument name variable permco".split()
SERIES_NAMES = (*TICKER_NAMES, *_LOOSE_NAMES)
_NAMING = {*TIME_NAMES, "ticker", "symbol", "seriesid"}


def is_field(name: str) -> bool:
    """Tell whether a name is that of a field."""
    return key(name) in _KNOWN


def are_fields(names: Iterable[str], asked: str | None = None) -> bool:
    """Tell whether names are fields. LOW and OPEN are tickers too, so most must be, and one a price or a return."""
    keys = {key(name) for name in set(names)} - {""}
    return key(asked or "") in keys or (bool(keys & _WANTED) and 2 * len(keys & _KNOWN) > len(keys))


def _split_names(names: list[str]) -> tuple[list[str], list[str]] | None:
    """Split names such as AAPL.Close into series and fields. Return None unless all split, into several fields."""
    for order in (1, -1):  # the field comes last, or first
        pairs = []
        for name in (name.strip("()'\"") for name in names):
            cuts = [(name[: cut.start()], name[cut.end() :])[::order] for cut in re.finditer(r"[-_.,:|/ ('\"]+", name)]
            if not (fitting := [cut for cut in cuts if is_field(cut[1])]):
                break
            pairs.append(max(fitting, key=lambda cut: len(cut[1])))
        fields = [field for _, field in pairs]
        if len(pairs) == len(names) and len(set(fields)) > 1 and are_fields(fields):
            return [series for series, _ in pairs], fields
    return None


def choose_field(names: Iterable[str], asked: str | None, notes: list[str]) -> str:
    """Return the field asked for, or else the only one, or else the best price if no return stands beside it."""
    names = list(dict.fromkeys(names))
    by_key = {key(name): name for name in reversed(names)}
    if asked is not None:
        if key(asked) not in by_key:
            raise CorrPipelineError(f"There is no field {asked!r}. Give `value` one of {listed(names, 20)}.")
        return asked if asked in names else by_key[key(asked)]
    if len(names) == 1:
        return names[0]
    found = [next(k for k in group if k in by_key) for group in (_PRICES, _RETURNS, _VALUES) if by_key.keys() & group]
    if found[:1] == ["prc"] and len(found) == 2:
        del found[0]  # CRSP's price is not adjusted for splits, and its return is
    if len(found) != 1:
        raise CorrPipelineError(
            f"Each series has several values: {listed(names, 20)}. Choose with `value`; "
            "in a wide table, 'all' keeps every column. If each row is an observation, set `date_column='none'`."
        )
    chosen = by_key[found[0]]
    others = [name for name in names if name != chosen]
    notes.append(f"Used {quoted(chosen)}, not {listed(others)}; `value` chooses another.")
    return chosen


def name_series(table: Columns, columns: Positions) -> tuple[Positions, pd.Index]:
    """Return a wide table's columns of one field, if each series has several, and their names."""
    value = table.options.value
    if not table.header:
        columns = columns if value in (None, "all") else np.array([table.find(value, "value")])
        return columns, pd.RangeIndex(len(columns))
    # Of rows that tell as many columns apart, take one that says that it names them; or else the first.
    rows = sorted(table.header, key=lambda row: not {key(cell) for cell in row[: columns[0]]} & _NAMING)
    plain = [[row[column] for column in columns] for row in rows]
    spread = [_spread(row, columns) for row in rows]
    names = max(plain if any(map(any, plain)) else spread, key=variety)
    # Where each column has a name of its own, a row of fields only describes them.
    own = [row for row in plain if variety(row) == len(row) > 1 and not are_fields(row, value)]
    if own and len(rows) > 1 and value is None:
        names = own[0]
        spread = []
    if value == "all":
        names = _stacked(spread) if variety(names) < len(names) else names
    elif found := _find_fields(names, spread, value):
        kept = np.flatnonzero(np.array(found[-1], object) == choose_field(found[-1], value, table.notes))
        columns = columns[kept]
        names = max(([row[at] for at in kept] for row in found), key=variety)
    elif value is not None:
        choose_field(names, value, table.notes)  # refuses it, and lists what there is
    elif len(rows) > 1 and variety(names) < len(names):
        in_order = [[row[column] for column in columns] for row in table.header]
        for stacked in (_stacked(in_order), _stacked([_spread(row, columns) for row in table.header])):
            if variety(stacked) == len(stacked):
                table.note(f"Joined the {len(rows)} lines of the header into names such as {quoted(stacked[0])}.")
                return columns, table.labels(stacked)
    return columns, table.labels(name or f"column {column + 1}" for name, column in zip(names, columns, strict=True))


def _stacked(rows: list[list[str]]) -> list[str]:
    """Return each column's cells joined from top to bottom."""
    return [" ".join(filter(None, cells)) for cells in zip(*rows, strict=True)]


def _spread(row: list[str], columns: Positions) -> list[str]:
    """Return a row's names above some columns. As in a merged cell, each also stands for the blanks to its right."""
    cells = []
    last = ""
    for column, cell in enumerate(row):
        is_corner = column < columns[0] and key(cell) in (*TIME_NAMES, *SERIES_NAMES, "price", "attributes")
        last = "" if is_corner else cell or last
        cells.append(last)
    return [cells[column] for column in columns]


def _find_fields(names: list[str], rows: list[list[str]], value: str | None) -> Sequence[list[str]] | None:
    """Return the rows that may name the series, and last the one that says which field each column holds."""
    found = [row for row in rows if are_fields(row, value)]
    if 2 * variety(names) <= len(names):
        # Two rows that give every combination of their names: the one with fewer names holds the fields.
        for position, row in enumerate(rows):
            for other in rows[:position]:
                if len(set(zip(row, other, strict=True))) == len(names) == len(set(row)) * len(set(other)):
                    found.append(min(row, other, key=variety))
    return [*(row for row in rows if row != found[0] and any(row)), found[0]] if found else _split_names(names)
