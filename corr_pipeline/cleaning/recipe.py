"""What ``clean`` does, in order, and the constants with which it does it.

1. ``api`` mends faults in prices, if the data is prices.
2. ``inputs`` drops what is unusable, and notes what is doubtful.
3. ``observe`` makes a ``Sample``: it finds the rows' memory, fills their gaps, and tests their tails.
4. ``stages.eigenvalues`` makes the first estimate, on the sample's own eigenvectors.
5. Each of ``STAGES`` may then improve the estimate. They run only once the matrix is asked for.

To add a stage, write a file in ``stages`` and give its function a line in ``STAGES``.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from corr_pipeline.cleaning.forms import Matrix
from corr_pipeline.cleaning.inputs.prior import Prior
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.options import Choices
from corr_pipeline.cleaning.stages import pairs, prior, relations, trust
from corr_pipeline.cleaning.stages.eigenvalues import first_estimate
from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.estimators.base import Sample
from corr_pipeline.estimators.weights import Weights

# A stage takes the sample and the estimate so far. It returns the next estimate, or None if it has nothing to do.
STAGES: dict[str, Callable[[Sample, Matrix, "Cleaning"], Matrix | None]] = {
    "pairs": pairs.run,  # correct the eigenvectors too; of a wide table, in patches that each take the whole recipe
    "relations": relations.run,  # keep the relations that the rows show clearly
    "trust": trust.run,  # loosen those that the next row may break
    "prior": prior.run,  # mix in a matrix that the user knows from elsewhere
}


@dataclass(frozen=True)
class Recipe:
    """The stages and constants of a cleaning. Weights carry the recipe with which they were trained.

    Attributes:
        stages: which of ``STAGES`` run, in order.
        memory: how rows that depend on each other are treated: in the "cosine" basis, by "lags", or "off".
        reads_tails: whether the networks are told of rows that are not Gaussian.
        sets_relations_aside: whether exact relations between series are kept out of the pair network's way.
        plausible_margin: how many times its variance along some direction the sample may have, beyond what noise
            explains, before a pass of the pair network is discarded. Passes that helped stayed under 2 in simulations.
        top_mode_drift: how far the pair network may move the top mode's variance, in standard errors.
        familiar_rows, familiar_rows_per_series: the most rows that training shows the pair network. Beyond both, its
            correction fades, since it would smooth away weak links that the sample has measured well.
        largest_correction: the share of the pair network's correction that is taken at most.
        unseen_variance: T times the variance of its own that a series gets if its relations rest on few rows.
        preparation: the constants with which a forecast prepares its rows, where they differ from today's.
    """

    stages: tuple[str, ...] = tuple(STAGES)
    memory: str = "cosine"
    reads_tails: bool = True
    sets_relations_aside: bool = True
    plausible_margin: float = 3.0
    top_mode_drift: float = 1.5
    familiar_rows: float = 8000
    familiar_rows_per_series: float = 30
    largest_correction: float = 1.0
    unseen_variance: float = 4.0
    preparation: dict[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, choices: Choices) -> "Recipe":
        """Return the recipe of the chosen model. A classical method has no later stages."""
        return cls.stored_in(choices.model) if choices.model else cls(stages=())

    @classmethod
    def stored_in(cls, weights: Weights) -> "Recipe":
        # Weights that a release pickled state no format. Those of the first had no refinement network.
        stored = weights.info.get("recipe", 2 if weights.has_network("refinement") else 1)
        if isinstance(stored, int):
            return _RELEASED[stored]
        unknown = {*stored, *stored["stages"]} - {*STAGES, *(each.name for each in fields(cls))}
        if unknown:
            raise CorrPipelineError(f"These weights need {min(unknown)!r}, which this release lacks. Upgrade it.")
        return cls(**{**stored, "stages": tuple(stored["stages"])})

    def as_stored(self) -> dict[str, Any]:
        return {**asdict(self), "stages": list(self.stages)}

    def without(self, *names: str) -> "Recipe":
        return replace(self, stages=tuple(name for name in self.stages if name not in names))


# The recipes of the weights formats that hold none.
_SECOND = Recipe(stages=("pairs",), memory="lags")
_RELEASED = {
    1: replace(_SECOND, preparation={"damping": 0.5, "clip": 4, "volatility_share": 0.5, "recent_share": 0}),
    2: _SECOND,
}


class Cleaning:
    """One run of a recipe on one sample.

    Attributes:
        start: the first estimate.
        pair_weights: the weights with which the eigenvectors are cleaned, or None if they are kept.
        acted: the names of the steps that have changed the estimate so far.
        prior_share: how much of the estimate is owed to a prior, from 0 to 1. Intervals allow for it.
        prior: what ``finish`` was given, if anything. The cleanings of patches have none.
    """

    prior: Prior | None = None
    prior_share = 0.0
    _matrix: Matrix | None = None

    def __init__(self, sample: Sample, recipe: Recipe, choices: Choices, notes: Notes) -> None:
        self.sample, self.recipe, self.choices, self.notes = sample, recipe, choices, notes
        self.pair_weights = choices.pair_weights(sample.n_features)
        self.start = first_estimate(sample, choices.estimator)
        seen = {"memory": sample.dependence.inflation > 1, "gaps": sample.filling, "tails": not sample.gaussian}
        self.acted = [*(name for name, found in seen.items() if found), "eigenvalues"]

    @property
    def matrix(self) -> Matrix:
        """The cleaned correlation matrix. In Python 3.11, a cached_property's one lock would stall threads."""
        return self._matrix or self.finish()

    def finish(self, prior: Prior | None = None) -> Matrix:
        """Run the later stages, which is done once. A prior is mixed in last, whether or not the recipe names it."""
        self.prior = prior
        self._matrix = self._run()
        return self._matrix

    def _run(self) -> Matrix:
        matrix: Matrix = self.start.matrix
        for name in (*self.recipe.without("prior").stages, "prior"):
            place = len(self.acted)
            if (improved := STAGES[name](self.sample, matrix, self)) is not None:
                self.acted.insert(place, name)
                matrix = improved
        return matrix
