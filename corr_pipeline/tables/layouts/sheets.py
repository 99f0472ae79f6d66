"""Reading a workbook: one sheet that holds the table, or a sheet for each series."""

from collections.abc import Callable

import pandas as pd

from corr_pipeline.errors import CorrPipelineError
from corr_pipeline.phrases import listed, quoted
from corr_pipeline.tables.cells import DATE
from corr_pipeline.tables.grid import Grid, joined
from corr_pipeline.tables.layouts.names import are_fields
from corr_pipeline.tables.sources.formats import Sheets


def read_sheets(sheets: Sheets, read_grid: Callable[[Grid], pd.DataFrame], notes: list[str]) -> pd.DataFrame:
    """Return the main sheet's table; or, if each sheet holds one dated series, all of them aligned by date."""
    main = read_grid(main_grid := sheets.grids[sheets.main]())
    # A first sheet without dates may be a summary of the others, if it is shorter than they are.
    may_be_summary = not isinstance(main.index, pd.DatetimeIndex) and len(main) <= len(sheets.grids) > 2
    may_be_series = len(sheets.grids) > 1 and (_is_one_series(main) or may_be_summary) and not are_fields(sheets.grids)
    series = {}
    series_notes = []
    for name, read in sheets.grids.items() if may_be_series else ():
        grid = read()
        try:
            if _is_one_series(frame := read_grid(grid)):
                series[name] = frame.set_axis([name], axis=1)
                series_notes += grid.notes
        except CorrPipelineError as error:
            if (grid.kinds == DATE).sum() >= 3:  # or else it is no table of dates, and is named below as left out
                raise CorrPipelineError(f"Sheet {quoted(name)}: {error}") from error
    if len(series) > 1:
        notes += [*series_notes, f"Took each of {len(series):,} sheets as one series, named after its sheet."]
        if others := [name for name in sheets.grids if name not in series]:
            notes.append(f"Left out the sheets that do not hold one dated series: {listed(others)}.")
        return joined({f"sheet {quoted(name)}": frame for name, frame in series.items()})
    if others := [name for name in sheets.grids if name != sheets.main]:
        notes.append(f"Read sheet {quoted(sheets.main)}, not {listed(others)}; `sheet` chooses another.")
    notes += main_grid.notes
    return main


def _is_one_series(frame: pd.DataFrame) -> bool:
    return frame.shape[1] == 1 and isinstance(frame.index, pd.DatetimeIndex)
