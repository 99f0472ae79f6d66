"""A matrix that is not positive definite, as edits, pairwise estimates and rounding cause, repaired where it is wrong.

The nearest correlation matrix moves only the entries that contradict each other. But it is singular, and the cleaning
would take its zero eigenvalues for exact relations. So the eigenvalues are then lifted to what the errors could hide.
"""

import numpy as np
import scipy

from corr_pipeline.cleaning.decomposition import Decomposition, rounding_level
from corr_pipeline.cleaning.factored import Factored
from corr_pipeline.cleaning.notes import Names, Notes, name, names
from corr_pipeline.estimators.base import Array

_MOST_STEPS = 40
_WORK = 1e11  # the steps times N³, since each is a decomposition: about half a minute
_LARGEST_ERROR = 0.4  # of an eigenvalue. More would bury strong pairs where the rows are few
_VISIBLE = 0.01  # a change in a correlation
_MOST_NAMED = 5


def is_indefinite(eigenvalues: Array) -> bool:
    return bool(-eigenvalues[0] > max(rounding_level(eigenvalues), 1e-7))


def repair(matrix: Array, given: Decomposition, n_samples: int, labels: Names, notes: Notes) -> Decomposition:
    """Return the decomposition to clean in place of an indefinite N x N matrix's own, and name what had to move."""
    nearest = nearest_correlation(matrix, given)
    moves = _moves(matrix, Factored.correlation(nearest, nearest.eigenvalues).dense(), labels)
    notes.warn(
        f"The matrix is not positive definite (least eigenvalue {given.eigenvalues[0]:.2g}), as edits, pairwise "
        f"estimates or rounding cause. The nearest valid matrix was cleaned in its place. {moves}",
        "If you have the observations, clean those. Edits are cleaned as if they were measured: to keep them as far as "
        "possible, clean the matrix first, edit it, and then repair it with `method='sample'`.",
    )
    return _lifted(nearest, matrix, given, n_samples)


def nearest_correlation(matrix: Array, given: Decomposition) -> Decomposition:
    """Return the semidefinite matrix with a unit diagonal that is nearest to an N x N one, in the sum of squares.

    It is the positive part of ``matrix`` + diag(y), for the y that minimises a smooth dual function (Malick, 2004).
    For thousands of series the search is cut short, and the diagonal is left somewhat above one.
    """
    found = given

    def dual(shift: Array) -> tuple[float, Array]:
        nonlocal found
        found = Decomposition(*np.linalg.eigh(matrix + np.diag(shift))) if shift.any() else given
        lift = -found.eigenvalues[found.eigenvalues < 0]
        return float(shift @ shift - lift @ lift) / 2, shift + found.vectors[:, : len(lift)] ** 2 @ lift

    if steps := min(int(_WORK / len(matrix) ** 3), _MOST_STEPS):
        options = {"maxfun": steps, "gtol": 1e-3}
        scipy.optimize.minimize(dual, np.zeros(len(matrix)), jac=True, method="L-BFGS-B", options=options)
    return Decomposition(np.maximum(found.eigenvalues, 0), found.vectors)


def _lifted(nearest: Decomposition, matrix: Array, given: Decomposition, n_samples: int) -> Decomposition:
    """Return √(X² + E²) within the small eigenvalues of X, where the diagonal E holds each series' error.

    The most negative eigenvalue measures the error, up to the √(N / T) of sampling itself. It is laid on the series
    that make the matrix indefinite, and less on those with a near twin, since a correlation r errs as 1 − r² does.
    """
    n_features = len(matrix)
    deficits = -given.eigenvalues[given.eigenvalues < 0]
    error = min(deficits[0], np.sqrt(n_features / n_samples), _LARGEST_ERROR)
    involved = given.vectors[:, : len(deficits)] ** 2 @ deficits
    involved = np.minimum(involved * involved.sum() / (involved @ involved), 1)
    closest = np.array([np.partition(row**2, -2)[-2] for row in matrix])
    errors = error * np.sqrt(involved) * np.clip(2 * (1 - closest), 0.02, 1)
    values = nearest.eigenvalues.copy()
    vectors = nearest.vectors.copy()
    small = slice(values.searchsorted(3 * error))
    along = vectors[:, small] * errors[:, None]
    squares, rotation = np.linalg.eigh(np.diag(values[small] ** 2) + along.T @ along)
    values[small] = np.sqrt(np.maximum(squares, 0))
    vectors[:, small] = vectors[:, small] @ rotation
    order = np.argsort(values, kind="stable")
    values[order[: max(n_features - n_samples + 1, 0)]] = 0  # few rows leave true zeros
    return Decomposition(values[order] / values.mean(), vectors[:, order])


def _moves(before: Array, after: Array, labels: Names) -> str:
    """Say how many entries moved, which moved most, and in which series. ``after`` is overwritten."""
    moves = np.subtract(after, before, out=after)
    furthest = np.maximum(moves.max(axis=1), -moves.min(axis=1))
    if furthest.max() <= _VISIBLE:
        return f"No entry had to move by more than {_VISIBLE}."
    count = (np.count_nonzero(moves > _VISIBLE) + np.count_nonzero(moves < -_VISIBLE)) // 2
    series = np.argsort(-furthest, kind="stable")[: np.count_nonzero(furthest > max(furthest.max() / 2, _VISIBLE))]
    pairs = dict.fromkeys(tuple(sorted((i, np.abs(moves[i]).argmax()))) for i in series[: 2 * _MOST_NAMED])
    entries = ", ".join(
        f"{name(labels, i)} with {name(labels, j)} from {before[i, j]:.2f} to {before[i, j] + moves[i, j]:.2f}"
        for i, j in list(pairs)[:_MOST_NAMED]
    )
    return (
        f"Entries that had to move by more than {_VISIBLE}: {count:,}. The furthest: {entries}. "
        f"The series most affected: {names(labels, np.sort(series), 24)}."
    )
