"""The reasons for which a stated error rate does not hold, each with its remedy."""

from corr_pipeline.cleaning.estimation import Estimation


def caveats_of(estimation: Estimation) -> list[str]:
    """Return the reasons that bear on every pair of a result."""
    caveats = list(estimation.caveats)
    if estimation.sample is not None and (patterns := estimation.sample.dependence.patterns):
        caveats.append(
            f"The correlations rest on a {' and a '.join(patterns)}, which can link series that are otherwise "
            "unrelated. Clean the changes from row to row, or give the time or the season in `confounds`."
        )
    return caveats


def resting_on_order(n_resting: int, n_links: int) -> str:
    """Return the caveat for links that would not pass if the patterns in the rows' order counted as memory."""
    return (
        f"Slow changes from the first rows to the last decide {n_resting:,} of the {n_links:,} links. If the rows are "
        "in time order, those may be chance: pass `row_order='time'`. If the rows are only sorted by group, the links "
        "stand: pass `row_order='none'`."
    )
