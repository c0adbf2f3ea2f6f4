"""What a rare id costs in an archive on S3, and in Spark beside the same logs as gzip text.

    PYTHONPATH=spark/tests python spark/benches/archive.py --id ID... --store DIR --logs LOG...

It needs oespctl and oesp-s3 in PATH, and what the tests need. Each id must be in the store and in
the logs.
"""

import argparse
import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from servers import s3_client, s3_server, spark_cluster

Variables = Mapping[str, str]


def oespctl(variables: Variables, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
    command = ["oespctl", *map(str, arguments)]
    variables = {**os.environ, **variables}
    return subprocess.run(command, env=variables, capture_output=True, text=True, check=True)


def push(s3: Variables, store: Path, prefix: str) -> int:
    """Gives the size of the archive."""
    oespctl(s3, "--data-dir", store, "archive", "push", "--name=web1", f"s3://logs/{prefix}")
    pages = s3_client(s3).get_paginator("list_objects_v2").paginate(Bucket="logs", Prefix=prefix)
    return sum(found["Size"] for page in pages for found in page["Contents"])


def search_cold(s3: Variables, store: Path, ids: Sequence[str], scratch: Path) -> None:
    began = time.perf_counter()
    size = push(s3, store, "store")
    print(f"pushed {size / 1e6:.0f} MB in {time.perf_counter() - began:.0f} s\n")
    print("| id | lines | requests | MB fetched | of the archive | ms |\n|---|--:|--:|--:|--:|--:|")
    for word in ids:
        query = ["query", "-h", "--sort=time", "-e", word]
        cache, logged = Path(tempfile.mkdtemp(dir=scratch)), (scratch / "s3.log").stat().st_size
        variables = {**s3, "OESP_CACHE_DIR": str(cache)}
        began = time.perf_counter()
        found = oespctl(variables, "--archive=s3://logs/store", *query, "--stats")
        took = time.perf_counter() - began
        assert found.stdout == oespctl({}, "--data-dir", store, *query).stdout, word
        requests = (scratch / "s3.log").read_bytes()[logged:].count(b"GET /")
        said = re.search(r"archive: ([\d.]+) (\w+) fetched", found.stderr)
        assert said, found.stderr
        fetched = float(said[1]) * 1024 ** ["B", "KiB", "MiB", "GiB"].index(said[2])
        print(
            f"| {word} | {found.stdout.count(chr(10))} | {requests} | {fetched / 1e6:.2f} "
            f"| {fetched / size:.2%} | {1000 * took:.0f} |"
        )


def median_seconds(load: Callable[[], DataFrame], ids: Sequence[str]) -> tuple[float, list[int]]:
    """Gives each id's number of lines too. A first query, which starts the workers, is left out."""
    times, counts = [], []
    for word in ["warm-up", *ids]:
        began = time.perf_counter()
        lines = load()
        counts.append(len(lines.where(lines.line.contains(word)).collect()))
        times.append(time.perf_counter() - began)
    return statistics.median(times[1:]), counts[1:]


def compare_in_spark(
    spark: SparkSession, s3: Variables, logs: Sequence[Path], ids: Sequence[str], scratch: Path
) -> None:
    oespctl({}, "--data-dir", scratch / "store", "import", *logs)
    size, packed = push(s3, scratch / "store", "same"), scratch / "gzip"
    packed.mkdir()
    for number, log in enumerate(logs):
        with open(packed / f"{number}.gz", "wb") as output:
            subprocess.run(["gzip", "-6", "-c", log], stdout=output, check=True)
    archives = spark.read.format("oesp").options(**s3, oesp_cache_size="0")
    ours, our_counts = median_seconds(lambda: archives.load("s3://logs/same"), ids)
    theirs, their_counts = median_seconds(lambda: spark.read.text(str(packed)).toDF("line"), ids)
    assert our_counts == their_counts, (our_counts, their_counts)
    whole, _ = median_seconds(lambda: archives.load("s3://logs/store"), ids)
    text = sum(log.stat().st_size for log in logs)
    gzip = sum(file.stat().st_size for file in packed.iterdir())
    print(f"\n| Spark, {text / 1e9:.1f} GB of text | MB | median s |\n|---|--:|--:|")
    print(f"| oesp, in S3 | {size / 1e6:.0f} | {ours:.2f} |")
    print(f"| gzip text, on the local disk | {gzip / 1e6:.0f} | {theirs:.2f} |")
    print(f"| oesp, the whole of --store | | {whole:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--id", nargs="+", required=True)
    parser.add_argument("--store", type=Path, required=True)
    parser.add_argument("--logs", type=Path, nargs="+", required=True)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, s3_server(Path(name)) as (s3, _):
        search_cold(s3, arguments.store, arguments.id, Path(name))
        with spark_cluster(Path(name)) as (spark, _):
            compare_in_spark(spark, s3, arguments.logs, arguments.id, Path(name))


if __name__ == "__main__":
    main()
