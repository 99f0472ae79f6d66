"""Reading R's rds and RData files. rdata parses them without running any R code, and only the table is converted."""

import re
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._xdr import ParserXDR

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.limits import check_shape
from corr_pipeline.phrases import listed
from corr_pipeline.tables.grid import check_grid
from corr_pipeline.tables.options import Options

_NUMERIC = (RObjectType.REAL, RObjectType.INT, RObjectType.LGL)


def read(file: IO[bytes], options: Options, notes: list[str]) -> pd.DataFrame | np.ndarray:
    """Return the data frame, matrix or time series in the file. If it holds several, ``options.sheet`` chooses."""
    parsed = _parse(file.read())
    tables = list(_Object(parsed.object, options.encoding or parsed.extra.encoding or "utf-8").tables(""))
    if not tables:
        raise CorrPipelineError("The R file holds no data frame or matrix.")
    by_key = {str(number): table for number, (_, table) in enumerate(tables, 1)} | dict(tables[::-1])
    if (options.sheet is not None or len(tables) > 1) and str(options.sheet) not in by_key:
        names = listed((name for name, _ in tables), 20)
        raise CorrPipelineError(f"The R file holds {names}. Choose one with `sheet`.")
    frame = by_key[str(options.sheet or 1)].frame(notes)
    check_grid(len(frame), frame.shape[1], options.transpose)
    return frame.to_numpy() if frame.size and all(isinstance(axis, pd.RangeIndex) for axis in frame.axes) else frame


class _Object:
    """An object as R stores it: a vector or a list, and attributes that say what it stands for."""

    def __init__(self, stored: RObject, encoding: str) -> None:
        self.stored = stored
        self.type = stored.info.type
        self.encoding = encoding
        self.attributes = dict(self._pairs(stored.attributes))

    def _pairs(self, link: RObject | None) -> Iterator[tuple[str, "_Object"]]:
        while link is not None and link.info.type is RObjectType.LIST:
            name = self._text((link.tag.referenced_object or link.tag).value) if link.tag else None
            yield name or "", _Object(link.value[0], self.encoding)
            link = link.value[1]

    def _text(self, text: RObject) -> str | None:
        flags = text.info.gp
        encoding = "utf-8" if flags & CharFlags.UTF8 else "cp1252" if flags & CharFlags.LATIN1 else self.encoding
        return None if text.value is None else text.value.decode(encoding, "replace")

    def get(self, attribute: str) -> list[Any]:
        """Return the values of an attribute, or none if there is no such attribute."""
        return list(self.attributes[attribute].vector()) if attribute in self.attributes else []

    def items(self) -> list[tuple[str, "_Object"]]:
        """Return what a workspace or a list holds, each under its name or else its number."""
        if self.type is not RObjectType.VEC:
            return list(self._pairs(self.stored))
        names = self.get("names") or [""] * len(self.stored.value)
        return [(names[i] or str(i + 1), _Object(item, self.encoding)) for i, item in enumerate(self.stored.value)]

    def tables(self, name: str) -> Iterator[tuple[str, "_Object"]]:
        """Yield each data frame and matrix with its name, looking inside lists."""
        if "data.frame" in self.get("class") or (self.type in _NUMERIC and len(self.get("dim")) == 2):
            yield name or "1", self
        else:
            for inner, item in self.items():
                yield from item.tables(f"{name}${inner}" if name else inner)

    def vector(self) -> Any:
        """Return the values as words, dates or floats, with gaps for NA and for the codes that are declared missing."""
        if self.type not in _NUMERIC:
            return [self._text(text) for text in self.stored.value] if self.type is RObjectType.STR else []
        classes = self.get("class")
        values = self.stored.value
        if "integer64" in classes:  # whole numbers in the bits of doubles
            values = np.ma.masked_equal(values.astype(np.float64).view(np.int64), np.iinfo(np.int64).min)
        values = np.ma.filled(values.astype(float), np.nan)
        low, high = self.get("na_range") or (np.inf, -np.inf)
        declared = np.isin(values, self.get("na_values")) | ((low <= values) & (values <= high))
        values[declared | np.isnan(values)] = np.nan  # R's NA is a signalling NaN, of which NumPy warns in every sum
        if "factor" in classes:
            return np.array([None, *self.get("levels")], object)[np.nan_to_num(values).astype(int)]
        if "yearmon" in classes or "yearqtr" in classes:
            return _months(values)
        if "POSIXct" in classes:
            return _times(values, self.get("tzone"))
        return _times(values * 86_400, ["UTC"]) if "Date" in classes else values

    def frame(self, notes: list[str]) -> pd.DataFrame:
        """Return a data frame or a matrix, under its dates or else the names of its rows."""
        if self.type is RObjectType.VEC:
            parts = [part for name, item in self.items() for part in item.columns(name, notes)]
            frame = pd.DataFrame({i: values for i, (_, values) in enumerate(parts)})
            columns = [name for name, _ in parts]
            rows = self.get("row.names")
        else:
            frame = pd.DataFrame(np.reshape(self.vector(), np.array(self.get("dim"), int), order="F"))
            names = self.attributes["dimnames"].items() if "dimnames" in self.attributes else []
            rows, columns = [item.vector() for _, item in names] or ([], [])
        frame = frame.set_axis([name or "" for name in columns], axis=1) if columns else frame
        index = self.attributes["index"].vector() if "index" in self.attributes else None
        if "xts" in self.get("class") and not isinstance(index, pd.DatetimeIndex):
            index = _times(index, self.attributes["index"].get("tzone") or self.get("tzone") or self.get(".indexTZ"))
        elif (span := self.get("tsp")) and span[0] >= 1800 and span[2] in (1, 4, 12):
            index = _months(span[0] + np.arange(len(frame)) / span[2])
        if isinstance(index, pd.DatetimeIndex):
            return frame.set_axis(index)
        return frame.set_axis(rows) if rows and isinstance(rows[0], str) else frame

    def columns(self, name: str, notes: list[str]) -> list[tuple[str, Any]]:
        """Return a column of a data frame. It may be a table itself, as scale() leaves one."""
        if any(table is self for _, table in self.tables(name)):
            inner = self.frame(notes)
            return [(f"{name}.{label}" if inner.shape[1] > 1 else name, part.array) for label, part in inner.items()]
        if "POSIXlt" in self.get("class"):  # a list of the parts of each local time, as strptime() gives it
            second, minute, hour, day, month, year = (item.vector() for _, item in self.items()[:6])
            seconds = ((24 * (day - 1) + hour) * 60 + minute) * 60 + second
            return [(name, _months(1900 + year + month / 12) + pd.to_timedelta(seconds, "s"))]
        if self.type not in (*_NUMERIC, RObjectType.STR) or len(self.get("dim")) > 1:
            notes.append(f"Left out {name!r}, which holds lists or other objects, not numbers.")
            return []
        values = self.vector()
        return [(name, pd.array(values, "boolean") if self.type is RObjectType.LGL else values)]


def _months(years: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((np.datetime64("0000-01") + np.round(12 * years).astype("m8[M]")).astype("M8[us]"))


def _times(seconds: Any, zone: list[str]) -> pd.DatetimeIndex:
    """Return seconds since 1970 in their time zone. As in R, that is this computer's if none is named."""
    times = pd.DatetimeIndex(np.round(seconds * 1e6).astype("M8[us]"), tz="UTC")
    return times.tz_convert(str(zone[0]) if zone and zone[0] else "tzlocal()")


def _parse(data: bytes) -> Any:
    """Parse a file as ``rdata.parser.parse_data`` does, with bounded sequences and one fault mended."""
    form = re.match(rb"(?:RD..\r?\n)?(.)\r?\n", data)
    assert form

    class Parser(ParserXDR if form[1] == b"X" else ParserASCII):  # type: ignore[misc]
        def parse_R_object(self, references: Any = None, repeats: Any = None, info_int: int | None = None) -> RObject:
            # A compiled function inside another has its own table of repeated calls. rdata 1.1 takes the table's
            # length for a name, and so gives the wrong name to attributes in the rest of the file.
            return super().parse_R_object(references, None if info_int is None else repeats, info_int)

    def bounded(expand: Any, state: Any) -> Any:
        check_shape(int(state.value[0]), 1)  # R stores a sequence such as 1:1e10 in a few bytes
        return expand(state)

    expanders = {**DEFAULT_ALTREP_MAP, b"wrap_list": DEFAULT_ALTREP_MAP[b"wrap_real"]}
    for sequence in (b"compact_intseq", b"compact_realseq"):
        expanders[sequence] = partial(bounded, expanders[sequence])
    parser = Parser(memoryview(data)[form.end() :], expand_altrep=True, altrep_constructor_dict=expanders)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed
