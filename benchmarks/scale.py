"""Time and memory at thousands of series, and how simulation scales with cores and rows.

It exits with 1 if a target is missed. Each measurement runs in a process of its own. `--long` also simulates ten times
the default rows, which needs 3 GB of disk.
"""

import argparse
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from tempfile import TemporaryDirectory
from typing import Any

import loky
import numpy as np
import psutil
from speed import best_times, floor
from targets import Targets

import corr_pipeline as cp
from corr_pipeline.experiment.config import Experiment
from corr_pipeline.experiment.simulate import make_populations, make_samples, make_specs
from corr_pipeline.experiment.store import Store
from corr_pipeline.experiment.workers import workers


def measured(job: Callable[..., Any], *args: Any, pause: float = 0.5) -> tuple[Any, float]:
    """A job's result in a new process, and the peak memory of that process and its children, in GB.

    Memory is read every ``pause`` seconds. A reading takes milliseconds, which frequent ones would steal from the job.
    """

    def run() -> tuple[Any, float]:
        peak, done, me = [0], threading.Event(), psutil.Process()

        def watch() -> None:
            while not done.wait(pause):
                try:
                    peak[0] = max(peak[0], sum(p.memory_info().rss for p in (me, *me.children(recursive=True))))
                except psutil.Error:  # a worker ended between the listing and the reading
                    continue

        threading.Thread(target=watch, daemon=True).start()
        result = job(*args)
        done.set()
        return result, peak[0] / 1e9

    with loky.ProcessPoolExecutor(1) as process:
        return process.submit(run).result()


def clean_and_solve(n_features: int, eigenvectors: str) -> float:
    """Time 500 simulated rows with a market and shuffled modules of 20 series, on two cores."""
    rng = np.random.default_rng(0)
    data = rng.standard_normal((500, n_features // 20))[:, rng.permutation(n_features) // 20]
    data += rng.standard_normal((500, n_features))
    data += rng.standard_normal((500, 1))
    start = time.perf_counter()
    assert np.isfinite(cp.clean(data, eigenvectors=eigenvectors, n_jobs=2).solve(np.ones(n_features)).sum())
    return time.perf_counter() - start


def simulate(experiment: Experiment, count: int) -> tuple[int, float]:
    with TemporaryDirectory() as folder, workers(count) as pool:
        start, store = time.perf_counter(), Store(experiment, folder)
        make_specs(store)
        make_populations(store, pool)
        return sum(partition.n_rows for partition in make_samples(store, pool)), time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--long", action="store_true")
    long, targets = parser.parse_args().long, Targets()
    square = np.random.default_rng(0).standard_normal((2500, 2000))
    least = best_times({"floor": lambda: floor(square)}, 3)["floor"]
    for n_features, eigenvectors, times in ((20_000, "auto", 1), (50_000, "auto", 3), (50_000, "keep", 1)):
        seconds, peak = measured(clean_and_solve, n_features, eigenvectors, pause=0.05)
        targets.check(f"{n_features:,} x 500, eigenvectors={eigenvectors}, and solve: seconds", seconds, 60 * times)
        targets.check(f"{n_features:,} x 500, eigenvectors={eigenvectors}, and solve: peak GB", peak, 2 * times)
        if n_features == 20_000:
            targets.check("20,000 x 500 / the floor of 2,000 x 2,500", seconds / least, 12)

    default = Experiment()
    (_, one), _ = measured(simulate, default, 1)
    (rows, two), peak = measured(simulate, default, 2)
    targets.check(f"simulation ({rows:,} rows, {two:.0f} s, {peak:.2f} GB): two cores / one", one / two, at_least=1.7)
    if long:
        counts = ("paper_populations", "wide_populations", "test_populations")
        tenfold = replace(default, **{name: 10 * getattr(default, name) for name in counts})
        (more_rows, seconds), more_peak = measured(simulate, tenfold, 2)
        targets.check(f"{more_rows:,} rows: time per row / the default's", seconds / more_rows / (two / rows), 1)
        targets.check(f"{more_rows:,} rows: peak memory / the default's", more_peak / peak, 1.25)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
