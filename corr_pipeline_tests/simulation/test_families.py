import numpy as np
import pytest

from corr_pipeline.simulation.draws import group_labels
from corr_pipeline.simulation.families import FAMILIES
from corr_pipeline.simulation.families.paper import constant_blocks, specified, toeplitz_blocks
from corr_pipeline.simulation.spectra import draw_spectrum

SHAPES = sorted({shape for family in FAMILIES.values() for shape in family.shapes})
SIZES = [2, 3, 7, 30, 90]


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_gives_correlation_matrices(name):
    family = FAMILIES[name]
    for seed in range(40):
        rng, size = np.random.default_rng(seed), SIZES[seed % len(SIZES)]
        argument = draw_spectrum(rng, rng.choice(list(family.shapes)), size) if family.shapes else size
        matrix = family.generate(rng, argument)
        assert matrix.shape == (size, size)
        assert np.array_equal(matrix, matrix.T)
        assert np.array_equal(np.diag(matrix), np.ones(size))
        assert np.linalg.eigvalsh(matrix)[0] > 1e-10


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("size", [2, 5, 180])
def test_the_asked_spectrum_is_met(shape, size):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        spectrum = draw_spectrum(rng, shape, size)
        assert spectrum.sum() == pytest.approx(size)
        np.testing.assert_allclose(np.linalg.eigvalsh(specified(rng, spectrum)), spectrum, rtol=0, atol=1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_bounds_on_the_condition_number(seed):
    rng = np.random.default_rng(seed)
    n, n_groups = int(rng.integers(6, 60)), int(rng.integers(1, 6))
    groups, rho = group_labels(rng, n, n_groups), rng.uniform(0.05, 0.95, n_groups)

    epsilon = (1 - rho.max()) * rng.random()
    matrix = constant_blocks(rng, groups, rho, rho.min() * rng.random(), epsilon)
    assert np.linalg.cond(matrix) <= (n * (1 + epsilon) + 1) / (1 - rho.max() - epsilon)

    least = (1 - rho.max()) / (1 + rho.max())
    epsilon = least * rng.random()
    assert np.linalg.cond(toeplitz_blocks(rng, groups, rho, epsilon)) <= (1 / least + (n - 1) * epsilon) / (
        least - epsilon
    )


def test_block_entries():
    rng, groups, rho = np.random.default_rng(0), np.array([0, 0, 0, 1]), np.array([0.5, 0.9])
    np.testing.assert_allclose(toeplitz_blocks(rng, groups, rho, 0)[2], [0.25, 0.5, 1, 0])
    np.testing.assert_allclose(constant_blocks(rng, groups, rho, 0.1, 0)[2], [0.5, 0.5, 1, 0.1])
