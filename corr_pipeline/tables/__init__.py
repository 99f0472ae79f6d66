"""Reading and writing users' files.

``source`` opens a file. ``text`` and ``workbook`` make a ``grid`` of its cells, in which ``layout`` finds the table's
``columns``; ``binary`` has those at once. ``timeline`` finds the dates, and ``wide`` or ``long`` the series. For the
commands, ``kinds`` then tells what they are, and ``prices`` takes returns.
"""

from corr_pipeline.tables.loading import Loaded, load
from corr_pipeline.tables.reader import read_table
from corr_pipeline.tables.writer import write_table

__all__ = ["SUFFIXES", "Loaded", "load", "read_table", "write_table"]

# For picking files out of a folder. The reader itself goes by a file's contents.
SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".bz2", ".xz", ".zip", ".xlsx", ".xlsm", ".xls", ".parquet", ".npy")
