import numpy as np

from corr_pipeline.cleaning.stages.cliff import softened
from corr_pipeline_tests.synthetic import market, stein_loss


def curves(rng, n_samples, decays):
    """Simulated changes of a curve with a level, a slope and a hump, whose place each row draws from ``decays``."""
    scaled = np.arange(1, 25) / rng.uniform(*decays, (n_samples, 1))
    slope = (1 - np.exp(-scaled)) / scaled
    level, steepness, hump = rng.standard_normal((3, n_samples, 1))
    return (level + steepness * slope + 2 * hump * (slope - np.exp(-scaled))).round(3)


def test_a_curve_whose_shapes_drift_fits_its_later_rows_far_better():
    rng = np.random.default_rng(0)
    seen, later = (np.corrcoef(curves(rng, 200, decays).T) for decays in ((2, 2.02), (1.5, 3)))
    soft = softened(seen, 200)
    assert stein_loss(soft, later) < 0.5 * stein_loss(seen, later)
    np.testing.assert_allclose(soft, seen, atol=0.005)
    np.testing.assert_allclose(np.diag(soft), 1)


def test_the_change_fades_as_rows_are_added():
    seen = np.corrcoef(curves(np.random.default_rng(0), 200, (2, 2.02)).T)
    few, many = (np.abs(softened(seen, n_samples) - seen).max() for n_samples in (200, 20_000))
    assert many < few / 20


def test_an_index_beside_its_members_is_left_alone():
    members = market(200, 12)[0]
    assert softened(np.corrcoef(np.c_[members, members.mean(axis=1)].T), 200) is None
