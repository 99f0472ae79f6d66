"""What a cleaning dropped, converted or assumed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Notes:
    """``warnings`` are those of the ``lines`` that a caller should not miss."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, *lines: str) -> None:
        self.lines += [line for line in lines if line not in self.lines]

    def warn(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)
            self.warnings.append(line)


def name(labels: Any, position: int) -> str:
    """A row or column as the user knows it: by its label, or else by its position from zero."""
    if labels is None:
        return str(position)
    label = labels[position]
    return repr(str(label)) if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def names(labels: Any, positions: Iterable[int], most: int | None = None) -> str:
    listed = [name(labels, position) for position in positions]
    rest = len(listed) - (most or len(listed))
    return ", ".join(listed[:most]) + (f" and {rest} more" if rest > 0 else "")
