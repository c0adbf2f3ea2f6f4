"""Three stores pushed to S3, and the rows that they hold."""

import os
import random
import shutil
import subprocess
from datetime import datetime, timedelta, timezone

import pytest
from servers import s3_server

URL = "s3://logs/prod"
HOSTS = ["db1", "web1", "web2"]
START = datetime(2026, 1, 5, tzinfo=timezone.utc)


@pytest.fixture(scope="session")
def program():
    found = shutil.which("oespctl")
    assert found, "oespctl and oesp-s3 must be in PATH"
    return found


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as (variables, _):
        yield variables


@pytest.fixture(scope="session")
def ctl(program, s3, tmp_path_factory):
    """Runs oespctl, with an empty cache unless one is named."""

    def run(*arguments, text=None, codes=(0, 1), **variables):
        cache = str(tmp_path_factory.mktemp("cache"))
        variables = {**os.environ, **s3, "TZ": "UTC", "OESP_CACHE_DIR": cache, **variables}
        command = [program, *map(str, arguments)]
        done = subprocess.run(command, input=text, env=variables, capture_output=True, check=False)
        assert done.returncode in codes, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def stores(tmp_path_factory):
    return tmp_path_factory.mktemp("stores")


@pytest.fixture(scope="session")
def rows(ctl, stores):
    """Time, host, source, line number and line. The store "all" has them too."""
    rng, rows = random.Random(1), []
    endings = [b"ok", b"ok", b"timeout", b"caf\xc3\xa9", b"caf\xe9", b"100% -done\r", b'"a\\b"']
    for part in range(3):
        for place, host in enumerate(HOSTS):
            source, text = f"/var/log/{host}/app[{part}].log", b""
            for number in range(500):
                time = START + timedelta(hours=part, seconds=3 * number + place, milliseconds=250)
                line = f"{time.isoformat(timespec='milliseconds')} {host} req-{rng.getrandbits(64):016x} "
                line = line.encode() + rng.choice(endings)
                rows.append((time, host, source, number + 1, line.decode(errors="replace")))
                text += line + b"\n"
            for store in (host, "all"):
                ctl("--data-dir", stores / store, "import", "--name", source, "-", text=text)
    for host in HOSTS:
        ctl("--data-dir", stores / host, "archive", "push", "--name", host, URL)
    return sorted(rows)
