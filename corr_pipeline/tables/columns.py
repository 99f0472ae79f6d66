"""A table's columns before their roles are known, whatever the format they came from."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from corr_pipeline.cleaning.inputs.identifiers import is_identifier, key, may_name_an_identifier
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import listed, quoted
from corr_pipeline.tables.cells import DATE, EMPTY, TEXT, Kinds, Positions, Values, is_number
from corr_pipeline.tables.options import Options

MEND_OR_DECLARE = "Mend it, or declare it a gap with `missing`."
_GAPS = ("", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "NULL", ".")  # "None" or "ND" may well name a category


def normal(name: str) -> str:
    """Return one spelling for names that look the same, with accents composed and no-break spaces as spaces."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ")


def variety(names: list[str]) -> int:
    """Count the distinct names."""
    return len(set(names) - {""})


def categorical(cells: pa.Array) -> pd.Categorical:
    """Return texts as codes and categories, with the categories in the order in which they first appear."""
    encoded = cells.dictionary_encode()
    return pd.Categorical.from_codes(encoded.indices.to_numpy(), pd.Index(encoded.dictionary.to_pandas()))


@dataclass
class Columns:
    """The rows of data, and the ``header`` rows above them: none, one or several.

    ``words(column)`` gives a column as it is spelled, ``numbers(columns)`` some columns as floats (NaN for any cell
    that is not a number), ``place(row)`` a row as messages name it, and ``label(text)`` a name from its spelling.
    The ``hidden`` columns were set aside, and are blank here. ``names`` is the header row that tells most apart.
    """

    header: list[list[str]]
    kinds: Kinds
    words: Callable[[int], pd.Categorical]
    numbers: Callable[[Positions], Values]
    place: Callable[[int], str]
    options: Options
    notes: list[str]
    label: Callable[[str], str] = str
    is_labelled_matrix: bool = False
    hidden: Sequence[int] = ()

    def __post_init__(self) -> None:
        self.note = self.notes.append
        self.n_rows, self.width = self.kinds.shape
        self.n_numbers = is_number(self.kinds).sum(axis=0)
        self.n_dates, self.n_texts = ((self.kinds == kind).sum(axis=0) for kind in (DATE, TEXT))
        self.names = max(reversed(self.header), key=variety, default=[""] * self.width)
        self._by_key: dict[str, list[int]] = {}
        for row in self.header:
            for column, name in enumerate(row):
                self._by_key.setdefault(key(name), []).append(column)

    def named(self, *keys: str) -> list[int]:
        """Return the columns that have one of these keys in any header row, in the order of the keys."""
        return list(dict.fromkeys(column for wanted in keys for column in self._by_key.get(wanted, ())))

    def find(self, wanted: str | int, option_name: str | None = None) -> int:
        """Return the column that an option gives by name, or by number from 1."""
        if isinstance(wanted, str) and key(wanted) and (found := self.named(key(wanted))):
            return next((column for column in found if self.names[column] == wanted), found[0])
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        names = f", or one of {listed(filter(None, self.names))}" if self.header else ""
        whom = f" `{option_name}`" if option_name else ""
        raise CorrPipelineError(f"There is no column {wanted!r}. Give{whom} a number from 1{names}.")

    def title(self, column: int) -> str:
        """Return a column as messages name it."""
        return f"column {quoted(self.names[column]) if self.names[column] else column + 1}"

    def note_left_out(self, what: str, columns: list[int], remark: str = "") -> None:
        """Say what some columns are that hold no series, if there are any."""
        if columns:
            self.note(f"Left out what {what}: {listed(self.names[c] or f'column {c + 1}' for c in columns)}{remark}.")

    def quote(self, row: int, column: int) -> str:
        """Return a cell as messages name it."""
        return f"{quoted(self.words(column)[row])} in {self.place(row)}, {self.title(column)},"

    def labels(self, texts: Iterable[str], name: str | None = None) -> pd.Index:
        """Return the names that some texts of the table spell."""
        return pd.Index([normal(self.label(text)) for text in texts], name=name)

    def n_distinct(self, column: int) -> int:
        """Count a column's distinct cells."""
        return len(self.words(column).categories)

    def series(self, column: int) -> Values:
        """Return one column as floats."""
        return self.numbers(np.array([column]))[:, 0]

    def counts(self, column: int) -> Values | None:
        """Return a column of whole numbers, nearly all of them there, or None if it holds anything else."""
        is_full = 10 * self.n_numbers[column] >= 9 * self.n_rows and not self.n_texts[column]
        is_whole = is_full and self.words(column).categories.str.fullmatch(r"\d+(\.0*)?|\D*").all()
        return self.series(column) if is_whole else None

    def is_identifier(self, column: int) -> bool:
        """Tell whether a column holds whole numbers under a name such as "respondent_id" or "Subject"."""
        if not may_name_an_identifier(name := self.names[column]) or not self.n_numbers[column]:
            return False
        is_whole = self.words(column).categories.str.fullmatch(r"\d*(\.0*)?|NA|-").all()
        return is_whole and is_identifier(name, self.series(column))

    def check_numeric(self, columns: Iterable[int]) -> None:
        """Refuse a word among the numbers of these columns."""
        for column in (column for column in columns if self.n_texts[column] or self.n_dates[column]):
            first, *others = np.flatnonzero(self.kinds[:, column] >= DATE).tolist()
            more = f" (nor are {len(others):,} more cells there)" if others else ""
            raise CorrPipelineError(f"{self.quote(first, column)} is not a number{more}. {MEND_OR_DECLARE}")

    def split_off(self, names: Sequence[str | int]) -> tuple["Columns", pd.DataFrame]:
        """Return the table with some columns blank, such as a group or a weight, and those as numbers or as text."""
        found = {name: self.find(name) for name in names}
        hidden = list(found.values())
        kinds = self.kinds.copy()
        values = {}
        for name, column in found.items():
            words = self.words(column)
            held = self.kinds[:, column]
            n_words, n_numbers = (len(np.unique(words.codes[cells])) for cells in (held >= DATE, is_number(held)))
            if n_numbers > 10 * n_words and not words.categories.str.match(r"0\d").any():
                self.check_numeric([column])
                values[name] = self.series(column)
            else:
                is_gap = words.categories.isin([*_GAPS, *self.options.markers])
                values[name] = np.where(is_gap, np.array(None), self.labels(words.categories))[words.codes]
        kinds[:, hidden] = EMPTY
        header = [["" if column in hidden else cell for column, cell in enumerate(row)] for row in self.header]
        return replace(self, header=header, kinds=kinds, hidden=hidden), pd.DataFrame(values)
