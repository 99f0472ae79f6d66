"""Write ``saved.safetensors`` beside this one: a saved result of format version 1, as release 0.4.0 writes it."""

from pathlib import Path

import numpy as np
import pandas as pd

import corr_pipeline as cp

HERE = Path(__file__).parent


def table():
    """Simulated rows with a gap, a bad value and a constant series."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.standard_normal((60, 4)) + rng.standard_normal((60, 1)), columns=list("abcd"))
    rows.iloc[3, 0] = np.nan
    rows.iloc[7, 1] = 80
    return rows.assign(flat=1.0)


def main():
    result = cp.clean(table(), robust=True, model=HERE / "third.safetensors")
    result.save(HERE / "saved.safetensors")
    np.savez(HERE / "saved.npz", covariance=result.covariance, interval=np.array(result.interval()))


if __name__ == "__main__":
    main()
