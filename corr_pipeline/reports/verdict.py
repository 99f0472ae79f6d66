"""The words with which a cleaning's page opens: whether cleaning helped, and how that is known."""

from typing import NamedTuple

from corr_pipeline.cleaned import Cleaned
from corr_pipeline.phrases import counted
from corr_pipeline.reports.held_out import Gain, HeldOut

_SAMPLE = "the raw sample (the plain correlations of your rows)"
_LEAST_RATIO = 1.05  # a smaller one prints as 1.0


class Verdict(NamedTuple):
    headline: str
    detail: str


def verdict_on(cleaned: Cleaned, held_out: HeldOut | str | None) -> Verdict:
    if cleaned.horizon is not None:
        return Verdict(
            f"This is a forecast for the coming {counted(cleaned.horizon, 'row')}, not a summary of the past.",
            "Only later rows can show how good it is. To see how such forecasts would have done on this data, run "
            "the command corr-pipeline backtest on it.",
        )
    if cleaned.method == "sample":
        return Verdict("Nothing was cleaned.", f"This is {_SAMPLE}. To clean it, use `method='dae'`.")
    if isinstance(held_out, HeldOut) and held_out.gain is not None:
        return _measured(cleaned, held_out.gain)
    reason = held_out if isinstance(held_out, str) else f"It was not tested against {_SAMPLE}."
    return Verdict("Whether cleaning helped was not measured.", reason)


def _measured(cleaned: Cleaned, gain: Gain) -> Verdict:
    test = f"We hid some rows, and tested how well the cleaned matrix and {_SAMPLE} predict them."
    if gain.n_features < len(cleaned.kept):
        test += f" The test used {gain.n_features:,} of the {len(cleaned.kept):,} series."
    if gain.outcome == "worse":
        return Verdict(
            "Cleaning did not help: the raw sample did better.",
            f"{test} For this table, prefer the raw sample: `method='sample'`.",
        )
    if gain.outcome == "level":
        return Verdict(
            "Cleaning did not help measurably: it was not clearly better than the raw sample.",
            f"{test} The difference was small, or could be chance, so you may use either.",
        )
    if cleaned.n_samples <= len(cleaned.kept):
        return Verdict(
            "Cleaning helped: this table has too few rows for the raw sample to predict new ones at all.",
            f"{test} With no more rows than series, the raw sample is singular: it has no inverse, and takes some "
            "combinations of the series to be constant. Use the cleaned matrix.",
        )
    ratio = gain.n_fitted / gain.n_enough
    if ratio < _LEAST_RATIO:
        return Verdict("Cleaning helped, but only a little.", f"{test} The cleaned matrix did slightly better.")
    times = f"{'at least ' * gain.fewer_may_do}{ratio:.1f} times as many"
    return Verdict(
        f"Cleaning helped: to do as well, the raw sample needed {times} rows.",
        f"{test} Cleaning {gain.n_enough:,} rows did {'better than' if gain.fewer_may_do else 'as well as'} the raw "
        f"sample of {gain.n_fitted:,} rows. That is for the matrix as a whole, as a regression or a portfolio uses "
        "it; a single correlation may gain less. Use the cleaned matrix.",
    )
