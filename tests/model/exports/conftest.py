import multiprocessing
import os
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest

from tests.model.exports import engines

# Spark is too large and slow for every run. CONTRIBUTING.md says how to include it.
SPARK_PYTHON = os.environ.get("OBLIGOR_SPARK_PYTHON")
DATABASES = ["postgresql", "duckdb", *(["spark"] if SPARK_PYTHON else [])]


@pytest.fixture(scope="session")
def postgresql(postgres, tmp_path_factory):
    import psycopg

    with psycopg.connect(postgres.url, autocommit=True, prepare_threshold=None) as connection:
        yield engines.PostgreSql(connection, tmp_path_factory.mktemp("postgresql"))


@pytest.fixture(scope="session")
def duckdb(tmp_path_factory):
    import duckdb

    with duckdb.connect(config={"threads": 1}) as connection:
        yield engines.DuckDb(connection, tmp_path_factory.mktemp("duckdb"))


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spark")
    command = [Path(SPARK_PYTHON).absolute(), Path(__file__).with_name("spark_session.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, **pipes) as process:
        yield engines.Spark(process, folder)
        process.stdin.close()


@pytest.fixture(scope="session")
def jpmml():
    yield from _in_java(engines.by_jpmml)


@pytest.fixture
def pypmml():
    yield from _in_java(engines.by_pypmml)


def _in_java(evaluator):
    if not shutil.which("java"):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("The PMML evaluator needs a Java runtime")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        yield engines.Pmml(process, evaluator)


@pytest.fixture
def estimator():
    return engines.Estimator()


@pytest.fixture(params=DATABASES)
def warehouse(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=[*DATABASES, "jpmml", "estimator"])
def engine(request):
    return request.getfixturevalue(request.param)
