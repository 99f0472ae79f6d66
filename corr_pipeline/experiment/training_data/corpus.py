"""Training examples on disk, so that memory does not grow with their number."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.experiment.rows import Row, records
from corr_pipeline.experiment.workers import Workers

Example = dict[str, np.ndarray]
Encode = Callable[[Row], list[Example]]  # the examples that a row gives


def _encoded(encode: Encode, table: pa.Table) -> list[tuple[int, int, Example]]:
    """Return the N, the key and each example of each row."""
    return [
        (row["n_features"], row["population_id"] * 100_000 + row.get("n_samples", 0), example)
        for row in records(table)
        for example in encode(row)
    ]


class Corpus:
    """One file of fixed-length records for each N. Their order is by key, whatever order the rows came in."""

    def __init__(self, tables: Iterable[pa.Table], encode: Encode, folder: Path, pool: Workers) -> None:
        folder.mkdir()
        self._folder = folder
        self._dtypes: dict[int, np.dtype] = {}
        keys = defaultdict(list)
        with ExitStack() as stack:
            files = {}
            encoded = pool.results(partial(_encoded, encode, table) for table in tables)
            for size, key, example in chain.from_iterable(encoded):
                if size not in files:
                    files[size] = stack.enter_context((folder / str(size)).open("wb"))
                    self._dtypes[size] = np.dtype([(name, a.dtype, a.shape) for name, a in example.items()])
                files[size].write(b"".join(array.tobytes() for array in example.values()))
                keys[size].append(key)
        if not keys:
            raise CorrPipelineError("There is nothing to train on. Materialize the simulated assets first.")
        self._order = {size: np.argsort(keys[size], kind="stable") for size in sorted(keys)}
        self.counts = {size: len(order) for size, order in self._order.items()}
        n_samples = np.concatenate(list(keys.values())) % 100_000
        self.n_samples_range = [int(n_samples.min()), int(n_samples.max())]

    def take(self, size: int, positions: np.ndarray) -> Example:
        """A batch of the examples of one N."""
        dtype = self._dtypes[size]
        batch = np.empty((len(positions), dtype.itemsize), dtype=np.uint8)
        with (self._folder / str(size)).open("rb", buffering=0) as file:  # a memory map's page faults cost more
            for record, index in zip(batch, self._order[size][positions].tolist(), strict=True):
                file.seek(index * dtype.itemsize)
                file.readinto(record.data)
        return {name: batch.view(dtype)[name][:, 0].copy() for name in dtype.names or ()}
