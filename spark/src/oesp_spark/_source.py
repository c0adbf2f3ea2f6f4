"""The data source: the driver shares out the segments, and each task searches its share."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa
import pyarrow.json
from pyspark.sql.datasource import DataSource, DataSourceReader, Filter, InputPartition

from oesp_spark._filters import Search
from oesp_spark._oespctl import Oespctl
from oesp_spark._sharing import shared_search

COLUMNS = "time timestamp, host string, source string, line_number bigint, line string"

# The same, as `oespctl query --json` names them.
FIELDS = pa.schema(
    [
        ("time", pa.timestamp("us", "UTC")),
        ("host", pa.string()),
        ("path", pa.string()),
        ("line_number", pa.int64()),
        ("line", pa.string()),
    ]
)

PARTITION_BYTES = 1 << 30


@dataclass
class Segments(InputPartition):
    """A run of one host's segments. Later pushes add nothing to it, so a retry reads the same."""

    host: str
    first: int
    last: int
    raw_bytes: int


class OespDataSource(DataSource):
    @classmethod
    def name(cls) -> str:
        return "oesp"

    def schema(self) -> str:
        return COLUMNS

    def reader(self, schema: object) -> DataSourceReader:
        if "path" not in self.options:
            raise ValueError('name one archive, as in load("s3://BUCKET/PREFIX")')
        keys = [key for key in self.options if key.startswith(("aws_", "oesp_cache_"))]
        variables = {key.upper(): self.options[key] for key in keys}
        return Reader(
            Oespctl(self.options.get("oespctl", "oespctl"), variables),
            self.options["path"],
            int(self.options.get("partition_bytes", PARTITION_BYTES)),
            Search(),
        )


@dataclass
class Reader(DataSourceReader):
    oespctl: Oespctl
    url: str
    partition_bytes: int
    search: Search

    def pushFilters(self, filters: list[Filter]) -> Iterable[Filter]:
        self.search = shared_search(filters)
        return filters

    def partitions(self) -> Sequence[Segments]:
        listing = b"".join(self.oespctl.run(["archive", "list", "--json", "--", self.url]))
        groups: list[Segments] = []
        for file in map(json.loads, listing.splitlines()):
            if not self.search.may_select(file["host"], _time(file["first"]), _time(file["last"])):
                continue
            own = Segments(
                file["host"], file["first_segment"], file["last_segment"], file["raw_bytes"]
            )
            if (
                groups
                and groups[-1].host == own.host
                and groups[-1].raw_bytes < self.partition_bytes
            ):
                groups[-1].last = own.last
                groups[-1].raw_bytes += own.raw_bytes
            else:
                groups.append(own)
        return groups

    def read(self, partition: InputPartition | None) -> Iterator[pa.RecordBatch]:
        # Where there are no partitions, Spark reads one that is None.
        if not isinstance(partition, Segments):
            return
        arguments = [
            f"--archive={self.url}",
            f"--host={partition.host}",
            f"--segments={partition.first}-{partition.last}",
            *("query", "--json", "--sort=source"),
            *self.search.flags(),
        ]
        parsing = pyarrow.json.ParseOptions(FIELDS, unexpected_field_behavior="ignore")
        for piece in self.oespctl.run(arguments):
            reading = pyarrow.json.ReadOptions(use_threads=False, block_size=len(piece))
            table = pyarrow.json.read_json(pa.BufferReader(piece), reading, parsing)
            yield from table.rename_columns({"path": "source"}).to_batches()


def _time(text: str) -> datetime:
    return datetime.fromisoformat(text.replace("Z", "+00:00"))
