import multiprocessing
import os
import shutil
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pytest

from obligor.model.exports.formats import export
from tests.model.exports import engines


@pytest.fixture(scope="session")
def postgresql(postgres):
    import psycopg

    with psycopg.connect(postgres.url, autocommit=True) as connection:
        yield connection


@pytest.fixture(scope="session")
def duckdb():
    import duckdb

    with duckdb.connect(config={"threads": 1}) as connection:
        yield connection


@pytest.fixture(scope="session")
def jpmml():
    """A function from a document and rows to what JPMML-Evaluator makes of its PMML."""
    if not shutil.which("java"):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("The PMML evaluator needs a Java runtime, version 11 or later")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        yield lambda document, rows: process.submit(
            engines.evaluate_pmml, export(document, "pmml").content, rows
        ).result()


@pytest.fixture(params=["postgresql", "duckdb", "pmml", "joblib"])
def run(request):
    """A function from a case to the results of one export."""
    runner = getattr(engines, f"run_{request.param}")
    if request.param == "joblib":
        return runner
    engine = "jpmml" if request.param == "pmml" else request.param
    return partial(runner, request.getfixturevalue(engine))
