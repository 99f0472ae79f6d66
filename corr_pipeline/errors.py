"""What the package raises and warns."""

import math
from numbers import Integral, Real
from typing import Any, Self


class CorrPipelineError(ValueError):
    """A fault that the user can mend. The message names the column, row or option."""


class DataWarning(UserWarning):
    """The data was cleaned, but part of it was dropped or it may not be what was meant."""


class Caution(str):
    """A note that the user should not miss. It is text like any other, and its type says that it is a warning.

    Attributes:
        remedy: what to do about it, or None if the text says so itself.
    """

    remedy: str | None

    def __new__(cls, text: str, remedy: str | None = None) -> Self:
        note = super().__new__(cls, text)
        note.remedy = remedy
        return note


def check_number(rule: str, value: Any, least: float, most: float = math.inf, *, whole: bool = False) -> None:
    """Refuse an argument that is no finite number from ``least`` to ``most``, with the ``rule`` that it breaks."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value < math.inf):
        raise CorrPipelineError(f"{rule}, not {value!r}.")
