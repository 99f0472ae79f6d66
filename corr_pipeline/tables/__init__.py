"""Reading and writing users' files.

``source`` opens a file. ``text`` and ``workbook`` make a ``grid`` of its cells, in which ``layout`` finds the table's
``columns``; ``binary`` has those at once. ``timeline`` finds the dates, and ``wide`` or ``long`` the series. For the
commands, ``kinds`` then tells what they are, and ``prices`` takes returns.
"""

from corr_pipeline.tables.loading import Loaded, load
from corr_pipeline.tables.reader import read_table
from corr_pipeline.tables.writer import write_table

__all__ = ["Loaded", "load", "read_table", "write_table"]
