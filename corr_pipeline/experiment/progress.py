"""Progress on standard error."""

import sys
from collections.abc import Iterable

from tqdm import tqdm


def progress_bar(name: str, total: int | None, unit: str, items: Iterable | None = None) -> tqdm:
    """Return a bar that redraws often in a terminal, and seldom in a log. It can iterate over ``items``."""
    interval = 0.2 if sys.stderr.isatty() else 20
    return tqdm(items, f"{name:<19}", total, unit=unit, mininterval=interval, maxinterval=60, smoothing=0.05)


def show_step(bar: tqdm, done: int, total: int) -> None:
    """Show one more step of a training. Those that a checkpoint saved must not count towards the rate."""
    if bar.total is None:  # the time until now went on reading the rows
        bar.reset(total)
    saved = done - 1 - bar.n
    bar.n = bar.n + saved
    bar.initial = bar.initial + saved
    bar.last_print_n = bar.last_print_n + saved
    bar.update()
