"""Reading and writing users' files."""

from corr_pipeline.tables.reader import Loaded, load, read_table
from corr_pipeline.tables.writer import write_table

__all__ = ["Loaded", "load", "read_table", "write_table"]
