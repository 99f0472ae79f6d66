"""Reading the numbers of a grid, with one decimal mark for the whole table."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import quoted
from corr_pipeline.tables.cells import FORMATTED, PLAIN, STORED, Positions, Values, fits, matches, tidy, without_flags
from corr_pipeline.tables.grid import Grid

_FLAGS_IGNORED = "Kept the numbers that carry a star or a flag, and ignored the mark"


@dataclass
class Numbers:
    """The numbers in some rows of a grid, whose decimal mark may be ``evident``. Call it with the columns wanted."""

    grid: Grid
    rows: Positions
    notes: list[str]
    evident: str | None = None

    def __call__(self, columns: Positions) -> Values:
        values = np.full((len(self.rows), len(columns)), np.nan)
        percent = np.zeros(values.shape, bool)
        for part, cells in self.grid.take(self.rows, columns):
            kinds = self.grid.kinds[np.ix_(self.rows[part], columns)]
            mark = self._mark
            direct = (kinds == STORED) | ((kinds == PLAIN) & (mark == "."))
            values[part][direct] = cells.filter(direct.ravel()).cast(pa.float64()).to_numpy()
            if not (spelled := ((kinds == PLAIN) | (kinds == FORMATTED)) & ~direct).any():
                continue
            texts = self._tidy(cells.filter(spelled.ravel()), self.notes)
            if not (fitting := fits(texts, mark)).all():
                row, column = np.argwhere(spelled)[fitting.argmin()]
                raise CorrPipelineError(
                    f"{self.grid.quote(self.rows[part][row], columns[column])} is not a number with a decimal "
                    f"{'point' if mark == '.' else 'comma'}, as the others are read. Write them all one way, or set "
                    f"`decimal`."
                )
            percent[part][spelled] = pc.ends_with(texts, "%").to_numpy(zero_copy_only=False)
            for old, new in ((" ", ""), ("'", ""), ("," if mark == "." else ".", ""), (",", "."), ("%", "e-2")):
                texts = pc.replace_substring(texts, old, new)
            values[part][spelled] = texts.cast(pa.float64()).to_numpy()
        for at in np.flatnonzero(percent.any(axis=0)):
            series = values[:, at]
            bare = self.rows[~percent[:, at] & np.isfinite(series) & (series != 0) & (series > -99)]  # below lie codes
            if len(bare) and self.grid.kinds[bare[0], columns[at]] != STORED:
                cell = self.grid.quote(bare[0], columns[at])
                raise CorrPipelineError(f"{cell} has no percent sign, and others there have. Write them all one way.")
        return values

    def _tidy(self, cells: pa.Array, notes: list[str]) -> pa.Array:
        """Return the numbers without their flags, currencies and typographic signs."""
        bare = without_flags(cells) if self.grid.n_flags else cells
        if bare != cells and not any(note.startswith(_FLAGS_IGNORED) for note in notes):
            notes.append(f"{_FLAGS_IGNORED}, as in {quoted(cells.filter(pc.not_equal(bare, cells))[0].as_py())}.")
        return tidy(bare)

    @cached_property
    def _mark(self) -> str:
        """Return the mark of the first number that can be read in one way alone."""
        if known := self.grid.options.decimal or self.evident:
            return known
        unsettled = None
        for part, cells in self.grid.take(self.rows, np.arange(self.grid.kinds.shape[1])):
            kinds = self.grid.kinds[self.rows[part]]
            spelled = (kinds == PLAIN) | (kinds == FORMATTED)
            texts = self._tidy(cells.filter(spelled.ravel()), [])
            point = fits(texts, ".")
            comma = fits(texts, ",")
            if (point != comma).any():
                return "." if point.sum() >= comma.sum() else ","
            # 1.234 is in doubt only beside semicolons, which is how the countries of the decimal comma write CSV.
            doubtful = matches(texts, "[.,]" if self.grid.separator == ";" else ",")
            if unsettled is None and doubtful.any():
                row, column = np.argwhere(spelled)[doubtful.argmax()]
                unsettled = self.grid.quote(self.rows[part][row], column)
        if unsettled:
            raise CorrPipelineError(
                f"{unsettled} could have a decimal or a thousands mark, and no other number settles it. "
                f"Give the decimal mark with `decimal`."
            )
        return "."
