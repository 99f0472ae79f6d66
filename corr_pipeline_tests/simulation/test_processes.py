import numpy as np
import pytest

from corr_pipeline.simulation.families.factor import generate_equity
from corr_pipeline.simulation.markets import drifting
from corr_pipeline.simulation.processes import PROCESSES, WITH_MEMORY, draw_rows
from corr_pipeline.simulation.processes.patterns import patterned


@pytest.mark.parametrize("process", PROCESSES)
def test_the_stated_truth_is_the_correlation_of_the_rows(process):
    errors = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        rows, truth = draw_rows(rng, process, generate_equity(rng, 6), 40_000)
        assert rows.shape == (40_000, 6) and np.linalg.eigvalsh(truth)[0] > 0
        errors.append(np.abs(np.corrcoef(rows.T) - truth).max())
    assert np.median(errors) < (0.1 if process in WITH_MEMORY else 0.04)  # those are worth far fewer rows


@pytest.mark.parametrize("process", PROCESSES)
def test_every_series_varies_in_the_smallest_samples(process):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        assert np.ptp(draw_rows(rng, process, generate_equity(rng, 2 + seed), 4)[0], axis=0).min() > 0


def test_a_pattern_along_the_rows_is_part_of_the_stated_truth():
    from_truth, from_population = [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        population = generate_equity(rng, 6)
        rows, truth = patterned(rng, population, 20_000)
        from_truth.append(np.abs(np.corrcoef(rows.T) - truth).max())
        from_population.append(np.abs(np.corrcoef(rows.T) - population).max())
    assert max(from_truth) < 0.08
    assert np.mean(from_population) > 4 * np.mean(from_truth)


def test_loadings_that_revert_leave_a_hedged_portfolio_exposed():
    risks = np.zeros(2)
    for seed in range(30):
        population = generate_equity(np.random.default_rng(seed), 60)
        weights = np.linalg.solve(population, np.ones(60))
        for slot, reversion in enumerate((1e-9, 0.6)):
            future = drifting(np.random.default_rng(seed), population, 30, reversion)[1]
            risks[slot] += np.log(weights @ future @ weights)
    assert risks[1] > risks[0] + 30 * 0.03
