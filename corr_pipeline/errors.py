"""What the package raises and warns."""


class CorrPipelineError(ValueError):
    """A fault that the user can mend. The message names the column, row or option."""


class DataWarning(UserWarning):
    """The data was cleaned, but part of it was dropped or it may not be what was meant."""
