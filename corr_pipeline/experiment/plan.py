"""Which populations an experiment simulates, and at which T each is sampled."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from corr_pipeline.experiment.config import T_GRID, Experiment
from corr_pipeline.finance.forecast.preparation import history
from corr_pipeline.simulation.draws import log_uniform
from corr_pipeline.simulation.families import FAMILIES

COHORTS = ("paper", "wide", "market", "structured")
SPLITS = ("train", "validation", "test")
_STREAMS = ("plan", "spec", "matrix", "sample", "case")
# Ranges of q = N / T, and their odds.
_Q_RANGES = {(0.005, 0.08): 0.09, (0.08, 0.35): 0.16, (0.35, 1.1): 0.47, (1.0, 4.0): 0.2, (4.0, 20.0): 0.08}
_MOST_CELLS = 300_000  # long histories are drawn for few series only, where they are cheap
_LARGEST_STRUCTURED = 400  # the pair network trains on N² features
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Batch:
    """Populations alike in all but their random streams: one unit of work, and one Parquet row group."""

    cohort: str
    split: str
    family: str
    n_features: int
    population_ids: tuple[int, ...]
    n_samples: tuple[int, ...]


def stream(experiment: Experiment, purpose: str, *key: int) -> Generator:
    """The random stream of one key, the same whatever else is drawn, in any order and on any worker."""
    return np.random.default_rng([experiment.seed, _STREAMS.index(purpose), *key])


def _size(experiment: Experiment, cohort: str, rng: Generator) -> int:
    if cohort == "paper":
        return experiment.n_features
    sizes = np.array(sorted({experiment.n_features, *experiment.sizes}))
    odds = 1 / (1 + (sizes / 260) ** 2.5)  # a large matrix costs N³
    if cohort == "market":
        odds *= np.minimum(sizes / 60, 1) * np.where(sizes > 600, 1e-6, 1)
    if cohort == "structured":
        odds = np.where(sizes > _LARGEST_STRUCTURED, 1e-12, 1 / (1 + (sizes / 120) ** 2.5))
    odds[sizes == experiment.n_features] *= 3
    odds /= [_batch_size(size) for size in sizes]
    return int(rng.choice(sizes, p=odds / odds.sum()))


def _batch_size(n_features: int) -> int:
    return int(np.clip(400_000 // n_features**2, 1, 12))


def _n_samples(experiment: Experiment, cohort: str, split: str, n_features: int, rng: Generator) -> set[int]:
    wanted = experiment.samples_per_population
    if cohort == "structured":
        return set()  # its samples are not stored: see ``training_data.samples``
    if cohort == "paper":
        if split == "test":
            return set(experiment.paper_n_samples)
        others = [t for t in experiment.paper_n_samples if t != experiment.plain_n_samples]
        return {experiment.plain_n_samples, *rng.permutation(others)[: max(wanted - 1, 1)].tolist()}
    if cohort == "market":
        longest: float = history(n_features)
        lengths = [log_uniform(rng, 8 if rng.random() < 0.25 else 90, 1.2 * longest) for _ in range(wanted)]
    else:
        ranges = rng.choice(list(_Q_RANGES), wanted, p=list(_Q_RANGES.values()))
        longest = max(_MOST_CELLS / n_features, min(4 * n_features, 2000))
        lengths = [n_features / log_uniform(rng, *bounds) for bounds in ranges]
    return {T_GRID[np.abs(np.log(np.divide(T_GRID, min(length, longest)))).argmin()] for length in lengths}


def _batches(experiment: Experiment, cohort: str, split: str, total: int) -> Iterator[Batch]:
    shares = {
        name: family.shares[cohort]
        for name, family in FAMILIES.items()
        if cohort in family.shares and (split == "test" or not family.held_out)
    }
    edges = np.cumsum(list(shares.values())) / sum(shares.values())
    # Ids are apart by split, so that no experiment ever trains on what another one tests on.
    first = (len(SPLITS) * COHORTS.index(cohort) + SPLITS.index(split)) * 10**9
    done = index = 0
    while done < total:
        rng = stream(experiment, "plan", first, index)
        n_features = _size(experiment, cohort, rng)
        size = min(_batch_size(n_features), max(total // 48, 1), total - done)
        # Golden-ratio steps give each family its share even among few batches.
        family = list(shares)[np.searchsorted(edges, (0.1 + index * _GOLDEN) % 1)]
        ids = tuple(range(first + done, first + done + size))
        n_samples = tuple(sorted(_n_samples(experiment, cohort, split, n_features, rng)))
        yield Batch(cohort, split, family, n_features, ids, n_samples)
        done = done + size
        index = index + 1


def plan(experiment: Experiment) -> Iterator[Batch]:
    """Every batch of the experiment, in ascending order of population id."""
    wide = experiment.wide_populations
    training = (experiment.paper_populations, wide, experiment.market_populations, wide)
    for cohort, n_train in zip(COHORTS, training, strict=True):
        if n_train:
            totals = (n_train, experiment.test_populations // 2, experiment.test_populations)
            for split, total in zip(SPLITS, totals, strict=True):
                yield from _batches(experiment, cohort, split, total)
