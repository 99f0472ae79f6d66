"""Cleaning the eigenvectors of a wide table: each patch is cleaned as a table of its own, and they are then joined.

``layout`` cuts the series into blocks, ``samples`` gives what the networks see of each, and ``joining`` makes one
matrix of their answers.
"""

import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from corr_pipeline.cleaning.forms import Matrix
from corr_pipeline.cleaning.notes import Notes
from corr_pipeline.cleaning.patches.joining import Piece, join
from corr_pipeline.cleaning.patches.layout import Patch, choose_patches
from corr_pipeline.cleaning.patches.samples import PatchSample, patch_samples
from corr_pipeline.estimators.base import Sample

if TYPE_CHECKING:
    from corr_pipeline.cleaning.recipe import Cleaning


def _clean(begin: Callable[[Sample], "Cleaning"], patch: Patch, seen: PatchSample) -> tuple[Piece, list[str]]:
    """Return a patch's piece, and the steps after the first estimate that shaped it."""
    cleaning = begin(seen.sample)
    before = len(cleaning.acted)
    return Piece(patch, seen, cleaning.matrix.dense()), cleaning.acted[before:]


def clean_in_patches(sample: Sample, cleaning: "Cleaning") -> Matrix:
    # A worker may be on another machine, so it is sent nothing of the whole table.
    choices = replace(cleaning.choices, prior=None)
    begin = partial(type(cleaning), recipe=cleaning.recipe, choices=choices, notes=Notes())
    patches, on_terminal = choose_patches(sample), sys.stderr is not None and sys.stderr.isatty()
    tasks = (delayed(_clean)(begin, *each) for each in zip(patches, patch_samples(sample, patches), strict=True))
    with threadpool_limits(1, "blas"):  # a patch is too small to gain from more, and the rounding would depend on them
        done = Parallel(choices.n_jobs, prefer="threads", return_as="generator")(tasks)
        done = tqdm(done, "Cleaning patches", len(patches), leave=False, disable=not on_terminal)
        pieces, steps = zip(*done, strict=True)
    counts = Counter(step for each in steps for step in each if step != "pairs")
    cleaning.acted += ["patches", *counts]
    if count := counts["plausibility"]:
        cleaning.notes.add(
            f"In {count} of {len(patches)} patches, a pass of the pair network claimed a relation that the rows "
            "contradict, and was discarded."
        )
    return join(sample, cleaning.start.matrix, patches, pieces)
