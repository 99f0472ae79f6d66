"""The samples on which the gate scores a network. They are drawn for that one judgement and never stored.

Stored test rows would choose one champion after another, and the benchmark would then report on rows that had picked
the winner. The seed comes from the weights, so judging the same weights again gives the same verdict.
"""

from collections.abc import Iterator
from dataclasses import replace

from corr_pipeline.benchmark.draws import Draw, draw_observations
from corr_pipeline.benchmark.samples import Row, as_cleaned
from corr_pipeline.estimators.base import Sample
from corr_pipeline.estimators.weights import Weights
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.plan import Batch, plan, stream
from corr_pipeline.experiment.rows import population_rows, records, sample_rows, spec_rows, unpack_matrix
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import log_uniform
from corr_pipeline.simulation.markets import drifting

# A further population narrows the interval more than a further sample of the same one, so each gives only two.
_BLANK = Experiment(sizes=(), paper_populations=1, wide_populations=1, market_populations=1, samples_per_population=2)
_FIRST_SEED = 1 << 60  # far above any seed that a person would give an experiment
_LARGEST_MATRIX = 400  # series, in a sample for the pair network, which is never trained on more


def seed_of(weights: Weights) -> int:
    return _FIRST_SEED + int(weights.checksum()[:12], 16)


def draw_spectra(weights: Weights, n_features: int, n_populations: int = 0) -> Iterator[tuple[Row, Sample]]:
    """Yield sample rows of ``n_features`` series with their samples, of the kind on which the network is meant to work.

    Each cohort gets at least ``n_populations``, and more where matrices are small and so quick to draw: 96 at N = 200,
    in inverse proportion to N², from 12 up to 96 for the universal network and 384 for the paper's quicker ones.
    """
    least = min(max(96 * 200**2 // n_features**2, 12), 96 if weights.kind == "universal" else 384)
    cohorts = ("paper", "wide") if weights.kind == "universal" else ("paper",)
    experiment, batches = _test_batches(weights, n_features, max(n_populations, least), *cohorts)
    for turn, batch in enumerate(batches):
        populations = population_rows(experiment, spec_rows(experiment, batch))
        rows = sample_rows(experiment, populations, _n_samples(experiment, weights.kind, batch, turn))
        yield from as_cleaned(experiment, rows.values(), [populations])


def draw_tables(
    weights: Weights, n_features: int, n_populations: int = 0, forecast: bool = False, most: int = 48
) -> Iterator[Draw]:
    """Yield one table of observations, with its true matrix, of each of some new structured populations.

    There are 24 at N = 200, in inverse proportion to N², from 16 up to ``most``, or a quarter of ``n_populations`` if
    that is more. With ``forecast`` they are drifting markets instead, and the truth is that of the coming month.
    """
    n_features = min(n_features, _LARGEST_MATRIX)
    count = max(min(max(24 * 200**2 // n_features**2, 16), most), n_populations // 4)
    experiment, batches = _test_batches(weights, n_features, count, "market" if forecast else "structured")
    for batch in batches:
        for population in records(population_rows(experiment, spec_rows(experiment, batch))):
            yield (_draw_returns if forecast else draw_observations)(experiment, population)


def _draw_returns(experiment: Experiment, population: Row) -> Draw:
    rng = stream(experiment, "sample", population["population_id"])
    matrix = unpack_matrix(population["matrix"], population["n_features"])
    returns, future = drifting(rng, matrix, int(log_uniform(rng, 90, 750)), reversion=rng.uniform(0.1, 0.6))
    return Draw(population["population_id"], population["family"], "drifting", returns, unit_diagonal(future))


def _test_batches(
    weights: Weights, n_features: int, n_populations: int, *cohorts: str
) -> tuple[Experiment, list[Batch]]:
    experiment = replace(_BLANK, seed=seed_of(weights), n_features=n_features, test_populations=n_populations)
    return experiment, [batch for batch in plan(experiment) if batch.split == "test" and batch.cohort in cohorts]


def _n_samples(experiment: Experiment, kind: str, batch: Batch, turn: int) -> set[int]:
    """The adjusted network goes through the paper's range of T in turn. The others meet that cohort at q = 0.9."""
    if batch.cohort != "paper":
        return set(batch.n_samples)
    if kind != "adjusted":
        return {experiment.plain_n_samples}
    count = experiment.samples_per_population
    return {batch.n_samples[(turn * count + step) % len(batch.n_samples)] for step in range(count)}
