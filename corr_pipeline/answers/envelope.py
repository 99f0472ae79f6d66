"""The scikit-learn monitor."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import OutlierMixin

from corr_pipeline.answers.base import CleaningEstimator
from corr_pipeline.answers.pattern import Pattern
from corr_pipeline.answers.reference import bad_rows, held_out
from corr_pipeline.api import warn_of
from corr_pipeline.cleaning.notes import Notes, names
from corr_pipeline.errors import CorrPipelineError, check_number
from corr_pipeline.estimators.base import Array
from corr_pipeline.limits import check_matrix_size
from corr_pipeline.phrases import counted

_FEWEST_ROWS = 10


@dataclass(eq=False, repr=False)
class DenoisedEnvelope(OutlierMixin, CleaningEstimator):
    """Raise an alarm for a row that does not fit the reference rows, at a stated rate of false alarms.

    It is used as scikit-learn's ``EllipticEnvelope`` is. A row's misfit is its squared Mahalanobis distance under the
    cleaned covariance, with very large terms damped. NaN or a mask marks a gap.

    The limit assumes no distribution. It is a quantile of the misfits of reference rows that were held out, as in
    Vovk (2015), "Cross-conformal predictors". They are held out in blocks of consecutive rows, with a margin where
    rows have memory, so that a time series does not leak.

    Args:
        false_alarm_rate: the share of sound new rows that may raise an alarm. It needs about one over this many
            reference rows. With fewer, ``fit`` warns.
        robust: set aside the reference rows that hold wild values, or repeat one fault in up to a tenth of the rows.
            False trusts every row, which suits a reference whose rare states are all sound.
        method, model, forecast, eigenvectors, effective_n_samples, half_life, horizon: as in ``clean``.
        mend_prices, n_jobs, prior, measure, row_order, variances: as in ``clean``.

    Attributes:
        location_: each feature's mean in the sound rows.
        covariance_: their cleaned covariance.
        support_: which reference rows were taken for sound, as a mask.
        offset_: the value of ``score_samples`` below which a row raises an alarm.
        notes_: whatever was dropped, set aside or assumed.

    Examples:
        Each value of the second row is usual, but the three series do not usually part ways.

        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> rng = np.random.default_rng(0)
        >>> X = rng.standard_normal((200, 1)) + 0.2 * rng.standard_normal((200, 3))
        >>> monitor = cp.DenoisedEnvelope().fit(X)
        >>> monitor.predict([[1, 1, 1], [1, 1, -1]]).tolist()
        [1, -1]
        >>> monitor.explain([[1, 1, 1], [1, 1, -1]])["series"].tolist()
        [2]
    """

    false_alarm_rate: float = 0.01
    _: KW_ONLY
    robust: bool = True

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Return the monitor, fitted to reference rows of shape (n_samples, n_features). ``y`` is ignored.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> X = np.random.default_rng(0).standard_normal((199, 3))
            >>> X[7] = 50
            >>> bool(cp.DenoisedEnvelope().fit(X).support_[7])
            False
        """
        check_number("`false_alarm_rate` is a share above 0, and at most 0.5", self.false_alarm_rate, 1e-300, 0.5)
        if self.robust not in (True, False):
            raise CorrPipelineError(f"`robust` is True or False, not {self.robust!r}.")
        given = self._training_rows(X)
        check_matrix_size(given.shape[1])
        has_values = given.notna().any(axis=1).to_numpy()
        reference = given[has_values]
        if len(reference) < _FEWEST_ROWS:
            raise CorrPipelineError(f"A limit needs at least {_FEWEST_ROWS} reference rows, not {len(reference)}.")

        whole = self._clean(reference, eigenvectors="keep", robust=False)
        notes = Notes([note for note in whole.notes if not (self.robust and "`robust=True`" in note)])  # already taken
        shared = reference.iloc[:, whole.kept].notna().mean(axis=None) ** 2  # gaps lower the count too
        memory = max(len(reference) * shared / whole.effective_n_samples, 1)
        margin = min(round(2 * (memory - 1)), len(reference) // 10)

        learn = partial(self._learn, reference)
        sound = ~bad_rows(reference, learn, margin) if self.robust else np.ones(len(reference), dtype=bool)
        self._pattern = learn(reference[sound])
        self._held_out = np.sort(held_out(reference, sound, learn, margin)[0][sound])
        n_beyond = int(self.false_alarm_rate * (len(self._held_out) + 1))
        self.offset_ = -float(self._held_out[-max(n_beyond, 1)])

        self.location_ = self._pattern.location
        self.covariance_ = self._pattern.correlation * np.outer(self._pattern.scale, self._pattern.scale)
        self.support_ = has_values.copy()
        self.support_[has_values] = sound
        if (bad := np.flatnonzero(~sound)).size:
            notes.warn(
                f"Set aside {counted(bad.size, 'reference row')} as bad: {names(reference.index, bad, 5)}.",
                "Rows like them will raise alarms. If they are sound, pass `robust=False`.",
            )
        self._note_if_too_few(sound.sum() / memory, notes)
        self.notes_ = notes.lines
        warn_of(self.notes_)
        return self

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the negative of each row's misfit: the lower, the more unusual.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> monitor = cp.DenoisedEnvelope().fit(np.random.default_rng(0).standard_normal((199, 3)))
            >>> int(monitor.score_samples([[0, 0, 0], [0, 9, 0]]).argmin())
            1
        """
        values = self._new_rows(X).to_numpy()
        return -self._pattern.misfit(values)

    def decision_function(self, X: ArrayLike) -> Array:
        """Return ``score_samples`` less ``offset_``, which is negative for an alarm.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> monitor = cp.DenoisedEnvelope().fit(np.random.default_rng(0).standard_normal((199, 3)))
            >>> (monitor.decision_function([[0, 0, 0], [0, 9, 0]]) < 0).tolist()
            [False, True]
        """
        return self.score_samples(X) - self.offset_

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return −1 for each row that raises an alarm, and 1 for the others.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> monitor = cp.DenoisedEnvelope().fit(np.random.default_rng(0).standard_normal((199, 3)))
            >>> monitor.predict([[0, 0, 0], [0, 9, 0]]).tolist()
            [1, -1]
        """
        return np.where(self.decision_function(X) < 0, -1, 1)

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return each row's squared Mahalanobis distance, undamped, over the features that it has.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> monitor = cp.DenoisedEnvelope().fit(np.random.default_rng(0).standard_normal((199, 3)))
            >>> monitor.mahalanobis([monitor.location_]).tolist()
            [0.0]
        """
        values = self._new_rows(X).to_numpy()
        return np.sum(self._pattern.whitened(values) ** 2, axis=1)

    def p_values(self, X: ArrayLike) -> Array:
        """Return for each row the share of sound rows that fit at least as badly.

        With n sound reference rows, none is below 1 / (n + 1). Rank the rows beyond that by ``score_samples``.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> monitor = cp.DenoisedEnvelope().fit(np.random.default_rng(0).standard_normal((199, 3)))
            >>> monitor.p_values([[0, 9, 0]]).round(3).tolist()
            [0.005]
        """
        misfits = -self.score_samples(X)
        n_as_bad = len(self._held_out) - np.searchsorted(self._held_out, misfits)
        return (n_as_bad + 1) / (len(self._held_out) + 1)

    def explain(self, X: ArrayLike) -> pd.DataFrame:
        """Return the series that caused each alarm, the most surprising first.

        The columns are ``row`` and ``series`` (labels, or positions in an array), the ``value``, and what the row's
        other series ``expected`` of it. A row that raises no alarm is not listed.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> monitor = cp.DenoisedEnvelope().fit(np.random.default_rng(0).standard_normal((199, 3)))
            >>> monitor.explain([[0, 0, 0], [0, 9, 0]])[["row", "series"]].to_numpy().tolist()
            [[1, 1]]
        """
        rows = self._new_rows(X)
        values = rows.to_numpy()
        labels = getattr(self, "feature_names_in_", rows.columns)
        causes = []
        for row in np.flatnonzero(self._pattern.misfit(values) > -self.offset_):
            culprits = self._pattern.culprits(values[row], -self.offset_)
            for series, expected in zip(culprits, self._pattern.expected(values[row], culprits), strict=True):
                causes.append((rows.index[row], labels[series], values[row, series], expected))
        return pd.DataFrame(causes, columns=["row", "series", "value", "expected"])

    def _learn(self, reference: pd.DataFrame, rows: pd.DataFrame) -> Pattern:
        """Return the pattern of some of the reference's rows."""
        if not ((rows.max() > rows.min()) & (rows.count() >= 3)).any():
            return Pattern.of(None, reference)
        worth = self.effective_n_samples and max(self.effective_n_samples * len(rows) / len(reference), 3)
        return Pattern.of(self._clean(rows, effective_n_samples=worth, robust=False), reference)

    def _note_if_too_few(self, n_independent: float, notes: Notes) -> None:
        needed = np.ceil(1 / self.false_alarm_rate) - 1
        if round(n_independent) < needed:
            notes.warn(
                f"A `false_alarm_rate` of {self.false_alarm_rate:g} needs {needed:,.0f} independent reference rows, "
                f"and these are worth {n_independent:,.0f}. Expect a rate of up to {1 / (n_independent + 1):.2g}.",
                "Give more rows, or a higher rate.",
            )
