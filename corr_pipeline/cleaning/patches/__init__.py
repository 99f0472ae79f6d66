"""Cleaning the eigenvectors of a wide table: each patch is cleaned as a table of its own, and they are then joined.

``layout`` cuts the series into blocks, ``samples`` gives what the networks see of each, and ``joining`` makes one
matrix of their answers.
"""

import sys
from functools import partial

from tqdm import tqdm

from corr_pipeline.cleaning.factored import Factored
from corr_pipeline.cleaning.forms import Matrix
from corr_pipeline.cleaning.patches.joining import Piece, join
from corr_pipeline.cleaning.patches.layout import Patch, choose_patches
from corr_pipeline.cleaning.patches.samples import PatchSample, patch_samples
from corr_pipeline.cleaning.stages.base import Config, Fit, Stage
from corr_pipeline.cleaning.stages.eigenvalues import first_estimate
from corr_pipeline.estimators.base import Sample
from corr_pipeline.parallel import map_in_order, one_blas_thread


def in_patches(stage: Stage, sample: Sample, first: Fit[Factored], config: Config) -> Fit[Matrix]:
    """Run a stage, or several joined into one, on each patch of a wide sample, and join their matrices."""
    patches = choose_patches(sample)
    tasks = zip(patches, patch_samples(sample, patches), strict=True)
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    with one_blas_thread():  # a patch is too small to gain from more, and the rounding would depend on them
        done = map_in_order(partial(_clean, stage, config), tasks, config.n_jobs, prefer="threads")
        done = tqdm(done, "Cleaning patches", len(patches), leave=False, disable=not on_terminal)
        pieces, steps = zip(*done, strict=True)
    distinct_steps = dict.fromkeys(["pairs", "patches", *(step for each in steps for step in each)])
    return first.after(join(sample, first.matrix, patches, pieces), *distinct_steps)


def _clean(stage: Stage, config: Config, task: tuple[Patch, PatchSample]) -> tuple[Piece, tuple[str, ...]]:
    """Return a patch's piece, and the steps that followed its first estimate."""
    patch, seen = task
    first = first_estimate(seen.sample, config.estimator)
    fit = stage(seen.sample, first, config)
    return Piece(patch, seen, fit.matrix.dense()), fit.steps[len(first.steps) :]
