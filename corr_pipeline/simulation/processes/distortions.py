"""Ways in which real rows are not Gaussian. Each takes a long Gaussian history and changes it.

The changed history is then the whole population: its correlation is the truth, and a sample is drawn from its rows.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from corr_pipeline.rescaling import unit_diagonal
from corr_pipeline.simulation.draws import Array, count_up_to, log_uniform
from corr_pipeline.simulation.sampling import gaussian

Distortion = Callable[[Generator, Array, Array], Array]  # of the history, given its leading eigenvectors


def _scales(rng: Generator, shape: tuple[int, int], most: float) -> Array:
    """Log-normal multipliers with a mean square of one, whose logarithms spread by up to ``most``."""
    spread = rng.uniform(0.1, most)
    return np.exp(spread * rng.standard_normal(shape, dtype=np.float32) - spread**2)


def wild_days(rng: Generator, history: Array, modes: Array) -> Array:
    """Calm and wild days. On the wildest everything moves together, so these have a correlation of their own."""
    days = (len(history), 1)
    scores = history @ modes
    own = (history - scores @ modes.T) * _scales(rng, history.shape, 0.55)
    history = (scores * _scales(rng, scores.shape, 0.6)) @ modes.T + own
    crash = rng.random(days) < log_uniform(rng, 0.002, 0.05)
    exposure = modes[:, 0] * np.sqrt(len(modes)) + rng.uniform(0, 0.6) * rng.standard_normal(len(modes))
    shock = crash * rng.normal(-0.3, 1, days) * rng.uniform(0, 0.6) / np.sqrt(crash.mean() + 0.002)
    return history * _scales(rng, days, 0.5) * np.where(crash, rng.uniform(1, 3), 1) + shock * exposure


def jumps(rng: Generator, history: Array, modes: Array) -> Array:
    """Jumps of single series, from frequent and small to a crash that outweighs the rest of the series' history."""
    n_features = history.shape[1]
    rate = log_uniform(rng, 0.001, 0.03)
    jumpy = np.less(rng.random(n_features), 1 if rng.random() < 0.4 else log_uniform(rng, 0.5 / n_features, 0.5))
    largest = 0.6 if jumpy.mean() > 0.3 else 5.0
    size = np.sqrt(1 / rate) * log_uniform(rng, 0.15, largest) * rng.lognormal(0, 0.4, n_features)
    day, series = np.nonzero((rng.random(history.shape, dtype=np.float32) < rate) & jumpy)
    history = history.copy()
    history[day, series] += size[series] * rng.normal(rng.uniform(0, 1), rng.uniform(0.2, 1), len(day))
    return history


def recurring_event(rng: Generator, history: Array, modes: Array) -> Array:
    """One kind of rare event, which moves the same one to four series by about the same amounts each time."""
    rate = log_uniform(rng, 0.002, 0.03)
    struck = rng.permutation(history.shape[1])[: count_up_to(rng, 4)]
    sizes = log_uniform(rng, 0.4, 6) / np.sqrt(rate) * rng.normal(1, 0.5, len(struck))
    days = rng.permutation(len(history))[: max(round(rate * len(history)), 1)]
    history = history.copy()
    if rng.random() < 0.5:  # the other series, too, do much the same each time
        history[days] = history[days[0]] + 0.1 * history[days]
    history[np.ix_(days, struck)] += sizes * rng.normal(1, rng.uniform(0, 0.3), (len(days), 1))
    return history


def skewed(rng: Generator, history: Array, modes: Array) -> Array:
    """Skewed values, such as incomes; sometimes bounded as well, like shares of a total or amounts of rain."""
    skew = rng.uniform(0.1, 0.8) * np.clip(rng.normal(rng.random(), 0.6, history.shape[1]), -1.4, 1.4) + 1e-3
    history = history / history.std(axis=0)
    if rng.random() < 0.5:
        history = history.clip(-rng.uniform(0, 3, len(skew)), rng.uniform(1, 3.5, len(skew)))
    return np.expm1(skew * history.clip(-6, 6)) / skew


def discrete(rng: Generator, history: Array, modes: Array) -> Array:
    """Two to eight levels, such as genotypes, answers on a scale or pixels, of which the extreme ones may be common."""
    n_levels = rng.choice([2, 3, 3, 4, 5, 6, 8])
    n_features = len(modes)
    if rng.random() < 0.5:  # series that move together lean the same way, so near copies stay near copies
        lean = history.T @ history[:, :8] @ rng.standard_normal(min(8, n_features))
        lean /= np.abs(lean).mean() + 1e-9
    else:
        lean = rng.standard_normal(n_features)
    scores = history / history.std(axis=0) + np.clip(rng.uniform(0, 0.8) * lean, -1.3, 1.3)
    return np.floor(scores * n_levels / log_uniform(rng, 1.2, 4.5) + n_levels / 2).clip(0, n_levels - 1)


def mostly_zero(rng: Generator, history: Array, modes: Array) -> Array:
    """Some series are zero in most rows and very skewed in the others, as amounts claimed or spent are."""
    n_rows, n_features = history.shape
    floors = np.minimum(rng.normal(rng.uniform(-2, 1), 0.8, n_features), 1.8)
    skews = rng.uniform(0.05, rng.uniform(0.2, 1.3), n_features)
    bent = np.expm1((history / history.std(axis=0) - floors).clip(0, 7) * skews)
    bent *= rng.lognormal(0, rng.uniform(0, 0.5), (n_rows, rng.choice([1, n_features])))
    chosen = rng.random(n_features) < rng.uniform(0.2, 1.5)
    return np.where(chosen & bent.any(axis=0), bent, history)


def mixed_kinds(rng: Generator, history: Array, modes: Array) -> Array:
    """Each series is of a kind of its own, as in a survey: a measurement, an amount, a flag, a grade or a share."""
    standard = ((history - history.mean(axis=0)) / history.std(axis=0)).clip(-6, 6)
    history = standard.copy()
    kinds = rng.choice(5, history.shape[1], p=rng.dirichlet([2, 2, 1.5, 1, 1]))
    for series, kind in enumerate(kinds):
        scores = standard[:, series]
        match kind:
            case 1:
                history[:, series] = np.exp(rng.uniform(0.2, 1.2) * scores)
            case 2:
                history[:, series] = scores > min(rng.normal(0.4, 0.7), 1.7)
            case 3:
                history[:, series] = np.round(rng.uniform(0.7, 2) * scores).clip(-rng.integers(3), rng.integers(1, 6))
            case 4:
                history[:, series] = np.tanh(0.8 * scores + rng.normal(0, 0.5))
    return np.where(np.ptp(history, axis=0) > 0, history, standard)


def groups(rng: Generator, history: Array, modes: Array) -> Array:
    """A mixture of groups, such as classes of images or subtypes of a tumour, each with its own means and spreads."""
    n_groups = 1 + count_up_to(rng, 15)
    scores = history @ modes
    group = rng.choice(n_groups, len(history), p=rng.dirichlet(np.full(n_groups, 2.0)))
    between = rng.uniform(0.3, 0.9)
    shift = np.sqrt(between) * scores[:n_groups][group] + (np.sqrt(1 - between) - 1) * scores
    spread = rng.lognormal(0, rng.uniform(0, 0.4), (n_groups, history.shape[1])) * _scales(rng, (n_groups, 1), 0.4)
    common = scores @ modes.T
    return common + shift @ modes.T + (history - common) * spread[group]


def near_copies(rng: Generator, history: Array, modes: Array) -> Array:
    """Series that follow one or two others in all but a few rows, as neighbouring genes and derived columns do."""
    history = history.copy()
    rate = log_uniform(rng, 0.003, 0.2)
    n_features = len(modes)
    for series in rng.permutation(n_features)[: count_up_to(rng, 0.7 * n_features)]:
        others = (series + rng.integers(1, n_features, size=rng.choice([1, 1, 2]))) % n_features
        follows = rng.random(len(history)) > rate * rng.lognormal(0, 0.7)
        copy = history[:, others].sum(axis=1)
        copy += log_uniform(rng, 1e-3, 0.3) * copy.std() * rng.standard_normal(len(history))
        history[follows, series] = copy[follows] / (copy.std() + 1e-9)
    return history


# In the order in which they are applied, with the chance that each comes on top of another.
_CHANCES: dict[Distortion, float] = {
    groups: 0.15,
    wild_days: 0.15,
    jumps: 0.15,
    recurring_event: 0.02,
    skewed: 0.15,
    near_copies: 0.04,
    mostly_zero: 0,
    mixed_kinds: 0,
    discrete: 0.04,
}


def distort(rng: Generator, history: Array, population: Array, main: Distortion) -> Array:
    """Apply ``main``, and now and then another distortion too."""
    n_modes = count_up_to(rng, min(len(population) / 2, 12))
    modes = np.linalg.eigh(population)[1][:, : -n_modes - 1 : -1]
    for distortion, chance in _CHANCES.items():
        if distortion is main or rng.random() < chance:
            history = distortion(rng, history, modes)
    return history


def pearson(history: Array) -> Array:
    """The correlation of a history, with about one row's worth of noise on each series to keep it definite."""
    centred = history - history.mean(axis=0)
    covariance = centred.T @ centred
    return unit_diagonal(covariance + np.diag(np.diag(covariance) * 0.1 / len(history) + 1e-12))


def history_length(n_samples: int, n_features: int) -> int:
    return int(max(np.clip(8 * n_samples, 1200, 3000), 6 * n_features))


def resampled(main: Distortion) -> Callable[[Generator, Array, int], tuple[Array, Array]]:
    """The process that draws independent rows from a distorted history."""

    def draw(rng: Generator, population: Array, n_samples: int) -> tuple[Array, Array]:
        history = gaussian(rng, population, history_length(n_samples, len(population)))
        history = distort(rng, history, population, main)
        return history[rng.integers(len(history), size=n_samples)], pearson(history)

    return draw
