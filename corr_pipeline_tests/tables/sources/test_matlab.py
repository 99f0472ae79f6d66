import io

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from corr_pipeline import CorrPipelineError

VALUES = np.random.default_rng(0).normal(size=(12, 3))


def saved(compressed=False, **variables):
    file = io.BytesIO()
    savemat(file, variables, do_compression=compressed)
    return file.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
def test_the_one_table_is_read(read, compressed):
    frame, notes = read(saved(compressed, rate=250.0, time=np.arange(12.0), eeg=VALUES, who="a"))
    np.testing.assert_array_equal(frame, VALUES)
    assert "Read the variable 'eeg', not 'rate', 'time', 'who'" in notes


def test_one_of_several_tables_is_chosen(read):
    data = saved(first=VALUES, second=sparse.csc_array(2 * VALUES.T))
    with pytest.raises(CorrPipelineError, match=r"'first', 'second'\. Choose one with `sheet`"):
        read(data)
    np.testing.assert_array_equal(read(data, sheet="second", transpose=True)[0], 2 * VALUES)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (saved(scan=np.ones((2, 3, 4)), study={"x": VALUES}), r"2 x 3 x 4 double.*1 x 1 struct"),
        (saved(x=VALUES * 1j), "complex"),
        (saved(x=VALUES)[:250], "Could not read the MATLAB file"),
        (b"MATLAB 7.3 MAT-file, Platform".ljust(512) + b"\x89HDF\r\n\x1a\n", "-v7"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5"),
        (b"CDF\x01" + bytes(99), "netCDF"),
    ],
    ids=["no table", "complex", "cut short", "7.3", "HDF5", "netCDF"],
)
def test_what_is_not_read_is_named(read, data, cause):
    with pytest.raises(CorrPipelineError, match=cause):
        read(data)
