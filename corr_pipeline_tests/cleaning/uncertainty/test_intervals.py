import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import corr_pipeline as cp
from corr_pipeline.api import estimate_table
from corr_pipeline.cleaning.forms import Dense
from corr_pipeline.cleaning.uncertainty import pairs as strips
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.families import FAMILIES
from corr_pipeline.simulation.processes import draw_rows
from corr_pipeline_tests.synthetic import frame, market, pairs

RELEASED = Path(__file__).parents[2] / "released"
FIELDS = ("stocks", "questionnaires", "genes", "brains", "undirected_graphs", "trees")
SITUATIONS = ("gaussian", "student", "discrete", "persistent", "gaps", "matrix")


@pytest.fixture(scope="module")
def simulated():
    """For each situation, results with their true correlations."""
    rng, found = np.random.default_rng(0), {}
    for situation in SITUATIONS:
        for field in FIELDS * 3:
            process = "gaussian" if situation in ("gaps", "matrix") else situation
            rows, truth = draw_rows(rng, process, FAMILIES[field].generate(rng, 20), int(rng.integers(40, 200)))
            if situation == "gaps":
                rows[: len(rows) // 2, :8] = np.nan
            result = cp.clean_matrix(np.corrcoef(rows.T), len(rows)) if situation == "matrix" else cp.clean(rows)
            found.setdefault(situation, []).append((result, truth))
    return found


def covered(results, level, partial, width=1.0):
    shares = []
    for result, truth in results:
        estimate = pairs(result.partial_correlation if partial else result.correlation)
        error = pairs(-unit_diagonal(np.linalg.inv(truth)) if partial else truth) - estimate
        low, high = (width * (pairs(end) - estimate) for end in result.interval(level, partial=partial))
        shares.append(np.mean((low <= error) & (error <= high)))
    return np.mean(shares)


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize("partial", [False, True])
def test_intervals_cover_as_stated_and_would_not_if_a_quarter_narrower(simulated, partial):
    every = [each for results in simulated.values() for each in results]
    for level, tolerance in [(0.5, 0.06), (0.7, 0.05), (0.9, 0.035), (0.99, 0.012)]:
        assert covered(every, level, partial) == pytest.approx(level, abs=tolerance)
        assert covered(every, level, partial, width=0.75) < level - tolerance
    for situation, results in simulated.items():
        assert covered(results, 0.9, partial) == pytest.approx(0.9, abs=0.07), situation


@pytest.mark.filterwarnings("ignore::corr_pipeline.DataWarning")
@pytest.mark.parametrize("shape", [(4, 2), (10, 30), (200, 6), (30, 1)])
@pytest.mark.parametrize("partial", [False, True])
def test_intervals_are_nested_labelled_and_hold_the_estimate(shape, partial):
    table = frame(shape[0], max(shape[1], 2)).iloc[:, : shape[1]]
    result = cp.clean(table.assign(twin=table["s0"]) if shape[1] == 6 else table)
    estimate = result.partial_correlation if partial else result.correlation
    (low, high), (lower, higher) = (result.interval(level, partial=partial) for level in (0.5, 0.99))
    assert low.index.equals(estimate.index) and high.columns.equals(estimate.columns)
    assert low.equals(low.T) and high.equals(high.T)
    ordered = np.array([lower, low, estimate.clip(-1, 1), high, higher])
    assert (np.diff(ordered, axis=0) >= 0).all() and np.abs(ordered).max() <= 1


def test_a_pair_that_shares_few_rows_gets_a_wider_interval():
    rows = np.random.default_rng(0).standard_normal((400, 1)) + np.random.default_rng(1).standard_normal((400, 8))
    rows[:360, 0] = np.nan
    low, high = cp.clean(rows).interval()
    assert (high - low)[0, 1:].min() > 1.5 * (high - low)[1:, 1:].max()


def test_strips_and_the_order_of_series_change_nothing(monkeypatch):
    rows, order = market(60, 12, noise="student")[0], np.random.default_rng(0).permutation(12)
    whole = np.array(cp.clean(rows).interval(partial=True))
    monkeypatch.setattr(strips, "_STRIP_CELLS", 30)
    shuffled = cp.clean(rows[:, order]).interval(partial=True)
    np.testing.assert_allclose(shuffled, whole[:, order][:, :, order], atol=1e-3)


def test_the_unshrunk_partial_correlation_is_that_of_two_regressions():
    rows, population = market(30, 7)
    sample, rows = estimate_table(rows).sample, stats.zscore(rows)
    residuals = rows[:, :2] - rows[:, 2:] @ np.linalg.solve(population[2:, 2:], population[2:, :2])
    pair = strips.Pairs(strips.View(sample, Dense(population), partial=True), np.array([0]), np.array([1]))
    assert pair.unshrunk == pytest.approx(np.corrcoef(residuals.T)[0, 1])


@pytest.mark.parametrize(
    "options",
    [{"method": "qis"}, {"model": RELEASED / "universal.safetensors"}, {"model": RELEASED / "second.safetensors"}],
)
def test_without_a_network_the_interval_is_fishers(options):
    rows = market(80, 5)[0]
    result = cp.clean_matrix(np.corrcoef(rows.T), 80, **options)
    low, high = result.interval(0.95)
    assert (low[0, 1], high[0, 1]) == pytest.approx(tuple(stats.pearsonr(*rows.T[:2]).confidence_interval()))


def test_refusals_name_their_cause():
    result = cp.clean(frame())
    for call, cause in [
        (lambda: result.interval(90), "`level` is a share from 0.5 to 0.99, not 90"),
        (lambda: result.edges(float("nan")), "`fdr` is a share"),
        (pickle.loads(pickle.dumps(result)).interval, "pickled"),
        (cp.clean(frame(), forecast=True).edges, "forecast"),
        (cp.clean(frame(10, 20), method="qis").edges, "more independent rows than series"),
    ]:
        with pytest.raises(cp.CorrPipelineError, match=cause):
            call()
