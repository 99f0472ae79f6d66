"""Time cleaning against its floor and its peers, as ratios within one run. Exits 1 if a target is missed."""

import compileall
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import nonlinshrink
import numpy as np
import pandas as pd
from skfolio.moments import DenoiseCovariance
from sklearn.covariance import LedoitWolf
from targets import Targets

import corr_pipeline as cp
from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.families.factor import generate_equity
from corr_pipeline.simulation.families.structured.parts import decaying_factors
from corr_pipeline.simulation.sampling import gaussian, student

# N, T, repeats, and the target against the floor.
SHAPES = [(180, 250, 40, 2.0), (500, 1000, 12, 1.3), (2000, 2500, 3, 1.15), (3000, 250, 2, 0.15)]
PAIR_SHAPES = [(180, 250, 7, 13), (500, 1000, 3, 11), (1000, 1250, 2, 5)]
# N, T, and the target against scikit-learn's LedoitWolf.
SMALL_SHAPES = [(5, 100, 8), (20, 100, 8), (50, 250, 7)]

keep = partial(cp.clean, eigenvectors="keep")


def best_times(jobs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """The jobs take turns, so that a slow spell of the machine hits them all."""
    best = dict.fromkeys(jobs, np.inf)
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def floor(data: np.ndarray) -> np.ndarray:
    """The least that a dense cleaner does: correlate, decompose, rebuild."""
    scores = (data - data.mean(axis=0)) / data.std(axis=0)
    values, vectors = np.linalg.eigh(scores.T @ scores / len(scores))
    return (vectors * values) @ vectors.T


def compare(targets: Targets, n_features: int, n_samples: int, repeats: int, target: float) -> float | None:
    """Check one shape, and give the time over non-linear-shrinkage's where the peers run."""
    rng = np.random.default_rng(0)
    population = generate_equity(rng, n_features)
    data, heavy = gaussian(rng, population, n_samples), student(rng, population, n_samples)
    ours = {"clean": lambda: keep(data).correlation, "floor": lambda: floor(data)}
    others = {"heavy tails": lambda: keep(heavy).correlation}
    others["forecast"] = lambda: keep(heavy, forecast=True).covariance
    if n_features < n_samples:
        ours["non-linear-shrinkage"] = lambda: nonlinshrink.shrink_cov(data)
    times, shape = best_times(ours | others, repeats), f"{n_features} x {n_samples}"
    targets.check(f"{shape}: clean ({times['clean'] * 1e3:.1f} ms) / floor", times["clean"] / times["floor"], target)
    for name in others:
        targets.check(f"{shape}: {name} / floor", times[name] / times["floor"])
    if n_features >= n_samples:
        return None
    # These call SciPy, whose threads keep spinning for a while and would slow whatever took its turn next.
    for peer in (LedoitWolf, DenoiseCovariance):
        (theirs,) = best_times({"peer": lambda peer=peer: peer().fit(data)}, max(repeats // 4, 1)).values()
        targets.check(f"{shape}: clean / {peer.__name__}", times["clean"] / theirs, 0.5)
    return times["clean"] / times["non-linear-shrinkage"]


def plain_factors(rng: np.random.Generator, n_features: int) -> np.ndarray:
    """A market and ten weaker factors with Gaussian loadings, in which no pair is special."""
    market = rng.uniform(0.3, 0.9, n_features)
    own = np.diag(rng.uniform(0.6, 1.4, n_features))
    return unit_diagonal(np.outer(market, market) + 0.3 * decaying_factors(rng, n_features, 10, 0.5) + own)


def nested_clusters(rng: np.random.Generator, n_features: int) -> np.ndarray:
    """Groups of five series, within groups of twenty."""
    places = rng.permutation(n_features)
    shared = [places[:, None] // size == places // size for size in (1, 5, 20, n_features)]
    return np.tensordot([0.5, 0.2, 0.2, 0.1], shared, 1)


def over_floor(data: np.ndarray, repeats: int) -> tuple[float, float]:
    """Return the seconds that the default takes, and their ratio to the floor's."""
    times = best_times({"clean": lambda: cp.clean(data).correlation, "floor": lambda: floor(data)}, repeats)
    return times["clean"], times["clean"] / times["floor"]


def with_eigenvectors(targets: Targets) -> None:
    """The pair network stops after one pass on plain factors, and takes its second on nested clusters."""
    for n_features, n_samples, repeats, target in PAIR_SHAPES:
        rng = np.random.default_rng(0)
        populations = {"factors": plain_factors(rng, n_features), "clusters": nested_clusters(rng, n_features)}
        for name, population in populations.items():
            seconds, ratio = over_floor(gaussian(rng, population, n_samples), repeats)
            label = f"{n_features} x {n_samples}, {name}: eigenvectors too ({seconds:.2f} s) / floor"
            targets.check(label, ratio, target if name == "factors" else None)


def small_tables(targets: Targets) -> None:
    for n_features, n_samples, target in SMALL_SHAPES:
        rng = np.random.default_rng(0)
        data = gaussian(rng, plain_factors(rng, n_features), n_samples)
        jobs = {"ours": partial(cp.DenoisedCovariance().fit, data), "theirs": partial(LedoitWolf().fit, data)}
        times = best_times(jobs, 40)
        label = f"{n_features} x {n_samples}: fit ({times['ours'] * 1e3:.1f} ms) / LedoitWolf"
        targets.check(label, times["ours"] / times["theirs"], target)


def spectrum_and_gaps(targets: Targets) -> None:
    rng = np.random.default_rng(0)
    matrix = np.corrcoef(gaussian(rng, generate_equity(rng, 180), 250).T)
    values = np.linalg.eigvalsh(matrix)
    times = best_times({"ours": lambda: cp.clean_spectrum(values, 250), "eigh": lambda: np.linalg.eigh(matrix)}, 100)
    targets.check("N = 180: clean_spectrum / eigh", times["ours"] / times["eigh"], 1)

    complete = gaussian(rng, generate_equity(rng, 600), 2700)
    ragged = np.where(np.arange(2700)[:, None] < rng.integers(-15_000, 2500, 600), np.nan, complete)
    times = best_times({"gaps": lambda: keep(ragged).correlation, "full": lambda: keep(complete).correlation}, 2)
    targets.check("600 x 2700 with late starts: seconds", times["gaps"], max(5, 20 * times["full"]))


def cold_start(targets: Targets) -> None:
    # pip compiles what it installs, as it did pandas and SciPy, but not a checkout in which it installs by link.
    compileall.compile_dir(Path(cp.__file__).parent, quiet=1)
    command = str(Path(sys.executable).with_name("corr-pipeline"))
    with TemporaryDirectory() as folder:
        file = Path(folder, "returns.csv")
        pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (250, 180))).add_prefix("s").to_csv(file, index=False)
        calls = {
            "import": [sys.executable, "-c", "import pandas, scipy.linalg"],
            "clean": [command, "clean", str(file)],
            "--help": [command, "--help"],
        }
        jobs = {
            name: lambda call=call: subprocess.run(call, check=True, capture_output=True)
            for name, call in calls.items()
        }
        times = best_times(jobs, 5)
    for name, target in (("clean", 2), ("--help", 0.5)):
        targets.check(
            f"cold `corr-pipeline {name}` / importing pandas and SciPy", times[name] / times["import"], target
        )


def main() -> int:
    warnings.simplefilter("ignore")
    targets = Targets()
    ratios = [ratio for shape in SHAPES if (ratio := compare(targets, *shape))]
    targets.check(f"clean / non-linear-shrinkage, mean of {np.round(ratios, 2)}", float(np.mean(ratios)), 1)
    with_eigenvectors(targets)
    small_tables(targets)
    spectrum_and_gaps(targets)
    cold_start(targets)
    return targets.missed


if __name__ == "__main__":
    sys.exit(main())
