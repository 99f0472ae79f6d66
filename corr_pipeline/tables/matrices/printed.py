"""Cutting a matrix that a console printed into cells, where spaces both separate the cells and stand within labels."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from corr_pipeline.tables.grid import Grid
from corr_pipeline.tables.matrices.labels import match_labels, number_of, split_numbered, statistic

_FRACTION = r"(?!\[,)[(\[<]?[-+−–]?\d*[.,]\d+(?:[eE][-+]?\d+)?[)\]]?[*†]*"
_ENTRY = re.compile(rf"{_FRACTION}|[-+−]?\d+[*†]*|[-–—−.]+|(?i:<?na>?|-?nan|-?inf)")
_SPSS_STATISTIC = r"(.*?)\s*(Pearson Correlation|Correlation Coefficient|Sig\. \(\d-tailed\))"
_LONGEST_LABEL = 12  # words


class _Word(NamedTuple):
    """A word or a label, and the positions in its line where it starts and ends."""

    text: str
    start: int
    end: int


def recut(grid: Grid) -> Grid | None:
    """Return a grid of the text's labels and entries, each entry under its column's label, or None if it has no header.

    The labels are learnt from the rows, where they stand before the numbers, and then looked for in the headers.
    """
    if grid.text is None or not (grid.separator == " " or grid.kinds.shape[1] < 4):
        return None
    texts = grid.text.expandtabs().replace("|", " ").split("\n")
    filled = {number: text for number, text in enumerate(texts, 1) if re.search(r"\w", text)}
    without_fractions = [n for n, text in filled.items() if not re.search(rf"(?<!\S){_FRACTION}(?!\S)", text)]
    # A matrix with many more lines than columns is wrapped, and then it has several headers.
    least = 1 if len(filled) < 6 * grid.kinds.shape[1] + 30 else 2
    if not least <= len(without_fractions) <= min(len(filled) - 1, max(200, 0.7 * len(filled))):
        return None
    lines = {number: _words(text) for number, text in filled.items()}
    plain = {number: lines[number] for number in without_fractions}
    owners = defaultdict(set)  # the lines without fractions in which each run of words stands
    for number, words in plain.items():
        for start in range(len(words)):
            for end in range(start + 1, min(start + _LONGEST_LABEL, len(words)) + 1):
                owners[_joined(words[start:end])].add(number)
    cuts = {number: _label_length(words, number, owners) for number, words in lines.items()}
    starts = {number: _joined(words[: cuts[number]]) for number, words in lines.items()}
    # A line without fractions may be a header. It is the first row of a triangle if it is numbered or in a header.
    labels = {text for n, text in starts.items() if n not in plain or split_numbered(text) or owners[text] - {n}}
    labels = {found[1] if (found := re.fullmatch(_SPSS_STATISTIC, label)) else label for label in labels} - {""}

    rows = []
    header = list[_Word]()
    above = 0
    for number, words in lines.items():
        if number in plain and (cells := _header(words, labels, header)):
            header = cells
            above = 0
            rows.append(["", "", *(cell.text for cell in cells)])
            continue
        label = starts[number]
        entries = words[cuts[number] :]
        found = re.fullmatch(_SPSS_STATISTIC, label)
        rows.append([*(found.groups() if found else (label, "")), *_placed(entries, header, above)])
        above = above or len(entries)
    if not header:
        return None
    cut = Grid([(pa.array(rows, pa.list_(pa.string())), np.array(list(lines)))], grid.options, grid.notes, " ")
    cut.text = grid.text
    cut.is_recut = True
    return cut


def _words(line: str) -> list[_Word]:
    found = re.finditer(r'"([^"]*)"|\S+(?: \*+(?!\S))?', line.removesuffix("\\"))
    return [_Word(word[1] or word[0], word.start(), word.end()) for word in found]


def _joined(words: list[_Word]) -> str:
    return " ".join(word.text for word in words)


def _label_length(words: list[_Word], line: int, owners: dict[str, set[int]]) -> int:
    """Return how many words of a line are its label.

    A whole number belongs to the label, as in "Item 2", if a header has it so or if it follows after a single space.
    """
    length = len(words)
    while length and _ENTRY.fullmatch(words[length - 1].text.replace(" ", "")):
        length -= 1
    if not length:
        return int(words[0].start == 0 and words[0].text.isdecimal())
    label = _joined(words[:length])
    if length == len(words) or statistic(label) or not words[length].text.isdecimal():
        return length
    number = words[length]
    following = words[length + 1 : length + 2]
    is_attached = number.start - words[length - 1].end == 1 and bool(following)
    if is_attached and number.text in ("0", "1"):  # it may be the diagonal instead
        is_attached = following[0].start - number.end > 1 and not owners[label] - {line}
    return length + (is_attached or bool(owners[f"{label} {number.text}"] - {line}))


def _header(words: list[_Word], labels: set[str], last: list[_Word]) -> list[_Word]:
    """Return the labels of the columns if the line is a header, without the word above the row labels."""
    cells: list[_Word] = []
    is_spread = any(b.start - a.end > 1 for a, b in pairwise(words))
    position = 0
    is_open = False
    while position < len(words):
        ends = range(min(position + _LONGEST_LABEL, len(words)), position, -1)
        end = next((end for end in ends if _joined(words[position:end]) in labels), None)
        part = words[position : end or position + 1]
        text = _joined(part)
        start = part[0].start
        is_unknown = end is None and "~" not in text
        if is_unknown and is_open and is_spread and start - cells[-1].end == 1:
            cells[-1] = _Word(f"{cells[-1].text} {text}", cells[-1].start, part[0].end)
        else:
            cells.append(_Word(text, start, part[-1].end))
            is_open = is_unknown and number_of(text) is None and (not statistic(text) or "." in text)
        position += len(part)
    names = [cell.text for cell in cells]
    known = match_labels(list(labels), names)
    numbers = [number for name in names if (number := number_of(name)) is not None]
    counts_on = bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    follows = counts_on and bool(last) and number_of(last[-1].text) == numbers[0] - 1
    if len(set(names)) < len(names) or (len(numbers) == len(names) and not (follows or (counts_on and len(names) > 1))):
        return []
    is_named = sum(number_of(name) is None for name in known) >= (2 if len(names) > 2 or not cells[0].start else 1)
    # The first header may abbreviate every label, and is then known only by standing above the numbers.
    is_first = not last and len(names) > 2 and cells[0].start > 0 and not numbers
    if not (is_first or follows or (counts_on and len(numbers) > 1) or (is_named and 2 * len(known) >= len(names) - 4)):
        return []
    if len(names) == 2 and names[1] == "1":
        return []  # it is the first row of a triangle
    has_corner = names[0] not in known and not statistic(names[0]) and number_of(names[0]) is None
    return cells[1:] if has_corner and (not cells[0].start or names[0].lower().startswith("variable")) else cells


def _placed(entries: list[_Word], header: list[_Word], n_first: int) -> list[str]:
    """Return a row's entries under their columns. ``n_first`` counts those of the first row below the header."""
    texts = [entry.text for entry in entries]
    if not entries or len(entries) >= len(header):
        return texts
    starts, ends = np.array([(cell.start, cell.end) for cell in header]).T
    nearest = [int(np.minimum(abs(ends - entry.end), abs(starts - entry.start)).argmin()) for entry in entries]
    overlaps = all(e.start <= header[c].end and e.end >= header[c].start for e, c in zip(entries, nearest, strict=True))
    if overlaps and len(set(nearest)) == len(nearest):
        by_column = dict(zip(nearest, texts, strict=True))
        return [by_column.get(column, "") for column in range(len(header))]
    # Without alignment, the rows of an upper triangle grow shorter, and lack their first entries.
    return [""] * (len(header) - len(texts)) + texts if n_first > len(texts) else texts
