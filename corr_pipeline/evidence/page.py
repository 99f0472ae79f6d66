"""The page of the ``evidence_report`` asset."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from corr_pipeline.evidence import sentences
from corr_pipeline.evidence.grids import grids
from corr_pipeline.evidence.method_text import CAPTIONS, SAMPLING
from corr_pipeline.evidence.methods import LABELS
from corr_pipeline.evidence.results import Evidence
from corr_pipeline.evidence.summary import Summary, against
from corr_pipeline.evidence.tables import RULE
from corr_pipeline.evidence.trials.matrix import PEERS
from corr_pipeline.reports.canvas import colour, panel, png, shared_legend
from corr_pipeline.reports.page import render

_COLOURS = {"oas": "#e69f00", "graphical-lasso": "#7b6fb0"}
_RATIO_TICKS = (0.25, 0.5, 1, 2, 4)
_LOSS_LIMITS = (-0.4, 0.2)


def _ranked(duels: Mapping[str, Summary | None], level: float, label: str) -> Figure:
    figure, ax = panel(3.4)
    for peer, found in duels.items():
        if found:
            places = (np.arange(found.n_tables) + 0.5) / found.n_tables
            ax.plot(places, np.sort(found.by_table), label=LABELS[peer], color=_COLOURS.get(peer, colour(peer)))
    ax.axhline(level, color="black", linewidth=0.8, linestyle="--")
    ax.set(xlabel="Tables, from our best to our worst", ylabel=label, xlim=(0, 1))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    shared_legend(figure, 3)
    return figure


@png
def error_figure(evidence: Evidence) -> Figure:
    """Plot each table's ratio of squared errors, in order, against each peer."""
    duels = {peer: against(evidence.scores, "matrix", peer) for peer in PEERS}
    figure = _ranked(duels, 1, "Our squared error / theirs")
    (ax,) = figure.axes
    ax.set(yscale="log", ylim=(_RATIO_TICKS[0], _RATIO_TICKS[-1]))
    ax.set_yticks(_RATIO_TICKS, map(str, _RATIO_TICKS))
    ax.yaxis.set_minor_locator(NullLocator())
    return figure


@png
def _loss_figure(evidence: Evidence) -> Figure:
    duels = {peer: against(evidence.scores, "matrix", peer, "loss") for peer in PEERS if peer != "sample"}
    figure = _ranked(duels, 0, "Our loss − theirs, nats per series")
    figure.axes[0].set(ylim=_LOSS_LIMITS)
    return figure


def evidence_page(evidence: Evidence) -> str:
    """Return one self-contained HTML page, which opens with the verdict."""
    return render(
        "evidence/page.html",
        "Accuracy on real tables",
        verdict=sentences.verdict(evidence),
        scope=sentences.scope(evidence),
        headlines={subject: text.replace("`", "") for subject, text in sentences.headlines(evidence).items()},
        grids=grids(evidence.scores),
        captions=CAPTIONS,
        figures=[error_figure(evidence), _loss_figure(evidence)],
        rule=RULE,
        sampling=SAMPLING,
        origin=evidence.origin,
        names=sorted(evidence.scores.table.unique(), key=str.casefold),
    )
