"""The gate's rule, as a function of paired losses. It knows nothing of networks, or of where the samples came from."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from corr_pipeline.benchmark.summary import clustered_mean
from corr_pipeline.errors import CorrPipelineError

CONFIDENCE = 0.99
# A paired interval shrinks with the change that it measures, so the slightest lucky nudge of the weights could pass
# on the interval alone. The gain must therefore exceed this share of the rival's loss.
MARGIN = 0.005
_MARGIN_IN_NATS = 0.001  # per row and series, which is about 1% of what sampling noise costs at T = N

Scale = Literal["ratio", "log", "difference"]
_MEASURES: dict[str, tuple[Scale, str]] = {
    "loss": ("ratio", "loss"),
    "spectrum_mse": ("ratio", "squared error in the spectrum"),
    "oracle_loss": ("ratio", "error in the cleaned eigenvalues"),
    "log_error": ("log", "distance from the true matrix"),
    "held_out_loss": ("difference", "negative log-likelihood per held-out row and series"),
}


@dataclass(frozen=True)
class Comparison:
    """The challenger against one rival.

    ``gain`` is the rival's mean loss less the challenger's, and ``low`` and ``high`` are the ends of its interval.
    ``scale`` is that of ``compare``.
    """

    rival_loss: float
    gain: float
    low: float
    high: float
    won: bool
    scale: Scale = "ratio"

    def ratios(self) -> tuple[float, float, float]:
        """Return the challenger's loss over the rival's, and the lower and the upper end of its interval."""
        gains = np.array([self.gain, self.high, self.low])
        return tuple((np.exp(-gains) if self.scale == "log" else 1 - gains / self.rival_loss).tolist())

    def describe(self, loss: str, rival: str) -> str:
        """Say how the challenger's ``loss`` compares with that of ``rival``."""
        if math.isinf(self.rival_loss):
            return f"the {loss} of {rival} is not finite"
        if self.scale == "difference":
            return (
                f"its {loss} is {abs(self.gain):.4f} {'below' if self.gain >= 0 else 'above'} that of {rival} "
                f"({CONFIDENCE:.0%} interval of the gain {self.low:+.4f} to {self.high:+.4f})"
            )
        ratio, low, high = self.ratios()
        return f"its {loss} is {ratio:.3f} times that of {rival} ({CONFIDENCE:.0%} interval {low:.3f} to {high:.3f})"


@dataclass(frozen=True)
class Safeguard:
    """What one further test found. Each of its ``faults`` completes a sentence that starts with "It"."""

    faults: list[str]
    figures: dict[str, float]


@dataclass(frozen=True)
class Verdict:
    """What the gate found.

    ``loss`` is the challenger's mean in ``measure``. ``comparisons`` are by the role of each rival that it met:
    "baseline", "average_oracle", "shipped" and "champion". It meets none if it is not finite.
    """

    promoted: bool
    reason: str
    measure: str = "loss"
    loss: float = math.nan
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    safeguards: dict[str, Safeguard] = field(default_factory=dict)

    @property
    def scores(self) -> dict[str, float]:
        """The mean loss by role, and the gain over each rival with its interval."""
        scores = {"challenger": self.loss} if self.comparisons else {}
        for role, met in self.comparisons.items():
            scores |= {role: met.rival_loss, f"{role}_gain": met.gain}
            scores |= {f"{role}_gain_low": met.low, f"{role}_gain_high": met.high}
        return scores

    @property
    def beats_baseline(self) -> bool:
        """Whether it beat all rivals but the champion."""
        return bool(self.comparisons) and all(met.won for role, met in self.comparisons.items() if role != "champion")

    def unless(self, faults: Iterable[str]) -> "Verdict":
        """Overturn a promotion by the first of ``faults``. A generator runs no further, and for a loser not at all."""
        fault = next(iter(faults), None) if self.promoted else None
        return replace(self, promoted=False, reason=fault) if fault else self

    def with_safeguards(self, found: dict[str, Safeguard]) -> "Verdict":
        return replace(self, safeguards=found).unless(fault for each in found.values() for fault in each.faults)


NOT_FINITE = Verdict(False, "not finite")


def compare(
    challenger: ArrayLike, rival: ArrayLike, groups: ArrayLike | None = None, scale: Scale = "ratio"
) -> Comparison:
    """Compare two methods by their losses on the same samples, lower being better.

    All three arrays have one entry for each sample. Samples with the same label in ``groups``, such as those of one
    population, may depend on each other; by default none do. With G groups, an interval is a mean plus or minus
    Student's t quantile on G - 1 degrees of freedom times the cluster-robust standard error. One group gives no
    interval, and so no win. A finite challenger beats a rival whose losses are not finite.

    On the "ratio" scale the losses are positive, and the interval is that of the logarithm of the ratio of their
    means, by the delta method. The challenger wins if its whole interval saves more than the share ``MARGIN``.
    Losses that have no natural zero, such as logarithms ("log") and likelihoods ("difference"), get the interval of
    their mean difference, which must lie above that scale's margin.
    """
    ours = np.asarray(challenger, float)
    theirs = np.asarray(rival, float)
    labels = np.arange(ours.size) if groups is None else np.asarray(groups)
    if not (ours.ndim == 1 and ours.size and ours.shape == theirs.shape == labels.shape):
        raise CorrPipelineError(
            "The gate needs a loss of each method and a group for every sample, and got arrays of the shapes "
            f"{ours.shape}, {theirs.shape} and {labels.shape}."
        )
    if not np.isfinite(ours).all():
        return Comparison(float(theirs.mean()), math.nan, math.nan, math.nan, False)
    if not np.isfinite(theirs).all():
        return Comparison(math.inf, math.inf, math.inf, math.inf, True)
    loss = float(theirs.mean())
    gain = float(np.mean(theirs - ours))
    is_ratio = scale == "ratio" and min(loss, ours.mean()) > 0
    _, (error,) = clustered_mean((theirs / loss - ours / ours.mean() if is_ratio else theirs - ours)[:, None], labels)
    ends = stdtrit(len(np.unique(labels)) - 1, (1 + CONFIDENCE) / 2) * error * np.array([-1, 1])
    low, high = (loss - ours.mean() * np.exp(-ends) if is_ratio else gain + ends).tolist()
    margin = {"ratio": MARGIN * abs(loss), "log": MARGIN, "difference": _MARGIN_IN_NATS}[scale]
    return Comparison(loss, gain, low, high, low > margin, scale)


def decide(
    challenger: ArrayLike,
    rivals: Mapping[str, ArrayLike],
    groups: ArrayLike | None,
    measure: str = "loss",
    names: Mapping[str, str] | None = None,
) -> Verdict:
    """Promote the challenger only if it wins against every rival, as ``compare`` defines a win.

    The samples must have had no part in training or choosing any of the methods. The reason tells of the first rival
    that the challenger did not beat, or else of them all, by their ``names`` if there are any.
    """
    if not rivals:
        raise CorrPipelineError("The gate needs at least one rival.")
    if not np.isfinite(challenger).all():
        return NOT_FINITE
    scale, loss = _MEASURES[measure]
    met = {role: compare(challenger, losses, groups, scale) for role, losses in rivals.items()}
    unbeaten = [role for role in met if not met[role].won]
    closest = unbeaten[0] if unbeaten else min(met, key=lambda role: met[role].rival_loss)
    names = names or {role: role for role in met}
    outcome = f"did not beat {names[closest]} clearly" if unbeaten else f"beat {' and '.join(names.values())}"
    reason = f"{outcome}: {met[closest].describe(loss, names[closest])}"
    return Verdict(not unbeaten, reason, measure, float(np.mean(np.asarray(challenger))), met)


def best_of(losses: Mapping[str, ArrayLike]) -> str:
    """Return the name of the method with the lowest mean loss, passing over any whose mean is not a number."""
    return min(losses, key=lambda name: np.nan_to_num(np.mean(np.asarray(losses[name])), nan=math.inf))
