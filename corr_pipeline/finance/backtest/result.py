"""What a backtest found."""

import itertools
import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from corr_pipeline.finance.backtest import bootstrap
from corr_pipeline.finance.backtest.bias import KINDS
from corr_pipeline.finance.backtest.measures import COST_MEASURES, MEASURES, Measure
from corr_pipeline.finance.backtest.windows import WalkSettings

FORMAT_VERSION = 1
REFERENCE = "qis"


@dataclass(frozen=True, eq=False)
class Backtest:
    """The record of a walk forward.

    Attributes:
        settings: the window, the holding period and the other numbers that defined it.
        labels: each method's name in reports.
        returns, predicted: the portfolios' returns after costs, and the volatility per row that was predicted for
            them. They have a column for each method and a row for each one held, with NaN where the method failed.
        n_assets: the number of assets in each period, indexed by its first row.
        sums: each method's sums by period, from which the tables are computed.
        failures: why a method has no figures.
        rows_per_year: what annualises the figures. It is None for data without dates, whose figures are per row.
        notes: whatever was mended or left out.
        options: the options that were passed on to ``clean``.
        book_returns, book_predicted: the same as ``returns`` and ``predicted`` for the user's book, if one was given.
            Its returns are one Series, before costs.

    Examples:
        >>> import numpy as np
        >>> import corr_pipeline as cp
        >>> returns = np.random.default_rng(0).normal(0, 0.01, (100, 5))
        >>> list(cp.backtest(returns, window=60, methods=["linear"]).table)
        ['method', 'measure', 'value', 'difference', 'low', 'high', 'verdict']
    """

    settings: WalkSettings
    labels: dict[str, str]
    returns: pd.DataFrame
    predicted: pd.DataFrame
    n_assets: pd.Series
    sums: dict[str, pd.DataFrame]
    failures: dict[str, str]
    rows_per_year: float | None
    notes: list[str]
    options: dict[str, Any] = field(default_factory=dict)
    book_returns: pd.Series | None = None
    book_predicted: pd.DataFrame | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"options": {}} | state)  # a pickle of release 0.1.0 has none

    @property
    def measures(self) -> dict[str, Measure]:
        """The measures in the table, by name. Those of costs are there only if trading has a cost."""
        return MEASURES | COST_MEASURES if self.settings.cost else MEASURES

    @property
    def portfolios(self) -> dict[str, Measure]:
        """The kinds of portfolio in ``bias``, by name. Release 0.1.0 kept only the first."""
        return {kind: measure for kind, measure in KINDS.items() if measure.sums[0] in self.sums[REFERENCE]}

    @cached_property
    def bias(self) -> pd.DataFrame:
        """The bias of predicted risk by ``method`` and ``portfolio``, with ``value``, ``low``, ``high``."""
        totals = bootstrap.totals(self.sums, self.settings.seed)
        rows = []
        for method, (kind, measure) in itertools.product(totals, self.portfolios.items()):
            values = measure.value(totals[method])
            rows.append((method, kind, values[0], *bootstrap.interval(values[1:], len(self.n_assets))))
        return pd.DataFrame(rows, columns=["method", "portfolio", "value", "low", "high"])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each method and measure: ``value``, ``difference`` from QIS, ``low``, ``high``, ``verdict``."""
        return self.against(REFERENCE)

    def against(self, reference: str) -> pd.DataFrame:
        """Return the table, with differences from another of the methods.

        A verdict follows the interval of the difference in loss, which for a ratio is its distance from one.

        Examples:
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> returns = np.random.default_rng(0).normal(0, 0.01, (100, 5))
            >>> result = cp.backtest(returns, window=60, methods=["linear"])
            >>> set(result.against("linear").query("method == 'linear'").verdict)
            {'reference'}
        """
        totals = bootstrap.totals(self.sums, self.settings.seed)
        n_periods = len(self.n_assets)
        rows = []
        for method, (name, measure) in itertools.product(totals, self.measures.items()):
            values = np.array([measure.value(totals[method]), measure.value(totals[reference])])
            if method == reference:
                values[1] = np.nan
            losses = measure.loss(values)
            ours, theirs = values
            low, high = bootstrap.interval((ours - theirs)[1:], n_periods)
            least, most = bootstrap.interval((losses[0] - losses[1])[1:], n_periods)
            if np.isnan(totals[method]["rows"][0]):
                verdict = "failed"
            elif np.isnan(low):
                verdict = "reference" if method == reference else "untested"
            else:
                verdict = "better" if most < 0 else "worse" if least > 0 else "unclear"
            figures = np.array([ours[0], ours[0] - theirs[0], low, high])
            rows.append((method, name, *figures * (self.rows_per_year or 1) ** measure.time_power, verdict))
        return pd.DataFrame(rows, columns=["method", "measure", "value", "difference", "low", "high", "verdict"])

    @property
    def annualiser(self) -> float:
        """The factor that turns the volatility of a row into that of a year, or 1 for data without dates."""
        return (self.rows_per_year or 1) ** 0.5

    @property
    def span(self) -> tuple[str, str]:
        """The first and last row held."""
        first, last = self.returns.index[[0, -1]].astype(str)
        return first, last

    def to_json(self) -> str:
        """Return the settings and the tables as JSON, with null for a figure that does not exist.

        Examples:
            >>> import json
            >>> import numpy as np
            >>> import corr_pipeline as cp
            >>> returns = np.random.default_rng(0).normal(0, 0.01, (100, 5))
            >>> result = cp.backtest(returns, window=60, methods=["linear"])
            >>> json.loads(result.to_json())["settings"]["window"]
            60
        """
        document = {
            "format_version": FORMAT_VERSION,
            "settings": asdict(self.settings),
            "options": {name: repr(value) for name, value in self.options.items()},
            "reference": REFERENCE,
            "confidence": bootstrap.CONFIDENCE,
            "first": self.span[0],
            "last": self.span[1],
            "n_periods": len(self.n_assets),
            "n_assets": {"min": int(self.n_assets.min()), "max": int(self.n_assets.max())},
            "rows_per_year": self.rows_per_year,
            "results": _records(self.table),
            "bias": _records(self.bias),
            "failures": self.failures,
            "notes": self.notes,
        }
        return json.dumps(document, indent=2, allow_nan=False)


def _records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")
