"""The data source on a cluster, against Spark's own answer from the same rows."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import URL
from servers import kill, spark_cluster, wait_until

from oesp_spark._source import COLUMNS


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with spark_cluster(tmp_path_factory.mktemp("spark")) as started:
        yield started


@pytest.fixture
def load(cluster, s3, program, tmp_path):
    """The archive, read through a script that records its arguments and then runs `more`."""

    def load(more='exec "$oespctl" "$@"', url=URL):
        script = tmp_path / "oespctl"
        script.write_text(
            f'#!/bin/sh\ncd {tmp_path}; oespctl={program}; echo "$*" >>calls\n{more}\n'
        )
        script.chmod(0o755)
        options = {"oespctl": str(script), "partition_bytes": 1, "oesp_cache_dir": str(tmp_path)}
        return cluster[0].read.format("oesp").options(**s3, **options).load(url)

    return load


@pytest.fixture(scope="module")
def everything(cluster, rows):
    return cluster[0].createDataFrame(rows, COLUMNS).cache()


def same(ours, theirs):
    return sorted(ours.collect()) == sorted(theirs.collect())


@pytest.mark.parametrize(
    ("condition", "tasks", "flag"),
    [
        ("line LIKE '%timeout%' AND host = 'web1'", 3, "--regexp=timeout"),
        ("contains(line, '% -done') AND line LIKE '%req-a%' AND host LIKE 'db%'", 3, "--and=req-a"),
        ("line NOT LIKE '%ok%' AND time > '2026-01-05 02:10:00.2505'", 3, "--not=ok"),
        ("time BETWEEN '2026-01-05 01:00:03.25' AND '2026-01-05 01:00:09.25'", 3, "--until="),
        ("source = '/var/log/db1/app[1].log' AND host IN ('db1', 'x')", 3, "--source="),
        ("source LIKE '/var/log/w%' AND time < '2026-01-05 00:01:00'", 3, "--source="),
        (
            "line LIKE '%caf\ufffd%' AND host = 'db1' AND time < '2026-01-05 01:00:00'",
            1,
            "--until=",
        ),
    ],
)
def test_filters_are_pushed_down(load, everything, tmp_path, condition, tasks, flag):
    expected = everything.where(condition)
    assert expected.count() > 0
    assert same(load().where(condition), expected)
    queries = [call for call in (tmp_path / "calls").read_text().splitlines() if " query " in call]
    assert len(queries) == tasks and all(flag in call for call in queries)


def test_one_load_serves_many_scans(load, everything, tmp_path):
    logs = load()
    one, other = "line LIKE '%timeout%' AND host = 'db1'", "line LIKE '%ok%' AND host = 'web2'"
    assert same(logs.where(one).union(logs.where(other)), everything.where(f"{one} OR {other}"))
    calls = (tmp_path / "calls").read_text()
    assert "--regexp=ok --regexp=timeout" in calls and "--host=web1" not in calls
    assert logs.where("host = 'absent'").count() == 0
    assert same(logs, everything)


def test_a_view_that_is_made_in_sql_is_whole(cluster, s3, program, rows, tmp_path):
    options = {**s3, "path": URL, "oespctl": program, "oesp_cache_dir": tmp_path}
    listed = ", ".join(f"{key} '{value}'" for key, value in options.items())
    cluster[0].sql(f"CREATE TEMPORARY VIEW logs USING oesp OPTIONS ({listed})")
    assert cluster[0].sql("SELECT * FROM logs WHERE host = 'db1'").count() == len(rows) / 3
    assert cluster[0].table("logs").count() == len(rows)


def test_an_error_is_not_an_empty_table(load):
    with pytest.raises(Exception, match="NoSuchBucket"):
        load(url="s3://absent").count()


def test_a_task_that_fails_midway_is_repeated(load, everything, tmp_path):
    once = '[ "$1" = archive ] || ! mkdir failed || { "$oespctl" "$@" | head -n 99; exit 2; }'
    logs = load(f'{once}\nexec "$oespctl" "$@"')
    assert same(logs.where("host = 'db1'"), everything.where("host = 'db1'"))
    assert (tmp_path / "failed").exists()


def test_a_worker_is_killed_midway(load, cluster, rows, tmp_path):
    # Each task gives its rows, and then stays until it is told to end.
    stay = 'touch "waits-$$"; until [ -e go ]; do sleep 0.05; done'
    logs = load(f'"$oespctl" "$@" || exit; [ "$1" = archive ] || {{ {stay}; }}')
    with ThreadPoolExecutor(1) as pool:
        found = pool.submit(logs.toJSON().collect)
        try:
            wait_until("both workers have a task", lambda: len(list(tmp_path.glob("waits-*"))) == 2)
            kill(cluster[1][0])
        finally:
            (tmp_path / "go").touch()
        lines = sorted(json.loads(row)["line"] for row in found.result())
    assert lines == sorted(row[-1] for row in rows)
    assert len(list(tmp_path.glob("waits-*"))) > 9, "a task ran twice"
