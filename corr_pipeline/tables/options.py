"""The options that settle what a file leaves open."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import listed

DATE_ORDERS = ("dmy", "mdy", "ymd")
_CHOICES = {"decimal": (".", ","), "date_order": DATE_ORDERS, "triangle": ("lower", "upper")}
_CHOICES["entries"] = ("correlation", "covariance", "fisher-z", "cholesky")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass
class Options:
    """The keyword arguments of ``read_table``. None means: tell from the file."""

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    date_column: str | int | None = None
    date_order: str | None = None
    series_column: str | int | None = None
    value: str | None = None
    missing: Sequence[str | float] = ()
    keep_codes: bool = False
    transpose: bool = False
    entries: str | None = None
    triangle: str | None = None

    def __post_init__(self) -> None:
        for name in ("keep_codes", "transpose"):
            if getattr(self, name) not in (True, False):
                raise CorrPipelineError(f"`{name}` is True or False, not {getattr(self, name)!r}.")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise CorrPipelineError(f"`{name}` is one of {listed(choices)}, not {getattr(self, name)!r}.")
        if self.separator is not None:
            self.separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
            if not isinstance(self.separator, str) or len(self.separator) != 1 or self.separator in '"\r\n':
                raise CorrPipelineError("`separator` is one character, 'tab' or 'space'.")
        if self.header_row is not None and (type(self.header_row) is not int or self.header_row < 0):
            raise CorrPipelineError("`header_row` is a line number from 1, or 0 for no header.")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
                self.encoding = codecs.lookup(self.encoding).name
            except (LookupError, TypeError):
                raise CorrPipelineError(
                    f"`encoding` names no known encoding: {self.encoding!r}. Try utf-8, cp1252 or gbk."
                ) from None
        missing = [self.missing] if isinstance(self.missing, str | int | float) else self.missing
        self.markers = [str(marker).strip() for marker in missing or ()]  # the user's own marks for a gap
