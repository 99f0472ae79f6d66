"""What the words around a matrix say: which row goes with which column, which are statistics, and its count."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np

from corr_pipeline.cleaning.inputs.identifiers import key
from corr_pipeline.tables.cells import TEXT
from corr_pipeline.tables.grid import Grid

Statistic = Literal["correlation", "covariance", "count", "deviation", "other"]
_KEYS: dict[Statistic, str] = {
    "correlation": r"r|rg|rho|tau|corr?|correl|(pearson|spearman|kendall)s?(r|rho|taub?)?(correlation)?"
    r"|correlations?(coefficient)?",
    "covariance": r"cov|covariance",
    "count": r"n|obs|nobs|count|validn|nsamples|samplesize|observations|numberofobservations",
    "deviation": r"sds?|std|stdd?ev|sdev|stddeviation|standarddeviations?",
    "other": r"m|means?|average|median|mdn|min|max|minimum|maximum|range|sum|var|variance|se|skew|skewness"
    r"|α|ω|alpha|omega|cronbachs?(alpha|α)|reliability|ave|cr|vif|df|t|statistic|p|pval|pvalue|padj|sig(\dtailed)?"
    r"|c?sscp|sumwgt|sumofsquares.*|(95)?ci(lower|upper|low|high)?|(lower|upper)(95)?(ci)?|conf(low|high)"
    r"|kurt|kurtosis|(raw|std)(alpha|aldel|ctdel)",
}
_STATED = r"(?i)\b(n|t|obs|observations|n[._]obs|n_samples|sample size)\s*[=:]\s*(\d{1,3}(?:,\d{3})+|\d+)(?![.,]?\d)"
_ON_THE_DIAGONAL = r"(?i)\b(on|in|along) (the )?(main )?diagonal|(?<!off.)(?<!the )diagonal|^\W*the diagonal"
_RANGE = r"(\s*(?:[-–]|to)\s*\d)?"
_NUMBER = r"[(\[]?,?(\d{1,5})\.?,?[)\]]?"  # 1, 1., (1), and R's [1,] and [,1]
_NUMBERED = r"[(\[]?(\d{1,3})(?:[.):\]]+\s*|\s+)(?=[^\d\s]|(?<=\s)\d)(.+)"


def number_of(label: str) -> int | None:
    """Return the number that a label consists of, as in "3" or "(3)", or None."""
    found = re.fullmatch(_NUMBER, label)
    return int(found[1]) if found else None


def split_numbered(label: str) -> tuple[int, str] | None:
    """Return the number and the name in a label such as "3. Anxiety", or None."""
    found = re.fullmatch(_NUMBERED, label, re.DOTALL)
    return (int(found[1]), found[2]) if found else None


def match_labels(rows: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    """Return the row's label for each column that has a row of the same series.

    The labels may be the same, or differ in case and punctuation, as R rewrites them. A column may carry only its
    row's number or only its name, or be shortened in Stata's way, as "displa~t" is.
    """
    aliases = [(alias, row) for row in rows for alias in _aliases(row)]
    uses = Counter(alias for alias, _ in aliases)
    by_alias = {alias: row for alias, row in aliases if uses[alias] == 1}
    exact = set(rows)
    matched = {column: column for column in columns if column in exact}
    taken = set(matched)
    for column in (column for column in columns if column not in matched):
        found = [by_alias[alias] for alias in _aliases(column)[:1] if alias in by_alias]
        if "~" in column:
            start, _, end = column.partition("~")
            found = [row for row in rows if row.startswith(start) and row.endswith(end) and row not in taken]
        if found and found[0] not in taken:
            matched[column] = found[0]
            taken.add(found[0])
    return {column: matched[column] for column in columns if column in matched}


def _aliases(label: str) -> list[str]:
    if (number := number_of(label)) is not None:
        return [str(number)]
    if re.fullmatch(r"[-+−]?[\d.,]+", label):
        return []  # without its punctuation, 0.1 would pass for 01
    aliases = [re.sub(r"^x(?=\d)", "", key(label))]
    if numbered := split_numbered(label):
        aliases += [str(numbered[0]), key(numbered[1])]
    return list(dict.fromkeys(filter(None, aliases)))


def statistic(name: str) -> Statistic | None:
    """Return which statistic a row or column of this name holds, or None if the name is not that of one."""
    spelled = key(name)
    return next((role for role, pattern in _KEYS.items() if re.fullmatch(pattern, spelled)), None)


def _remarks(grid: Grid) -> str:
    """Return the lines near the start and the end of a file, where its titles and footnotes stand."""
    if grid.text is not None and grid.separator in (" ", ","):
        lines = grid.text.split("\n")
        lines = [line[:300].strip(",") for line in lines[:100] + lines[100:][-100:]]
    else:
        rows = np.flatnonzero((grid.kinds == TEXT).any(axis=1) & ((grid.kinds > 0).sum(axis=1) < 30))
        lines = [" ".join(filter(None, grid.row(row))) for row in [*rows[:30], *rows[30:][-30:]]]
    return "\n".join(lines)


def stated_diagonal(grid: Grid) -> Statistic | None:
    """Return "deviation" or "other" if a title or footnote says that the diagonal holds those and no variances."""
    for clause in re.split(r"[.;\n]", _remarks(grid)):
        if not re.search(_ON_THE_DIAGONAL, clause):
            continue
        if re.search(r"(?i)standard deviation|\bSDs?\b", clause) and not re.search(r"(?i)\bvariances\b", clause):
            return "deviation"
        if re.search(r"(?i)standard error|\bSEs?\b|reliabilit|cronbach|\bAVEs?\b|heritabilit", clause):
            return "other"
    return None


def stated_count(grid: Grid, n_series: int) -> int | None:
    """Return the count in a title or footnote such as "N = 300" or "(obs=74)", unless there are several or a range."""
    found = re.findall(_STATED + _RANGE, _remarks(grid))
    # In finance N counts the series, and T the observations.
    found = [each for each in found if each[0] != "N" or each[1] != str(n_series)]
    found = [each for each in found if each[0] == "T"] or [each for each in found if each[0] != "t"]
    counts = {int(number.replace(",", "")) for _, number, _ in found}
    is_clear = len(counts) == 1 and min(counts) >= 3 and not any(is_range for _, _, is_range in found)
    return min(counts) if is_clear else None
