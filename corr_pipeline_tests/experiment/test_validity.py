import numpy as np
import pyarrow as pa
import pytest

from corr_pipeline.experiment.validity import faulty_matrices, faulty_spectra, leaked_populations


def population(triangle, spectrum):
    return [pa.Table.from_pylist([{"population_id": 4, "n_features": 3, "matrix": triangle, "spectrum": spectrum}])]


def test_a_true_correlation_matrix_passes():
    table = population([0.5, 0.5, 0.5], [0.5, 0.5, 2.0])
    assert [*faulty_matrices(table), *faulty_spectra(table, ["spectrum"])] == []


@pytest.mark.parametrize(
    ("triangle", "fault"),
    [
        ([0.9, 0.9, -0.9], "not positive definite"),
        ([0.5, 0.5, np.nan], "not those of a 3 x 3"),
        ([0.5, 0.5], "not those of a 3 x 3"),
        ([0.1, 0.1, 0.1], "the spectrum is not the matrix's"),
    ],
)
def test_a_faulty_matrix_is_named(triangle, fault):
    (line,) = faulty_matrices(population(triangle, [0.5, 0.5, 2.0]))
    assert line.startswith("population 4") and fault in line


@pytest.mark.parametrize("spectrum", [[-0.5, 1.5, 2.0], [1.0, 1.0, 2.0], [1.5, 1.5], [np.nan, 1.0, 1.0]])
def test_a_faulty_spectrum_is_named(spectrum):
    assert len(list(faulty_spectra(population([0.0] * 3, spectrum), ["spectrum"]))) == 1


def test_a_population_in_two_splits_is_named():
    tables = [pa.table({"population_id": [1, 2], "split": ["train", split]}) for split in ("train", "test")]
    assert list(leaked_populations(tables)) == ["population 2: in test and train"]
