"""What a cleaning dropped, converted or assumed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

from corr_pipeline.errors import Caution as Caution
from corr_pipeline.phrases import first_few

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

Labels: TypeAlias = "pd.Index | None"  # of rows or series; None where the input had none
Names: TypeAlias = "pd.Index | np.ndarray | Sequence[object] | None"  # what a message calls them: labels, or positions


def with_remedy(line: str) -> str:
    """Return a note as plain text, followed by its remedy if it has one."""
    return f"{line} {line.remedy}" if isinstance(line, Caution) and line.remedy else str(line)


def cautions(lines: Iterable[str]) -> list[Caution]:
    """Return those of some notes that are warnings."""
    return [line for line in lines if isinstance(line, Caution)]


@dataclass
class Notes:
    """Notes in the order in which they were made, each once."""

    lines: list[str] = field(default_factory=list)

    @property
    def warnings(self) -> list[Caution]:
        return cautions(self.lines)

    def add(self, *lines: str) -> None:
        self.lines += [line for line in dict.fromkeys(lines) if line not in self.lines]

    def warn(self, line: str, remedy: str | None = None) -> None:
        self.add(line if isinstance(line, Caution) else Caution(line, remedy))


def name(labels: Names, position: int) -> str:
    """A row or column as the user knows it: by its label, or else by its position from zero."""
    if labels is None:
        return str(position)
    label = labels[position]
    return repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def names(labels: Names, positions: Iterable[int], most: int | None = None) -> str:
    return first_few((name(labels, position) for position in positions), most)
