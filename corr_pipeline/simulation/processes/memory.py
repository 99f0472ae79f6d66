"""Rows that depend on the rows before them, as brain, weather and traffic series and overlapping returns do."""

import numpy as np
from numpy.random import Generator

from corr_pipeline.simulation.draws import Array, count_up_to, log_uniform
from corr_pipeline.simulation.processes import distortions
from corr_pipeline.simulation.sampling import gaussian


def _power(rng: Generator, n_rows: int, memory: Array) -> Array:
    """The power at each frequency, for sources that forget over ``memory`` rows each."""
    frequency = 2 * np.pi * np.fft.rfftfreq(n_rows)[:, None]
    keep = np.exp(-1 / memory)
    power = (1 - keep**2) / (1 + keep**2 - 2 * keep * np.cos(frequency))
    match rng.integers(7):
        case 0:  # smoother than an autoregression of order one
            power = (1 + (frequency * memory / 2) ** 2) ** -2.0
        case 1:  # a power law, as in brain waves
            power = (frequency + 0.3 / memory) ** -rng.uniform(0.5, 2)
        case 2:  # a cycle, such as the day's
            power += power.mean() * 20 / (1 + (frequency * np.median(memory) * 6 - 3) ** 2 * 30)
    return power / power.mean(axis=0) + log_uniform(rng, 0.001, 0.5)


def _band(rng: Generator, n_rows: int, n_samples: int) -> Array:
    """The share of the power that a low-pass or band-pass filter lets through, with edges from gentle to sheer."""
    frequency = np.fft.rfftfreq(n_rows)[:, None] * 2 + 1e-9
    high = log_uniform(rng, min(max(0.06, 10 / n_samples), 0.5), 0.8)
    order = log_uniform(rng, 3, 40)
    low = high * log_uniform(rng, 0.03, 0.5) * (rng.random() < 0.6)
    return 1 / (1 + np.minimum(np.maximum(frequency / high, low / frequency), 50) ** (2 * order))


def _sources(rng: Generator, n_rows: int, memory: Array, band: Array | float = 1.0) -> Array:
    """Independent stationary Gaussian series of unit variance, one for each entry of ``memory``."""
    power = _power(rng, n_rows, memory) * band
    variance = np.fft.irfft(power, n_rows, axis=0)[0]
    noise = np.fft.rfft(rng.standard_normal((n_rows, len(memory))), axis=0)
    return np.fft.irfft(noise * np.sqrt(power / variance), n_rows, axis=0)


def _drifting(rng: Generator, sources: Array, spell: int) -> Array:
    """Mix independent sources so that their matrix wanders around the identity, and is new after ``spell`` rows."""
    n_rows, n_features = sources.shape
    strength = rng.uniform(0.1, 0.8)
    phase = np.arange(n_rows) / spell + rng.random()
    mixed = np.empty_like(sources)
    after = None
    for step in range(int(phase[-1]) + 2):
        gains = np.exp(strength * rng.standard_normal(n_features) / 2 - strength**2 / 4)
        turn = np.diag(gains) + strength * rng.standard_normal((n_features, n_features)) / np.sqrt(n_features)
        before = after
        after = turn / np.sqrt(1 + strength**2)
        if before is not None:
            rows = phase.astype(int) == step - 1
            share = (phase[rows] % 1)[:, None]
            # What two turns have in common is counted once, so the mean matrix stays the identity, nearly.
            common = 2 * share * (1 - share) * (1 - np.exp(-(strength**2) / 4) / (1 + strength**2))
            blend = (1 - share) * (sources[rows] @ before) + share * (sources[rows] @ after)
            mixed[rows] = blend / np.sqrt(1 - common)
    return mixed


def persistent(rng: Generator, population: Array, n_samples: int, filtered: bool = False) -> tuple[Array, Array]:
    """Series with memory. Strong modes are slower than weak ones, or each series has a pace of its own."""
    values, vectors = np.linalg.eigh(population)
    values, n_features = np.maximum(values, 1e-12), len(values)
    distorted = rng.random() < 0.25 and n_samples < 600 and not filtered
    n_rows = 256 * -(-(n_samples + 2000 if distorted else 2 * n_samples) // 256)
    typical = log_uniform(rng, 0.2, 5) if filtered else log_uniform(rng, 0.7, max(min(n_samples / 5, 40), 1))
    memory = typical * rng.lognormal(0, rng.uniform(0, 0.6), n_features)
    if rng.random() < 0.7:
        memory *= (values * n_features / (values @ values)) ** rng.uniform(0, 0.7) * 1.5
        root = np.sqrt(values)[:, None] * vectors.T
    else:
        root = (vectors * np.sqrt(values)) @ vectors.T
    band = _band(rng, n_rows, n_samples) if filtered else 1.0
    sources = _sources(rng, n_rows, memory.clip(0.1, max(n_samples / 2, 1)), band)
    if rng.random() < 0.3:  # calm and lively spells, for all sources at once or for each alone
        spread = rng.uniform(0.1, 0.6)
        n_spells = rng.choice([1, n_features])
        slow = np.exp(-((np.fft.rfftfreq(n_rows)[:, None] * 60) ** 2)) if filtered else 1.0  # to keep to the band
        spells = _sources(rng, n_rows, np.full(n_spells, 3 * typical + 10 * filtered), slow)
        sources *= np.exp(spread * spells - spread**2)
    if distorted:
        history = distortions.distort(rng, sources @ root, population, distortions.skewed)
        return history[:n_samples], distortions.pearson(history[n_samples:])
    sources = sources[:n_samples]
    if rng.random() < 0.45 and n_samples < 1000:
        sources = _drifting(rng, sources, int(log_uniform(rng, 60, 1500)))
    return sources @ root, population


def filtered(rng: Generator, population: Array, n_samples: int) -> tuple[Array, Array]:
    """Series that were filtered to a band, as brain scans are, then perhaps freed of confounds and rounded."""
    rows = persistent(rng, population, n_samples, filtered=True)[0]
    if rng.random() < 0.3:  # a filter of the scan itself leaves nothing at all outside the band
        waves = np.fft.rfft(rows, axis=0)
        power = np.mean(np.abs(waves) ** 2, axis=1, keepdims=True)
        rows = np.fft.irfft(waves * (power > 0.02 * np.quantile(power, 0.95)), n_samples, axis=0)
    if rng.random() < 0.3 and n_samples > 40:
        slow = np.cumsum(rng.standard_normal((n_samples, count_up_to(rng, n_samples / 12))), axis=0)
        confounds = np.linalg.qr(slow - slow.mean(axis=0))[0]
        rows -= confounds @ (confounds.T @ rows)
    noise = log_uniform(rng, 1e-12, 3e-2) * min(1, 100 * np.linalg.eigvalsh(population)[0] + 1e-9)
    rows += np.sqrt(noise) * rng.standard_normal(rows.shape)
    return rows, (population + noise * np.eye(len(population))) / (1 + noise)


def interpolated(rng: Generator, population: Array, n_samples: int) -> tuple[Array, Array]:
    """Series that were measured less often than they are recorded: held, or joined by straight lines or by splines."""
    from scipy.interpolate import make_interp_spline

    n_measured = max(int(n_samples / log_uniform(rng, 1.3, 6)), 5)
    measured = persistent(rng, population, n_measured) if rng.random() < 0.4 else None
    rows, truth = measured or (gaussian(rng, population, n_measured), population)
    curve = make_interp_spline(np.arange(n_measured), rows, k=rng.choice([0, 1, 1, 3]))
    return curve(np.linspace(0, n_measured - 1, n_samples)), truth


def overlapping(rng: Generator, population: Array, n_samples: int) -> tuple[Array, Array]:
    """Moving sums of independent rows, such as monthly returns taken every day."""
    window = int(log_uniform(rng, 2, max(min(n_samples / 4, 70), 3)))
    rows = gaussian(rng, population, n_samples + window)
    if rng.random() < 0.4:
        rows *= rng.lognormal(0, rng.uniform(0.1, 0.6), (len(rows), 1))
    totals = np.cumsum(rows, axis=0)
    return totals[window:] - totals[:-window], population
