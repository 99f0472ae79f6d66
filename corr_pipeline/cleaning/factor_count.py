"""How many factors stand clear of the noise.

The eigenvalues are tested from the top, as in parallel analysis. Each is compared with the largest that noise would
give, if all that the earlier ones leave were noise. That noise need not be even. Its variance may differ by series, as
their unique variances do, and by row, as heavy tails cause in time and memory causes in frequency. The edge of its
spectrum is computed, so nothing is simulated.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from corr_pipeline.cleaning.decomposition import decompose, n_zeros
from corr_pipeline.estimators.base import Array, Sample, cosine_rows

_TRACY_WIDOM = 0.98  # its 95% quantile
_PATIENCE = 3  # the count ends once this many tests fail in a row, since factors of like strength hide each other
_LEAKAGE = 0.13  # the most by which memory was seen to raise the edge beyond the computed one
_GRID = 1 / (1 + np.exp(-np.linspace(-9, 9, 73)))[:, None]  # from 0 to 1, and finest at both ends
_AT_ONE_END = 0.6  # of a mode's variance, in the first or the last fifth of the rows
_LARGEST_ROW = 0.7  # of the mean power. Scaling down to much less would bring up rows that hold only leakage


class Profile(NamedTuple):
    """The noise's relative variances along one side of the table, and the degrees of freedom that each has."""

    variances: Array
    counts: Array


def count_in_spectrum(eigenvalues: Array, n_samples: float) -> Any:
    """Return the number of factors in N ascending eigenvalues of so many independent rows, or an array for a stack."""
    if eigenvalues.ndim > 1:
        return np.apply_along_axis(count_in_spectrum, -1, eigenvalues, n_samples)
    values = _descending(np.maximum(eigenvalues, 0) / eigenvalues.mean())
    return _count(values, _edges_of_spectrum(values, n_samples - 1, len(eigenvalues)))


def count_factors(sample: Sample) -> int:
    """Return the number of factors in a sample with eigenvectors. Its rows, if it has them, show uneven noise."""
    assert sample.vectors is not None
    values = _descending(sample.eigenvalues)
    vectors = sample.vectors[:, ::-1]
    rows = sample.observations
    if rows is None:
        return count_in_spectrum(sample.eigenvalues, sample.n_samples_per_pair)
    serial = sample.dependence.order == "serial"
    share = (sample.filling.shared if sample.filling else 1) / (1 if serial else sample.dependence.inflation)
    if memory := serial and _noise_has_memory(rows, values, vectors):
        rows = cosine_rows(rows)[1:]
    if memory or sample.tail_features is not None:
        rows = _levelled(rows, centred=not memory)
        found = decompose(np.vstack([rows, np.zeros(sample.n_features)]))  # it expects the null that demeaning leaves
        values = _descending(found.eigenvalues)
        vectors = found.vectors[:, ::-1]
    by_row = _rows(rows, values, vectors, share * sample.dof / len(rows))
    modes = vectors[:, : len(values)]
    edges = map(noise_edge, by_row, _residuals(np.einsum("ij,ij,j->i", modes, modes, values), modes.T, values))
    # Rows of the cosine basis are not quite independent, which shows once many series make the noise's spectrum narrow.
    margin = 1 + memory * _LEAKAGE * sample.q / (sample.q + 10)
    count = _count(values, (margin * edge for edge in edges))
    return max(count - _transients(rows @ vectors[:, :count]), 0) if memory and count else count


def _transients(waves: Array) -> int:
    """Count the ends of a series at which some mix of k factors mostly lies. A filter leaves such a mode at each.

    ``waves`` holds the factors' scores in the cosine basis, without its constant row.
    """
    basis = np.linalg.qr(cosine_rows(np.pad(waves, [(1, 0), (0, 0)]), inverse=True))[0]
    length = len(waves) // 5
    return sum(int(np.linalg.norm(end, 2) ** 2 > _AT_ONE_END) for end in (basis[:length], basis[-length:]))


def noise_edge(rows: Profile, series: Profile) -> float:
    """Return the share of the trace that the largest eigenvalue of noise exceeds in one sample of 20, at most.

    For entries of variance aᵢ bⱼ, the spectrum ends at the least m / (u v) over m > 0, where u solves
    Σ aᵢu / (1 − aᵢu) = m, and v likewise for b. Even noise of n x p entries gives (√n + √p)². The Tracy–Widom margin is
    that of even noise with the same Σa² and Σb².
    """
    if min(rows.counts.sum(), series.counts.sum()) < 1.5:
        return np.inf
    curves = []
    sizes = []
    for variances, counts in map(_binned, (rows, series)):
        shares = variances / (variances @ counts)
        terms = _GRID * (shares / shares.max())
        curves.append((np.log(terms / (1 - terms) @ counts), np.log(_GRID[:, 0] / shares.max())))
        sizes.append(1 / (shares**2 @ counts))
    m = np.linspace(max(sums[0] for sums, _ in curves), min(sums[-1] for sums, _ in curves), 200)
    edge = np.exp(np.min(m - sum(np.interp(m, *curve) for curve in curves)))
    roots = np.sqrt(sizes)
    margin = _TRACY_WIDOM * np.sum(1 / roots) ** (1 / 3) / roots.sum()
    # A correlation matrix has no noise on its diagonal, which lowers the edge as about 2.5 series fewer would.
    return float(edge * (1 + margin) * (1 - 2.5 / (roots[1] * roots.sum())))


def _binned(profile: Profile) -> Profile:
    """Pool the variances that are within 2% of each other, so that 50,000 series cost as little as a few hundred."""
    bins = (50 * np.log(profile.variances / profile.variances.min())).astype(int)
    counts = np.bincount(bins, profile.counts)
    sums = np.bincount(bins, profile.counts * profile.variances)
    return Profile(sums[counts > 0] / counts[counts > 0], counts[counts > 0].astype(float))


def _descending(eigenvalues: Array) -> Array:
    return eigenvalues[n_zeros(eigenvalues) :][::-1]


def _tail_sums(values: Array) -> Array:
    return np.cumsum(values[::-1])[::-1]


def _count(values: Array, edges: Iterable[float]) -> int:
    """Test descending eigenvalues, each against an edge that is a share of its sum with all later ones."""
    count = 0
    for position, (value, left, edge) in enumerate(zip(values, _tail_sums(values), edges, strict=False)):
        if value <= 1 or position == count + _PATIENCE:  # no factor holds less than one series does
            break
        if value > left * edge:
            count = position + 1
    return count


def _noise_has_memory(rows: Array, values: Array, vectors: Array) -> bool:
    """Tell whether rows still resemble their neighbours once some leading modes are taken out.

    Slow factors over fresh noise, such as trends or the classes of a sorted table, need no allowance for memory.
    """
    scores = rows @ vectors[:, : min(len(values) // 2, len(rows) // 10)]
    taken = np.arange(1, scores.shape[1] + 1)
    products = np.vdot(rows[1:], rows[:-1]) - np.cumsum(np.vecdot(scores[1:].T, scores[:-1].T))
    # Taking out the slowest modes lowers the autocorrelation of any noise, by up to twice their share of the rows.
    return bool(np.all(np.abs(products / _tail_sums(values)[taken]) + 2 * taken / len(rows) > 0.15))


def _levelled(rows: Array, centred: bool) -> Array:
    """Scale the large rows down, which keeps the factors. Each would make an eigenvalue, and hide those beneath."""
    power = np.vecdot(rows, rows)
    weights = 1 / np.maximum(power, _LARGEST_ROW * power.mean())
    if centred:  # the plain mean is mostly that of the large rows, and would be a factor of all the others
        rows = rows - weights @ rows / weights.sum()
    rows = rows * np.sqrt(weights)[:, None]
    return rows / np.linalg.norm(rows, axis=0)


def _residuals(power: Array, modes: Iterable[Array], values: Array) -> Iterator[Profile]:
    """Yield what is left of the rows' or series' sums of squares, as one unit mode after another is taken out."""
    free = np.ones(len(power))  # one less the leverage
    for mode, value in zip(modes, values, strict=False):
        counts = np.maximum(free, 1e-6)
        level = power.sum() / free.sum()
        # With leverage h, a variance v leaves (1 − h)² v of itself, and gains h (1 − h) of the general level.
        yield Profile(np.maximum(level + (power / counts - level) / np.maximum(counts, 0.5), 1e-6 * level), counts)
        power = power - value * mode**2
        free = free - mode**2


def _rows(rows: Array, values: Array, vectors: Array, share: float) -> Iterator[Profile]:
    """Yield the rows' profiles, less the spread that chance gives to even rows. Each row counts as ``share`` of one."""
    modes = (rows @ vector / np.sqrt(value) for vector, value in zip(vectors.T, values, strict=False))
    concentrations = _tail_sums(values**2) / _tail_sums(values) ** 2
    residuals = _residuals(np.vecdot(rows, rows), modes, values)
    for (variances, counts), concentration in zip(residuals, concentrations, strict=False):
        excess = variances / np.average(variances, weights=counts) - 1
        spread = np.average(excess**2, weights=counts)
        chance = 2 * max(concentration - 1 / counts.sum(), 0)
        yield Profile(1 + excess * np.sqrt(1 - chance / spread if spread > chance else 0), share * counts)


def _even_edge(dof: float, n_features: float) -> float:
    return noise_edge(*(Profile(np.ones(1), np.array([count])) for count in (dof, n_features)))


def _edges_of_spectrum(values: Array, dof: float, n_features: int) -> Iterator[float]:
    """Yield the edges of even noise. Uneven noise would pass those, and only the later eigenvalues' spread shows it.

    So each is raised to the edge of noise with that spread, but no higher than that of independent series.
    """
    sums = _tail_sums(values)
    squares = _tail_sums(values**2)
    independent = n_features * _even_edge(dof, n_features)
    for taken in range(min(len(values), int(dof)) - 1):
        sizes = np.array([dof, n_features]) - taken
        even = _even_edge(*sizes)
        spread = squares[taken + 1] / sums[taken + 1] ** 2 - 1 / max(sizes.min() - 1, 1)
        sizes[sizes.argmax()] = 1 / max(spread, 1 / sizes.max())
        yield max(even, min(_even_edge(*sizes), independent / sums[taken]))
