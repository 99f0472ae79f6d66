"""A tiny experiment in memory, which the tests of the benchmark and its page share."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

from corr_pipeline.benchmark.scores import benchmark
from corr_pipeline.estimators.weights import shipped_weights
from corr_pipeline.experiment.config import Experiment, experiment
from corr_pipeline.experiment.plan import plan
from corr_pipeline.experiment.rows import population_rows, sample_rows, spec_rows
from corr_pipeline.training.train import train


@dataclass
class Study:
    """A tiny experiment's tables, by cohort and split, and its networks."""

    experiment: Experiment
    rows: dict
    populations: dict
    networks: dict

    def benchmark(self):
        return benchmark(
            self.experiment, lambda *key: self.rows[key], lambda *key: self.populations[key], self.networks
        )


@cache
def benchmark_result():
    """The benchmark of the default study, which several test files read."""
    return study().benchmark()


@cache
def study(n_features=20, test_populations=16):
    config = experiment(
        "ci",
        n_features=n_features,
        paper_populations=24,
        wide_populations=1,
        test_populations=test_populations,
        paper_steps=30,
    )
    rows, populations = defaultdict(list), defaultdict(list)
    for batch in plan(config):
        table = population_rows(config, spec_rows(config, batch))
        populations[batch.cohort, batch.split].append(table)
        rows[batch.cohort, batch.split] += sample_rows(config, table, batch.n_samples).values()
    networks = {kind: train(kind, config, lambda *key: rows[key]).weights for kind in ("adjusted", "plain")}
    return Study(config, rows, populations, {**networks, "universal": shipped_weights(), "matrix": shipped_weights()})
