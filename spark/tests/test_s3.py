"""oespctl against an S3 server. What does not depend on S3 is tested by tests/fleet/archive.rs."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import HOSTS, URL
from servers import LOOPBACK, free_port, s3_client


@pytest.mark.parametrize(
    "flags",
    [
        ["-h", "timeout"],
        ["-c", "-i", "CAF"],
        ["-h", "--last", "7", "ok"],
        ["--histogram", "timeout"],
        ["--top", "source", ""],
        ["--patterns", "timeout"],
    ],
)
def test_the_archive_answers_as_one_store_with_everything(ctl, stores, rows, flags):
    expected = ctl("--data-dir", stores / "all", "query", "--sort=time", *flags).stdout
    assert expected
    assert ctl("--archive", URL, "query", *flags).stdout == expected


def test_a_second_search_is_served_by_the_cache(ctl, rows, tmp_path):
    def requests():
        done = ctl("--archive", URL, "query", "--stats", "timeout", OESP_CACHE_DIR=str(tmp_path))
        return int(re.search(rb"in (\d+) requests", done.stderr)[1])

    # The list of hosts, and the listing of each, are always fetched.
    assert requests() > 1 + len(HOSTS) == requests()


def test_pushes_at_once_leave_each_line_once(ctl, stores, rows):
    url = "s3://logs/race"

    def push(host, codes):
        return ctl("--data-dir", stores / host, "archive", "push", "--name", host, url, codes=codes)

    with ThreadPoolExecutor(9) as pool:
        pushes = list(pool.map(lambda host: push(host, (0, 2)), HOSTS * 3))
    assert all(b"repeat this one" in done.stderr for done in pushes if done.returncode)
    for host in HOSTS:
        push(host, (0,))
    assert int(ctl("--archive", url, "query", "-c", "").stdout) == len(rows)
    assert ctl("--archive", url, "verify").returncode == 0


def test_a_failure_to_read_is_neither_damage_nor_no_match(ctl, s3, stores, rows):
    def complaint(url, **variables):
        done = ctl("--archive", url, "query", "timeout", codes=(2,), **variables)
        assert b"damage" not in done.stderr
        return done.stderr.decode()

    assert "NoSuchBucket" in complaint("s3://absent/prod")
    assert "refused" in complaint(URL, AWS_ENDPOINT_URL=f"http://{LOOPBACK}:{free_port()}")

    ctl("--data-dir", stores / "web1", "archive", "push", "--name", "web1", "s3://logs/lost")
    client = s3_client(s3)
    first = client.list_objects_v2(Bucket="logs", Prefix="lost/")["Contents"][0]["Key"]
    client.delete_object(Bucket="logs", Key=first)
    assert "missing" in complaint("s3://logs/lost")


def test_a_refusal_is_named(ctl, s3, stores, rows):
    client = s3_client(s3)
    client.create_bucket(Bucket="closed")
    ctl("--data-dir", stores / "web1", "archive", "push", "--name", "web1", "s3://closed")
    rule = '"Effect":"Deny","Principal":"*","Action":"s3:GetObject"'
    rule += ',"Resource":"arn:aws:s3:::closed/web1/0*"'
    policy = f'{{"Version":"2012-10-17","Statement":[{{{rule}}}]}}'
    client.put_bucket_policy(Bucket="closed", Policy=policy)
    said = ctl("--archive", "s3://closed", "query", "timeout", codes=(2,)).stderr
    assert b"permission denied" in said and b"damage" not in said
