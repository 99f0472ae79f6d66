"""Cleaning the eigenvectors too: the pair network corrects the first estimate, pair by pair."""

import numpy as np

from corr_pipeline.cleaning.factored import FLOOR, Factored
from corr_pipeline.cleaning.forms import Dense, Matrix
from corr_pipeline.cleaning.stages.base import Config, Fit
from corr_pipeline.cleaning.stages.relations import count_relations, set_aside
from corr_pipeline.estimators import pairs
from corr_pipeline.estimators.base import Sample
from corr_pipeline.estimators.definite import is_definite
from corr_pipeline.estimators.pairs.problem import Problem, make_problem
from corr_pipeline.rescaling import unit_diagonal


def pair_problem(sample: Sample, fit: Fit[Matrix]) -> Problem:
    """Return what the pair network is given, in use and in training alike."""
    decomposition = fit.before.decomposition
    values = decomposition.eigenvalues
    definite = np.maximum(np.abs(values), sample.resolution) if sample.resolution else values
    matrix = Factored.correlation(decomposition, definite, fit.before.extra).dense()
    problem = make_problem(sample, matrix, fit.matrix.dense())
    if problem.robust is problem.sample or sample.filling is None or (lacking := sample.filling.lacking) is None:
        return problem
    # The robust view is of the filled rows, and must get what they lack, as the sample matrix has.
    return problem._replace(robust=unit_diagonal(problem.robust + (np.diag(lacking) if lacking.ndim == 1 else lacking)))


def run(sample: Sample, fit: Fit[Matrix], config: Config) -> Fit[Matrix]:
    """Run the pair network, and take as much of its correction as the recipe and the number of rows allow."""
    if sample.n_features == 1:
        return fit
    assert config.weights is not None
    settings = config.recipe.pairs
    problem = pair_problem(sample, fit)
    n_relations = count_relations(fit.estimate.eigenvalues) if settings.sets_relations_aside else 0
    aside = set_aside(problem, fit.estimate.eigenvalues, n_relations) if n_relations else None
    shown = aside.problem if aside else problem
    steps = ["pairs", "set aside"] if aside else ["pairs"]

    if settings.legacy_guards:
        from corr_pipeline.legacy import pair_guards

        cleaned, guards, notes = pair_guards.guarded(shown, config.weights)
        steps += guards
        fit = fit.noting(*notes)
    else:
        *_, cleaned = pairs.estimates(shown, config.weights, settings.settled)
        cleaned = unit_diagonal(cleaned)

    if aside:
        cleaned = aside.restored(cleaned)
    familiar = max(settings.familiar_rows, settings.familiar_rows_per_series * sample.n_features)
    share = min(familiar / sample.effective_n_samples, settings.largest_correction)
    if share < 1:
        cleaned = share * cleaned + (1 - share) * problem.start
    if is_definite(cleaned - max(sample.resolution, FLOOR) * np.eye(len(cleaned))):
        return fit.after(Dense(cleaned), *steps)
    return fit.after(Factored.of_matrix(cleaned, sample.resolution), *steps)
