"""The stages and constants of a cleaning. Weights store all of them, so a network runs as it was trained.

The defaults here are those of the next training. A constant that is added needs its old value in ``legacy/recipes.py``.
"""

from dataclasses import asdict, dataclass, fields, is_dataclass, replace
from typing import Any, Literal, Self

from corr_pipeline.errors import CorrPipelineError

STAGE_NAMES = ("pairs", "relations", "trust", "prior")  # ``cleaning.runner`` has the function of each


@dataclass(frozen=True)
class Memory:
    """How rows that depend on each other are found.

    Attributes:
        method: in the "cosine" basis, by "lags" as for the weights of formats 1 and 2, or "off".
        bandwidths: over which the power is smoothed, as shares of the frequency, since slow series have their sharpest
            peaks near zero.
        evidence: the log-likelihood by which a spectrum must beat the flat one.
        largest_miss: the most that one frequency's power over its prediction counts against a bandwidth. A filter's
            sheer edge would otherwise outweigh all the evidence.
        least_inflation: a smaller ratio of rows to independent rows changes no estimate. Daily returns come close.
        fewest_rows: in which memory is sought.
        held_step: a row repeats the last one if its squared step is under this share of the mean.
    """

    method: Literal["cosine", "lags", "off"] = "cosine"
    bandwidths: tuple[float, ...] = (0.03, 0.1, 0.3, 1.0)
    evidence: float = 6.0
    largest_miss: float = 30.0
    least_inflation: float = 1.1
    fewest_rows: int = 12
    held_step: float = 0.01


@dataclass(frozen=True)
class Tails:
    """How rows that are not Gaussian are told from those that are.

    Attributes:
        tested: False takes all rows for Gaussian.
        leading_modes: how many top modes are capped first, since their own randomness would hide the rows' scales.
        length_errors: the standard errors by which the variance of the rows' lengths must exceed a Gaussian's.
        kurtosis_errors: the same for the series' mean kurtosis, on either side.
    """

    tested: bool = True
    leading_modes: int = 3
    length_errors: float = 3.5
    kurtosis_errors: float = 4.0


@dataclass(frozen=True)
class Hedge:
    """How the eigenvalue networks are hedged against populations unlike those of their training.

    Attributes:
        share: of quadratic-inverse shrinkage in a small problem. It costs about 3% of the mean simulated loss.
        small: up to this many series or rows, whichever are fewer, a problem gets the whole share.
        large: from this many on, it gets none.
        null_space: no eigenvalue is under this share of the variance that left-out rows have in the null space.
            It is below one because a single outlier can raise that variance.
        keeps_dominant_mode: whether a mode that explains nearly all of heavy-tailed rows keeps the sample's share.
    """

    share: float = 0.3
    small: int = 12
    large: int = 20
    null_space: float = 0.85
    keeps_dominant_mode: bool = True


@dataclass(frozen=True)
class Pairs:
    """How the pair network is run.

    Attributes:
        settled: a pass that moves the estimate by less than this is the last, and from twice this on the next one
            counts in full. ``estimators.pairs`` has the measure. Zero runs every pass.
        sets_relations_aside: whether exact relations between series are kept out of the network's way.
        familiar_rows: beyond both this many rows and the next, the correction fades, since it would smooth away weak
            links that the sample has measured well.
        familiar_rows_per_series: the same for each series.
        largest_correction: the share of the network's correction that is taken at most.
        seam: over how many series the whole table's matrix gives way to that of its patches, once it is wide.
        plausible_margin: how many times its variance along some direction the sample may have, beyond what noise
            explains, before a pass is discarded. Passes that helped stayed under 2 in simulations.
        top_mode_drift: how far the network may move the top mode's variance, in standard errors. Only the weights of
            formats 2 and 3 need a limit.
    """

    settled: float = 0.03
    sets_relations_aside: bool = True
    familiar_rows: float = 8000
    familiar_rows_per_series: float = 30
    largest_correction: float = 1.0
    seam: int = 100
    plausible_margin: float = 3.0
    top_mode_drift: float | None = None


@dataclass(frozen=True)
class Relations:
    """How relations that the rows show clearly, such as an index beside its members, are kept.

    Attributes:
        clear_gap: how many times smaller than the next eigenvalue that of a relation must be.
        overfit_power: a relation's variance is the sample's over this power of 1 − N / T. One suits a relation that
            is named in advance, and two a hedge that is fitted to the rows.
        fade_power: the estimate keeps this power of the excess variance that noise allows, over the excess that it
            has. At one, the whole allowed excess would stay in.
    """

    clear_gap: float = 8.0
    overfit_power: float = 1.0
    fade_power: float = 2.0


@dataclass(frozen=True)
class Trust:
    """How fragile relations are loosened.

    Attributes:
        unseen_variance: T times the variance of its own that a series gets if its relations rest on few rows.
    """

    unseen_variance: float = 4.0


@dataclass(frozen=True)
class Preparation:
    """How daily rows are prepared for the forecast networks. Chosen on real panels: see docs/markets.md.

    Attributes:
        half_life: of a row's weight, in rows.
        half_life_per_series: the half-life is at least this many rows for each series.
        damping: each day is divided by this power of its size, the root mean square over all series.
        clip: where a value is clipped, in its series' own deviations on a day of that size.
        volatility_half_life: of the fast estimate of each variance.
        volatility_share: of that fast estimate in the forecast, against the slow one.
        recent_share: of the rows' weight, which decays at that short half-life instead of the long one.
    """

    half_life: float = 100.0
    half_life_per_series: float = 0.5
    damping: float = 0.35
    clip: float = 3.0
    volatility_half_life: float = 15.0
    volatility_share: float = 0.35
    recent_share: float = 0.2

    def half_life_for(self, n_features: int) -> float:
        return max(self.half_life, self.half_life_per_series * n_features)


@dataclass(frozen=True)
class Recipe:
    """Which stages follow the first estimate, in order, and a group of constants for each step."""

    stages: tuple[str, ...] = STAGE_NAMES
    memory: Memory = Memory()
    tails: Tails = Tails()
    hedge: Hedge = Hedge()
    pairs: Pairs = Pairs()
    relations: Relations = Relations()
    trust: Trust = Trust()
    preparation: Preparation = Preparation()

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        """Read what ``as_stored`` gave. No constant falls back on today's default."""
        recipe = _read_group(cls(), stored)
        _refuse_unknown(set(recipe.stages) - set(STAGE_NAMES))
        return recipe

    def as_stored(self) -> dict[str, Any]:
        """Return every constant, ready for JSON."""
        return asdict(self, dict_factory=lambda items: {name: _listed(value) for name, value in items})

    def without(self, *stages: str) -> Self:
        return replace(self, stages=tuple(name for name in self.stages if name not in stages))


def _listed(value: object) -> object:
    return list(value) if isinstance(value, tuple) else value


def _refuse_unknown(names: set[str]) -> None:
    if names:
        raise CorrPipelineError(f"These weights need {min(names)!r}, which this release lacks. Upgrade it.")


def _read_group(default: Any, stored: dict[str, Any]) -> Any:
    """Return a dataclass like ``default``, with each field taken from ``stored``."""
    names = {field.name for field in fields(default)}
    _refuse_unknown(set(stored) - names)
    if missing := names - set(stored):
        raise CorrPipelineError(f"The recipe in these weights lacks {min(missing)!r}. Restore the file.")
    values = {}
    for name, value in stored.items():
        if is_dataclass(group := getattr(default, name)):
            value = _read_group(group, value)
        values[name] = tuple(value) if isinstance(value, list) else value
    return replace(default, **values)
