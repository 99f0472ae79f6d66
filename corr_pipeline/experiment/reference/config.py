"""The settings of a tuning on reference data."""

import glob
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.home import home

SHORTEST_WINDOW = 10  # rows, both of a window and of those on which it is scored


@dataclass(frozen=True)
class Tuning:
    """Which data to tune on, and how.

    Attributes:
        files: names or glob patterns, relative to the state folder. Each file is one table.
        reading: ``kind`` and the keyword arguments of ``read_table``, for every file.
        window: T, the rows from which the user estimates a matrix. None lets the length of the data decide.
        forecast: whether to tune for ``forecast=True``.
        steps: the number of training steps.
        learning_rate: the greatest rate of the training.
        min_growth: the share by which the rows must have grown before the schedule tunes again.
    """

    files: tuple[str, ...]
    reading: dict[str, Any] = field(default_factory=dict)
    window: int | None = None
    forecast: bool = False
    steps: int = 300
    learning_rate: float = 4e-4
    min_growth: float = 0.1

    def __post_init__(self) -> None:
        object.__setattr__(self, "files", tuple(self.files))
        for name, is_valid, wanted in (
            ("window", self.window is None or self.window >= SHORTEST_WINDOW, f"at least {SHORTEST_WINDOW} rows"),
            ("steps", self.steps >= 1, "at least 1"),
            ("learning_rate", 0 < self.learning_rate < 1, "above 0 and below 1"),
            ("min_growth", 0 < self.min_growth < math.inf, "a share above 0"),
        ):
            if not is_valid:
                raise CorrPipelineError(f"The reference's {name} must be {wanted}, not {getattr(self, name)}.")

    def paths(self) -> list[Path]:
        """Return the files in the order in which they are named, and those of one pattern by name."""
        found: list[Path] = []
        for name in self.files:
            pattern = Path(name).expanduser()
            exact = home() / pattern
            # Unlike Path.glob, this takes absolute patterns, and passes over hidden files.
            matches = [exact] if exact.is_file() else sorted(glob.glob(str(pattern), root_dir=home()))  # noqa: PTH207
            if not (files := [path.resolve() for match in matches if (path := home() / match).is_file()]):
                raise CorrPipelineError(
                    f"No file of reference data matches {exact}. Name files, or a pattern such as 'subjects/*.csv'."
                )
            found += files
        return list(dict.fromkeys(found))


def check_tunable(experiment: Experiment) -> None:
    """Refuse an experiment that trains from nothing, as the one that makes the shipped weights does."""
    if not experiment.start_from_shipped:
        raise CorrPipelineError("Reference data tunes the shipped weights, so it needs start_from_shipped: true.")
