"""What the order of the rows means, by `row_order`: "auto" takes patterns for part of the population, "time" not."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from corr_pipeline.cleaning.observe.cycles import Cycle, without_cycles
from corr_pipeline.cleaning.observe.memory import find_memory
from corr_pipeline.cleaning.observe.patterns import beside_patterns, trending_series
from corr_pipeline.estimators.base import INDEPENDENT, Array, Dependence
from corr_pipeline.recipe import Memory


class Order(NamedTuple):
    """What the order of the rows shows: their dependence, their cycles, and the positions of the series that trend."""

    dependence: Dependence = INDEPENDENT
    cycles: tuple[Cycle, ...] = ()
    trending: tuple[int, ...] = ()


def read_order(rows: Array, row_order: str, memory: Memory) -> Order:
    """Read the order of demeaned T x N rows, whose columns have unit length and whose gaps are zeros.

    Rows without memory have no pattern either, so independent ones cost one cosine transform.
    """
    if row_order == "none" or memory.method == "off":
        return Order()
    if memory.method == "lags":
        from corr_pipeline.legacy.memory import find_memory_by_lags

        return Order(find_memory_by_lags(rows, memory))
    dependence = find_memory(rows, memory)
    if dependence.power is None:
        return Order()
    acyclic, cycles = without_cycles(rows)
    if cycles:
        acyclic = acyclic / (np.linalg.norm(acyclic, axis=0) + 1e-6)
    trending = trending_series(acyclic)
    if len(trending) < 2:  # a table may be sorted by one series, and that links it to no other
        trending = trending[:0]
    if row_order == "auto":
        rest = find_memory(acyclic, memory) if cycles else dependence
        dependence = beside_patterns(dependence, acyclic, rest, memory.least_inflation)
    patterns = ("trend",) * bool(trending.size) + ("cycle",) * bool(cycles)
    return Order(replace(dependence, patterns=patterns), tuple(cycles), tuple(trending.tolist()))
