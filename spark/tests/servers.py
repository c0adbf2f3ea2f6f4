"""An S3 server and a Spark cluster, each of real processes on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import boto3
import pyspark
from pyspark.sql import SparkSession

import oesp_spark

LOOPBACK = "127.0.0.1"


def wait_until(what, condition, patience=120):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.02)


def free_port():
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]


def is_open(port):
    with socket.socket() as client:
        return client.connect_ex((LOOPBACK, port)) == 0


def kill(process):
    """Ends a process that `running` started, and those that it has started in turn."""
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextlib.contextmanager
def running(command, log, **variables):
    with open(log, "ab") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={**os.environ, **variables},
            start_new_session=True,
        )
    try:
        yield process
    finally:
        kill(process)


@contextlib.contextmanager
def s3_server(scratch):
    """Gives the variables that lead to a server with the bucket "logs", and its process."""
    port = free_port()
    variables = {
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{port}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_REGION": "us-east-1",
    }
    command = [sys.executable, "-m", "moto.server", "--host", LOOPBACK, "--port", port]
    with running(command, scratch / "s3.log") as process:
        wait_until("the S3 server listens", lambda: is_open(port))
        s3_client(variables).create_bucket(Bucket="logs")
        yield variables, process


def s3_client(variables):
    return boto3.client(
        "s3",
        endpoint_url=variables["AWS_ENDPOINT_URL"],
        aws_access_key_id=variables["AWS_ACCESS_KEY_ID"],
        aws_secret_access_key=variables["AWS_SECRET_ACCESS_KEY"],
        region_name=variables["AWS_REGION"],
    )


@contextlib.contextmanager
def spark_cluster(scratch):
    """Gives a session on a standalone master, and the processes of its two workers."""
    home = Path(pyspark.__file__).parent
    os.environ.update(SPARK_HOME=str(home), SPARK_LOCAL_IP=LOOPBACK, PYSPARK_PYTHON=sys.executable)
    port, page = free_port(), free_port()
    url = f"spark://{LOOPBACK}:{port}"

    def start(kind, name, *arguments):
        command = [home / "bin/spark-class", f"org.apache.spark.deploy.{kind}", "--host", LOOPBACK]
        return running([*command, *arguments], scratch / f"{name}.log")

    def alive_workers():
        with contextlib.suppress(OSError, ValueError):
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            return json.load(opener.open(f"http://{LOOPBACK}:{page}/json/"))["aliveworkers"]

    with contextlib.ExitStack() as stack:
        stack.enter_context(start("master.Master", "master", "--port", port, "--webui-port", page))
        wait_until("the master listens", lambda: is_open(port))
        size = ["--webui-port", 0, "--cores", 1, "--memory", "1g", url]
        workers = [
            stack.enter_context(start("worker.Worker", name, "--work-dir", scratch / name, *size))
            for name in ("first", "second")
        ]
        wait_until("both workers have joined", lambda: alive_workers() == 2)
        settings = {
            "spark.driver.host": LOOPBACK,
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.scheduler.minRegisteredResourcesRatio": "1",
            "spark.cores.max": "2",
            "spark.sql.session.timeZone": "UTC",
            "spark.sql.shuffle.partitions": "2",
            "spark.sql.warehouse.dir": str(scratch / "warehouse"),
        }
        spark = stack.enter_context(
            SparkSession.builder.master(url).config(map=settings).getOrCreate()
        )
        oesp_spark.register(spark)
        yield spark, workers
