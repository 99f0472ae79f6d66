"""Processes that make rows as real tables have them: with wild days, jumps, odd shapes, or memory.

A process takes a population's matrix, and gives T rows together with the Pearson correlation of whatever made them,
tails included. That is the truth which the networks learn. It differs from the population's matrix wherever the
process adds movements of its own, or bends the values.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from corr_pipeline.simulation.draws import Array
from corr_pipeline.simulation.processes import counts, distortions, memory, modes
from corr_pipeline.simulation.sampling import NOISE_MODELS

Draw = Callable[[Generator, Array, int], tuple[Array, Array]]


class Process(NamedTuple):
    """``draw(rng, population, n_samples)`` gives the rows and their true correlation; ``odds`` is its share."""

    draw: Draw
    odds: float


def _keeping_the_population(noise: str) -> Draw:
    return lambda rng, population, n_samples: (NOISE_MODELS[noise](rng, population, n_samples), population)


PROCESSES = {
    "gaussian": Process(_keeping_the_population("gaussian"), 56),
    "student": Process(_keeping_the_population("student"), 3),
    "turbulent": Process(_keeping_the_population("turbulent"), 3),
    "heavy_modes": Process(modes.heavy_modes, 4),
    "wild_days": Process(distortions.resampled(distortions.wild_days), 8),
    "jumps": Process(distortions.resampled(distortions.jumps), 3),
    "recurring_event": Process(distortions.resampled(distortions.recurring_event), 2),
    "skewed": Process(distortions.resampled(distortions.skewed), 5),
    "discrete": Process(distortions.resampled(distortions.discrete), 7),
    "counts": Process(counts.counts, 4),
    "mostly_zero": Process(distortions.resampled(distortions.mostly_zero), 2),
    "mixed_kinds": Process(distortions.resampled(distortions.mixed_kinds), 5),
    "groups": Process(distortions.resampled(distortions.groups), 4),
    "near_copies": Process(distortions.resampled(distortions.near_copies), 3),
    "persistent": Process(memory.persistent, 11),
    "filtered": Process(memory.filtered, 9),
    "interpolated": Process(memory.interpolated, 2),
    "overlapping": Process(memory.overlapping, 2),
}
PROCESS_ODDS = {name: process.odds for name, process in PROCESSES.items()}
WITH_MEMORY = ("persistent", "filtered", "interpolated", "overlapping")


def draw_rows(rng: Generator, process: str, population: Array, n_samples: int) -> tuple[Array, Array]:
    """T x N rows in which every series varies, and their true correlation."""
    rows, truth = PROCESSES[process].draw(rng, population, n_samples)
    # A few rows of a discrete series may all be alike. Cleaning drops such a series, so none is trained on.
    if np.ptp(rows, axis=0).min() < 1e-9:
        return PROCESSES["gaussian"].draw(rng, population, n_samples)
    return rows, truth
