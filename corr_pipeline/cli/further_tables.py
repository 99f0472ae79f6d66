"""The tables that ``clean`` writes beside the matrix, each for a flag of its own."""

from argparse import Namespace
from typing import NamedTuple

import pandas as pd

from corr_pipeline.answers.factors import Factors, factors
from corr_pipeline.cleaned import Cleaned
from corr_pipeline.phrases import counted

_PAIR = ["first", "second"]


class Further(NamedTuple):
    """A table, the file that it goes to, and what the command calls it."""

    table: pd.DataFrame
    path: str
    description: str


def level_of(args: Namespace) -> float:
    return 0.9 if args.level is None else args.level


def fdr_of(args: Namespace) -> float:
    return 0.05 if args.fdr is None else args.fdr


def factors_of(cleaned: Cleaned, args: Namespace) -> Factors | None:
    """Return the factors if any flag asks for them."""
    if args.loadings is None and args.n_factors is None and args.rotation is None:
        return None
    return factors(cleaned, args.n_factors, rotation=args.rotation)


def further_tables(cleaned: Cleaned, model: Factors | None, args: Namespace) -> list[Further]:
    """Return the tables that --intervals, --edges, --outliers and --loadings ask for."""
    found = []
    if args.intervals is not None:
        intervals = cleaned.pairs(level_of(args), partial=args.partial, each=args.each).set_index(_PAIR)
        found.append(Further(intervals, args.intervals, counted(len(intervals), "pair")))
    if args.edges is not None:
        links = cleaned.edges(fdr_of(args), partial=not args.marginal_edges).set_index(_PAIR)
        found.append(Further(links, args.edges, counted(len(links), "pair")))
    if args.outliers is not None:
        outliers = cleaned.outliers.set_index("row")
        found.append(Further(outliers, args.outliers, counted(len(outliers), "outlier")))
    if args.loadings is not None and model is not None:
        description = f"the loadings on {counted(model.loadings.shape[1], 'factor')}"
        found.append(Further(model.to_frame().rename_axis("series"), args.loadings, description))
    return found
