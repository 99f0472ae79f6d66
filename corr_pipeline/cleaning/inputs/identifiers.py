"""Columns that identify the rows, such as a respondent's number, and so are no series."""

import re
import unicodedata
from typing import TYPE_CHECKING

import numpy as np

from corr_pipeline.cleaning.notes import Caution, Notes, name, names
from corr_pipeline.estimators.base import Array

if TYPE_CHECKING:
    import pandas as pd

PEOPLE = "subject|subj|participant|patient|respondent|resp|person|student|usubj"
_UNITS = f"{PEOPLE}|case|record|sample|household|user|customer|animal"
# These keys always name an identifier. The loose ones may name a variable too, so their values decide.
_SURE_KEYS = rf"({_UNITS}|gene|entrez|entrezgene|hh|row|unique)(id|no|nr|num|number|code)|identifier|seqn|entrez"
_LOOSE_KEYS = rf"{_UNITS}|[a-z]?id|uuid|code|serial|zip|zipcode|postcode|fips|geoid|permno|gvkey|cik|mrn"
_ID_AS_A_WORD = r"(?i:^id[\W_]|[\W_]id$)|[a-z]I[Dd]$"


def key(name: str) -> str:
    """Return a name without case, spaces or punctuation, for comparing: "<Adj Close>" gives "adjclose"."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _is_sure(name: str) -> bool:
    return bool(re.search(_ID_AS_A_WORD, name) or re.fullmatch(_SURE_KEYS, key(name)))


def may_name_an_identifier(name: str) -> bool:
    """Tell whether a name is one such as "respondent_id" or "Subject"."""
    # Most columns of a wide table are numbered, and the first test spares them the patterns.
    return not name[-1:].isdecimal() and (_is_sure(name) or bool(re.fullmatch(_LOOSE_KEYS, key(name))))


def names_a_label(name: str) -> bool:
    """Tell whether a column of text with this name says whom a row is about."""
    return _is_sure(name) or bool(re.fullmatch(f"{_UNITS}|[a-z]?id|name", key(name)))


def names_subjects(name: str) -> bool:
    """Tell whether an identifier with this name is that of a person, an animal or their like."""
    return bool(re.match(f"{_UNITS}|[a-z]?id$", key(name)))


def is_identifier(name: str, series: Array) -> bool:
    """Tell whether a column of whole numbers, or NaN, identifies its rows, by its name and its values."""
    if not may_name_an_identifier(name) or not (seen := series[~np.isnan(series)]).size or (seen < 0).any():
        return False
    count = len(np.unique(seen))
    is_grouped = np.count_nonzero(np.diff(seen)) == count - 1  # each value's rows stand together
    if key(name) in ("id", "subject", "subj", "participant"):
        return bool(is_grouped or count > 2)
    return _is_sure(name) or bool(is_grouped and count > 2)


def repeated_subjects(label: str, n_rows: int, n_subjects: int) -> Caution | None:
    """Return the warning for rows that are several for each subject, or None if few subjects repeat."""
    if 5 * n_subjects > 4 * n_rows:
        return None
    return Caution(
        f"{label} repeats: the {n_rows:,} rows are of {n_subjects:,} subjects, so they are not independent, and the "
        "correlations mix differences between subjects with changes within them.",
        "Average each subject's rows. For the changes within subjects alone, give the subjects as categories in "
        "`confounds`.",
    )


def note_identifiers(values: Array, whole: np.ndarray, labels: "pd.Index | np.ndarray", notes: Notes) -> np.ndarray:
    """Warn of series that are identifiers by their name, or that count the rows. Return their positions."""
    if not (columns := np.flatnonzero(whole)).size:
        return columns
    found = [c for c in columns if isinstance(labels[c], str) and is_identifier(labels[c], values[:, c])]
    if len(values) >= 20:
        columns = columns[np.abs(np.sign(np.diff(values[:20, columns], axis=0)).sum(axis=0)) == 19]
        counters = columns[np.abs(np.sign(np.diff(values[:, columns], axis=0)).sum(axis=0)) == len(values) - 1]
        found += counters.tolist() if 3 * len(counters) <= values.shape[1] else []  # running totals all rise
    positions = np.unique(np.array(found, int))
    if positions.size:
        notes.warn(
            f"These look like identifiers or row numbers, and were cleaned as series: {names(labels, positions, 5)}.",
            "Drop them, or make them the index.",
        )
    for column in positions:
        n_subjects = len(np.unique(values[:, column]))
        label = name(labels, column)
        if names_subjects(label) and (caution := repeated_subjects(label, len(values), n_subjects)):
            notes.warn(caution)
    return positions
