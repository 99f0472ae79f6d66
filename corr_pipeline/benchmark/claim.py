"""The paper's claim, and whether it holds in one benchmark."""

import numpy as np

from corr_pipeline.benchmark.scores import Benchmark
from corr_pipeline.benchmark.text import flagged_runs
from corr_pipeline.phrases import counted
from corr_pipeline.reports.page import number
from corr_pipeline.reports.verdict import Verdict

CLAIM = (
    "Hayou's paper claims that a neural network, the adjusted network, estimates the true eigenvalues of a correlation "
    "matrix better than the rotationally invariant estimator (RIE), a classical formula."
)


def verdict(benchmark: Benchmark) -> Verdict:
    """Judge the claim by the paper's own measure, the mean squared error of the spectrum."""
    if "adjusted" not in benchmark.kinds:
        return Verdict("The paper's claim was not tested.", "The adjusted network was not trained.")
    means = benchmark.means("paper", "all", "spectrum_mse").iloc[0]
    if not np.isfinite(means.adjusted):
        return Verdict("The paper's claim could not be tested.", "The adjusted network diverged. Train it again.")

    by_t = benchmark.means("paper", "n_samples", "spectrum_mse")
    behind = flagged_runs(by_t.index, ~(by_t.adjusted < by_t.rie))
    if means.adjusted >= means.rie:
        headline = "The paper's claim does not hold here."
    elif behind:
        headline = f"The paper's claim holds on average, but not at {behind}."
    else:
        headline = "The paper's claim holds here, at every number of rows that was tested."

    n_populations = benchmark.select("paper", "all", "spectrum_mse").n_populations.iloc[0]
    oracle = benchmark.means("paper", "all", "oracle_mse").iloc[0]
    return Verdict(
        headline,
        f"On {counted(n_populations, 'simulated population')}, the adjusted network's mean squared error is "
        f"{number(means.adjusted / means.rie)} times the RIE's. The RIE aims at another target: the best eigenvalues "
        f"with which to rebuild the matrix. On that target, the network's error is "
        f"{number(oracle.adjusted / oracle.rie)} times the RIE's.",
    )
