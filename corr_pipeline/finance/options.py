"""The check of the options that a function passes on to ``clean``."""

import inspect
from collections.abc import Iterable

from corr_pipeline.api import clean
from corr_pipeline.errors import CorrPipelineError


def check_names(options: Iterable[str]) -> None:
    """Refuse an option that ``clean`` does not have, before any work is done."""
    _, *known = inspect.signature(clean).parameters
    if unknown := [name for name in options if name not in known]:
        raise CorrPipelineError(f"clean has no option {unknown[0]!r}. Its options are: {', '.join(known)}.")
