"""Keeps pushing filters down from losing rows when one load() is used more than once.

Spark (4.1 to 4.3 at least) keeps one reader for all the scans of a Python source's load(): that of
the last scan that had a filter. A later scan with no filter, or the other side of a union, would
get only the rows of that one. So load() is made to add a filter that every row passes. Each scan
then reaches the source, and the filter names a file with what the scans before it have asked for.
Each reader searches for all of that, and Spark drops the rest.
"""

import functools
import pickle
import tempfile
import uuid
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pyspark.sql import DataFrame, DataFrameReader
from pyspark.sql import datasource as ds

from oesp_spark._filters import Search

# No host has such a name.
MARK = "oesp:"


@functools.cache
def mark_loads(name: str) -> None:
    """From now on, adds the filter to each table that is loaded in this format."""
    choose, load = DataFrameReader.format, DataFrameReader.load
    directory = tempfile.TemporaryDirectory(prefix="oesp-spark-")
    formats = weakref.WeakKeyDictionary[DataFrameReader, str]()

    @functools.wraps(choose)
    def noting(reader: DataFrameReader, source: str) -> DataFrameReader:
        formats[reader] = source.lower()
        return choose(reader, source)

    @functools.wraps(load)
    def marking(reader: DataFrameReader, *arguments: Any, **options: Any) -> DataFrame:
        table = load(reader, *arguments, **options)
        if formats.get(reader) != name:
            return table
        # Not a comparison, which Spark would work out and drop beside `host = 'web1'`.
        return table.where(~table.host.startswith(f"{MARK}{directory.name}/{uuid.uuid4()}"))

    DataFrameReader.format, DataFrameReader.load = noting, marking  # type: ignore[method-assign, assignment]


def shared_search(filters: Sequence[ds.Filter]) -> Search:
    """What covers these filters and those of all earlier scans. With no mark that is everything."""
    search, path = Search(), None
    for condition in filters:
        match condition:
            case ds.Not(ds.StringStartsWith(("host",), str(name))) if name.startswith(MARK):
                path = Path(name.removeprefix(MARK))
            case _:
                search.narrow(condition)
    if path is None:
        return Search()
    if path.exists():
        search |= pickle.loads(path.read_bytes())
    path.write_bytes(pickle.dumps(search))
    return search
