"""Running a recipe's stages on a sample. To add a stage, write a file in ``stages`` and give it a line here."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from corr_pipeline.cleaning.factored import Factored
from corr_pipeline.cleaning.forms import Dense, Matrix
from corr_pipeline.cleaning.stages import pairs, prior, relations, trust
from corr_pipeline.cleaning.stages.base import Config, Fit, Stage
from corr_pipeline.estimators.base import Sample
from corr_pipeline.limits import MAX_WHOLE_SERIES

STAGES: dict[str, Stage] = {
    "pairs": pairs.run,  # correct the eigenvectors too
    "relations": relations.run,  # keep the relations that the rows show clearly
    "trust": trust.run,  # loosen those that the next row may break
    "prior": prior.run,  # mix in a matrix that the user knows from elsewhere
}
_ON_THE_WHOLE = ("prior",)  # the stages that see all of a wide table. The others see one patch at a time.


def run_stages(sample: Sample, first: Fit[Factored], config: Config) -> Fit[Matrix]:
    """Return the fit that the recipe's stages make of the first estimate."""
    stages = config.recipe.stages
    if "pairs" not in stages or sample.n_features <= MAX_WHOLE_SERIES:
        return _run(stages, sample, first, config)
    from corr_pipeline.cleaning.patches import in_patches  # slow to import, and most tables are not wide

    on_patches = [name for name in stages if name not in _ON_THE_WHOLE]
    on_the_whole = [name for name in stages if name in _ON_THE_WHOLE]
    # A worker may be on another machine, so it is sent nothing of the whole table.
    joined = in_patches(partial(_run, on_patches), sample, first, replace(config, prior=None))
    into_seam = sample.n_features - MAX_WHOLE_SERIES
    if into_seam < config.recipe.pairs.seam:
        whole = _run(on_patches, sample, first, config)
        joined = _blended(whole, joined, into_seam / config.recipe.pairs.seam)
    return _run(on_the_whole, sample, joined, config)


def _blended(whole: Fit[Matrix], joined: Fit[Matrix], share: float) -> Fit[Matrix]:
    """Give the patches a share that grows with the table, so that one more series never changes the result much."""
    matrix = whole.matrix.dense()
    matrix += share * (joined.matrix.dense() - matrix)
    return whole.after(Dense(matrix), *(step for step in joined.steps if step not in whole.steps))


def _run(stages: Iterable[str], sample: Sample, fit: Fit[Matrix], config: Config) -> Fit[Matrix]:
    for name in stages:
        fit = STAGES[name](sample, fit, config)
    return fit
