import io
import warnings

import numpy as np
import pandas as pd
import pytest

import corr_pipeline as cp


@pytest.fixture
def table():
    """What every file under files/dated and files/undated holds."""
    values = [[1234.5, 20.5, -0.5], [1240.25, np.nan, 0.25], [1229.75, 21.25, 1.5], [1251.5, 20.75, -1.25]]
    dates = pd.to_datetime(["2024-01-11", "2024-01-12", "2024-01-15", "2024-01-16"]).as_unit("us")
    return pd.DataFrame(values, dates, ["AAA", "BBB", "CCC"])


@pytest.fixture(scope="session")
def read():
    """read_table on a path, or on a file's contents; gives the table and its warnings as one text."""

    def read(source, **options):
        if isinstance(source, str | bytes):
            source = io.BytesIO(source.encode() if isinstance(source, str) else source)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", cp.DataWarning)
            frame = cp.read_table(source, **options)
        return frame, "\n".join(str(warning.message) for warning in caught)

    return read
