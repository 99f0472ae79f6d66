"""How a notebook shows a ``Cleaned``."""

import numpy as np

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.reports.advice import sort_notes
from corr_pipeline.reports.changes import Changes, how_much_is_known, title_of, what_was_corrected, what_was_done
from corr_pipeline.reports.names import shortened
from corr_pipeline.reports.page import render
from corr_pipeline.reports.series import cleaned_block, series_names

_MOST_COMPUTED = 300  # series whose matrix takes about a second at most, so that showing a result never stalls
_MOST_SHOWN = 8
_RED = "214, 96, 77"
_BLUE = "67, 147, 195"


def _shade(correlation: float) -> str:
    """Return a translucent colour, which suits a dark notebook as well as a light one."""
    return f"rgba({_RED if correlation > 0 else _BLUE}, {0.8 * min(abs(correlation), 1):.2f})"


def cleaned_html(cleaned: Cleaned) -> str:
    """Return an HTML fragment with a summary, the warnings and a corner of the matrix. All labels are escaped.

    For more than 300 series it computes no matrix, and gives only what the eigenvalues tell.
    """
    n_features = len(cleaned.kept)
    sentences = []
    names = []
    corner = []
    if n_features > 1:
        sentences = how_much_is_known(cleaned)
    if 1 < n_features <= _MOST_COMPUTED:
        sentences = [what_was_corrected(cleaned), *Changes(cleaned).sentences(), *sentences]
        positions = np.arange(min(n_features, _MOST_SHOWN))
        names = series_names(cleaned, positions)
        corner = [[(f"{value:z.2f}", _shade(value)) for value in row] for row in cleaned_block(cleaned, positions)]
    return render(
        "notebook.html",
        title_of(cleaned),
        opening=what_was_done(cleaned),
        sentences=sentences,
        sorted_notes=sort_notes(cleaned.notes),
        n_features=n_features,
        names=shortened(names, 30),
        headings=shortened(names, 14),
        corner=corner,
    )
