from collections import defaultdict

import numpy as np
import pytest

from corr_pipeline import CorrPipelineError
from corr_pipeline.experiment import rows
from corr_pipeline.experiment.config import T_GRID, experiment
from corr_pipeline.experiment.plan import plan
from corr_pipeline.simulation.families import FAMILIES

CI = experiment("ci")


def test_splits_share_no_population_and_held_out_families_are_only_tested():
    splits, families = defaultdict(set), defaultdict(set)
    for batch in plan(experiment("default")):
        families[batch.split].add(batch.family)
        assert set(batch.n_samples) <= set(T_GRID)
        for population_id in batch.population_ids:
            splits[population_id].add(batch.split)
    assert {len(found) for found in splits.values()} == {1}
    assert families["test"] == set(FAMILIES)
    assert families["test"] - families["train"] == {name for name, family in FAMILIES.items() if family.held_out}


@pytest.mark.parametrize("size", [2, 10, 11, 57, 180, 1000, 2000])
def test_every_size_has_a_range_of_t(size):
    sized = experiment(n_features=size)
    assert len(sized.paper_n_samples) >= 2
    assert sized.plain_n_samples in sized.paper_n_samples


@pytest.mark.parametrize("n_samples_at", [0, -1])
def test_a_row_is_what_the_long_way_gives_and_depends_on_its_key_alone(n_samples_at):
    batch = next(plan(CI))
    n_samples = batch.n_samples[n_samples_at]
    populations = rows.population_rows(CI, rows.spec_rows(CI, batch))
    together = rows.sample_rows(CI, populations, batch.n_samples)[n_samples]
    assert rows.sample_rows(CI, populations.slice(2, 1), [n_samples])[n_samples].equals(together.slice(2, 1))

    population, row = next(rows.records(populations)), next(rows.records(together))
    matrix = rows.unpack_matrix(population["matrix"], CI.n_features)
    values, vectors = np.linalg.eigh(np.corrcoef(rows.observations(CI, population, n_samples).T))
    np.testing.assert_allclose(row["sample"], values, atol=1e-10)
    np.testing.assert_allclose(row["oracle"], np.diag(vectors.T @ matrix @ vectors), atol=1e-7)
    np.testing.assert_allclose(row["spectrum"], np.linalg.eigvalsh(matrix), atol=1e-10)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"n_features": 1}, "n_features"),
        ({"sizes": [5000]}, "from 2 to"),
        ({"paper_steps": 0}, "paper_steps"),
        ({"forecast_steps": 5}, "market_populations"),
        ({"size": 3}, "Unknown setting"),
    ],
)
def test_impossible_configs(overrides, cause):
    with pytest.raises(CorrPipelineError, match=cause):
        experiment("ci", **overrides)
