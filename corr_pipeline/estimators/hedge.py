"""A hedge against bad losses on small problems.

A sample of few series or few rows has few eigenvalues, and says little about what kind of population it came from. The
networks then rely on what was common in their training, which wins on average and can lose badly on an unusual
population. Quadratic-inverse shrinkage (QIS) assumes nothing about the population, so a share of it is mixed in.
"""

import numpy as np

from corr_pipeline.estimators.base import Sample

# Chosen on simulated validation samples: this share costs about 3% of the mean loss.
_SHARE = 0.3
_SMALL, _LARGE = 12, 20  # series or rows, whichever are fewer


def share_of_qis(sample: Sample) -> float:
    """How much of the answer to take from QIS. A forecast takes none, since QIS estimates the past."""
    size = min(sample.n_features, sample.n_samples)
    return 0.0 if sample.forecast else float(np.interp(size, [_SMALL, _LARGE], [_SHARE, 0]))
