"""Reading a text file as a grid, after finding its encoding and its separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from corr_pipeline.errors import Caution, CorrPipelineError
from corr_pipeline.tables.cells import TEXT, classify
from corr_pipeline.tables.grid import Grid, Rows, check_grid
from corr_pipeline.tables.options import Options
from corr_pipeline.tables.sources.printouts import read_printout

_BLOCK = 1 << 22  # characters; also the longest line
_MOSTLY_UTF8 = "UTF-8 with stray bytes of cp1252"
_STRAY_BYTES = "corr_pipeline.cp1252"
# What spreadsheets save in, so that a few accented letters are not taken for a rare code page. Ties go to the first.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1254"]


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_cp1252)


def read(file: IO[bytes], options: Options, notes: list[str]) -> Grid | pd.DataFrame | np.ndarray:
    """Return the cells of a delimited text file, or the array that it prints."""
    if not (encoding := options.encoding or _marked_encoding(file)):
        with suppress(UnicodeError):
            return _read(file, "utf-8", options, notes)
        encoding = guess_encoding(file, notes)
    try:
        return _read(file, encoding, options, notes)
    except UnicodeError as error:
        fix = "Name its encoding with `encoding`."
        raise CorrPipelineError(f"The file is not {encoding} text. {fix}") from error


def _marked_encoding(file: IO[bytes]) -> str | None:
    start = file.read(400)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def guess_encoding(file: IO[bytes], notes: list[str]) -> str:
    """Return the likeliest encoding of a text that is not UTF-8, and warn of the guess."""
    encoding = _likeliest_encoding(file)
    text = f"The file is not valid UTF-8; read it as {encoding}. If names look wrong, set `encoding`."
    notes.append(Caution(text))
    return encoding


def _likeliest_encoding(file: IO[bytes]) -> str:
    """Ask charset-normalizer about the words that are not ASCII: the digits around them would drown them out."""
    from charset_normalizer import from_bytes

    file.seek(0)
    words: dict[bytes, None] = {}
    while len(words) < 2000 and (chunk := file.read(_BLOCK) + file.readline(_BLOCK)):
        if not chunk.isascii():
            words.update(dict.fromkeys(word for word in re.split(rb'[,;\t\r\n\0"]', chunk) if not word.isascii()))
    if 2 * sum(word == word.decode("utf-8", "ignore").encode() for word in words) >= len(words):
        return _MOSTLY_UTF8
    sample = b" ".join(list(words)[:2000])
    found = list(from_bytes(sample, cp_isolation=_CODE_PAGES))
    western = [match for match in found if "cp1252" in match.could_be_from_charset]
    # Accented letters stand alone among plain ones; other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{3}", sample) and (len(sample) < 200 or not found):
        return "cp1252" if western or not re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "latin-1"
    if not found:
        return "latin-1"
    return "cp1252" if western and western[0] is found[0] else found[0].encoding


@contextmanager
def decoded(file: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    file.seek(0)
    errors = _STRAY_BYTES if encoding == _MOSTLY_UTF8 else "strict"
    stream = io.TextIOWrapper(file, "utf-8-sig" if encoding in ("utf-8", _MOSTLY_UTF8) else encoding, errors)
    try:
        yield stream
    finally:
        stream.detach()


def _read(file: IO[bytes], encoding: str, options: Options, notes: list[str]) -> Grid | pd.DataFrame | np.ndarray:
    with decoded(file, encoding) as stream:
        head = stream.read(_BLOCK)
        if len(head) < _BLOCK and (printed := read_printout(head, notes)) is not None:
            return printed
        _check_is_table(head)
        separator = options.separator or _find_separator(head)
        _check_size(chain([head], iter(lambda: stream.read(_BLOCK), "")), separator, options.transpose)
        stream.seek(0)
        grid = Grid(_blocks(stream, separator), options, notes, separator)
    grid.text = head if len(head) < _BLOCK else None
    return grid


def _check_is_table(head: str) -> None:
    start = head[:2000].lstrip().lower()
    for pattern, what in (
        (r"<(!doctype|html|\?xml|table)", "a web page or XML, as a failed download leaves"),
        (r"\{\s*\"|\[\s*[\[{]", "JSON, or more than one printed array"),
        (r"version https://git-lfs", "a Git LFS pointer"),
    ):
        if re.match(pattern, start):
            raise CorrPipelineError(f"The file is {what}. Save the table as CSV, xlsx, Parquet or npy.")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) > max(2, len(start) / 20):
        raise CorrPipelineError(
            "The file is not CSV, nor in another format that is read. If it is text, name its encoding with `encoding`."
        )


def _check_size(chunks: Iterable[str], separator: str, transpose: bool) -> None:
    """Count the lines and the cells in one quick pass, before any is kept."""
    n_lines = width = 0
    for chunk in chunks:
        breaks = chunk.count("\n")
        if not width:
            lines = chunk.split("\n", 200)[:200]
            width = max(len(line.split()) if separator == " " else line.count(separator) + 1 for line in lines)
        n_lines += breaks
        check_grid(n_lines, width, transpose)
        if not breaks and len(chunk) == _BLOCK:
            raise CorrPipelineError(f"Line {n_lines + 1} is longer than the limit of {_BLOCK:,} characters.")


def _find_separator(head: str) -> str:
    """Return the separator that cuts most of the text into numbers and dates.

    csv.Sniffer looks for equal counts on every line, which title lines break and decimal commas satisfy.
    """
    if declared := re.match(r'"?sep=(.)"?\n', head, re.IGNORECASE):
        return declared[1]
    lines = [line[:600] for line in head.split("\n", 2000)[:2000] if line.strip()]
    lines = lines[:: len(lines) // 60 + 1]
    scores = {}
    for separator in "\t;|, ":
        rows = [next(_reader([line], separator)) for line in lines]
        cells = pa.array([cell.strip() for row in rows if len(row) > 1 for cell in row], pa.string())
        understood = pc.binary_length(cells).to_numpy()[classify(cells, flags=True) != TEXT].sum() if len(cells) else 0
        scores[separator] = understood * (0.8 if separator == " " else 1)
    best = max(scores, key=lambda separator: scores[separator])
    if best == " ":  # numbers within names, as in "Item 1", must not outweigh a separator that every line has alike
        for separator in "\t;|,":
            if len({line.count(separator) for line in lines}) == 1 and scores[separator] > 0.85 * scores[best]:
                return separator
    # One column with a title or names of several words is not separated by spaces.
    uncut = sum(len(line) for line in lines if best not in line.strip())
    return best if scores[best] > (uncut / 4 if best == " " else 0) else ","


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _blocks(stream: IO[str], separator: str) -> Iterator[Rows]:
    """Yield rows of cells with their line numbers, a few megabytes at a time."""
    done = 0
    swallowed_rows = rf"\n\n\Z|\n[^\n]*\d{re.escape(separator)}-?\d"
    while block := stream.read(_BLOCK) + stream.readline():
        if separator != " " and '"' not in block:
            unquoted = pc.split_pattern(pa.array([block.removesuffix("\n")]), "\n").flatten()
            yield pc.split_pattern(unquoted, separator), np.arange(done + 1, done + len(unquoted) + 1)
            done += len(unquoted)
            continue
        lines = io.StringIO(block).readlines()
        # A quoted cell may run past the block's last line, and past the file's if its quote is never closed.
        reader = _reader(chain(lines, stream, ["\n"]), separator)
        rows = []
        numbers = []
        used = 0
        while used < len(lines):
            numbers.append(done + used + 1)
            try:
                rows.append(next(reader))
                before, used = used, reader.line_num  # type: ignore[attr-defined]
                if used - before > 1 and any(re.search(swallowed_rows, cell) for cell in rows[-1]):
                    raise csv.Error("a quoted cell holds rows of the table")
            except csv.Error as error:
                fault = f'A quote (") in line {numbers[-1]} is never closed.'
                raise CorrPipelineError(f"{fault} Close or remove it.") from error
        yield pa.array(rows, pa.list_(pa.string())), np.array(numbers)
        done += used
