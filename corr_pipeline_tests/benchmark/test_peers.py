import numpy as np
import pytest
from scipy import stats

from corr_pipeline.benchmark.draws import matrix_losses
from corr_pipeline.benchmark.peers import PEERS, held_out_loss
from corr_pipeline.simulation.sampling import gaussian

POSITIONS = np.arange(12)
HOME_GROUND = {
    "graphical-lasso": 0.6 ** np.abs(POSITIONS[:, None] - POSITIONS),
    "factor-model": 0.5 + 0.5 * np.eye(12),
    "hierarchical-filtering": np.kron(np.eye(3), np.full((4, 4), 0.6)) + 0.4 * np.eye(12),
}


@pytest.mark.parametrize("name", PEERS)
def test_each_peer_halves_the_samples_divergence_on_the_structure_that_it_assumes(name):
    truth = HOME_GROUND[name]
    rows = gaussian(np.random.default_rng(0), truth, 30)
    peer, sample = (matrix_losses(each, truth, 30) for each in (PEERS[name].estimate(rows), np.corrcoef(rows.T)))
    assert peer["divergence"] < sample["divergence"] / 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PEERS)
def test_four_rows_with_opposite_twins_still_give_a_correlation_matrix(name):
    rows = np.random.default_rng(0).standard_normal((4, 3))
    matrix = PEERS[name].estimate(np.hstack([rows, -rows]))
    np.testing.assert_array_equal(np.diag(matrix), 1)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9


def test_the_held_out_loss_is_the_gaussian_likelihood():
    matrix, rows = HOME_GROUND["factor-model"], np.random.default_rng(0).standard_normal((5, 12))
    expected = -2 * stats.multivariate_normal(cov=matrix).logpdf(rows).sum() - rows.size * np.log(2 * np.pi)
    assert held_out_loss(matrix, rows) == pytest.approx(expected)
    assert held_out_loss(np.ones((12, 12)), rows) == np.inf
