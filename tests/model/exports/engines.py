"""Each export, run by the system that it is for. `run` gives one dict for each row of a case."""

import io
import json
import os

import polars as pl

from obligor.model.exports.formats import export
from tests.model.exports.cases import RESULTS


def typed_rows(case):
    """Each row with its position, and its cells as floats and text."""
    kinds = {name: float if numeric else str for name, numeric in case.numeric.items()}
    return [
        {"row_at": at}
        | {name: None if row[name] is None else kind(row[name]) for name, kind in kinds.items()}
        for at, row in enumerate(case.rows)
    ]


def _frame(case):
    schema = {name: pl.Float64 if numeric else pl.String for name, numeric in case.numeric.items()}
    return pl.DataFrame(typed_rows(case), {"row_at": pl.Int64} | schema)


class Database:
    def __init__(self, connection, folder):
        self.connection = connection
        self._files = (folder / f"{number}.parquet" for number in range(10_000))

    def fetch(self, statement):
        cursor = self.connection.execute(statement)
        header = [column[0] for column in cursor.description or ()]
        return [dict(zip(header, row, strict=True)) for row in cursor.fetchall()] if header else []

    def view(self, query):
        self.fetch("DROP VIEW IF EXISTS applicants")
        self.fetch(f"CREATE TEMPORARY VIEW applicants AS {query}")

    def sql(self, document, **options):
        return export(document, "sql", dialect=self.dialect, **options).content.decode()

    def score(self, document, **options):
        rows = self.fetch(self.sql(document, **options))
        return sorted(rows, key=lambda row: row.get("row_at", 0))

    def run(self, case):
        self.view(f"SELECT * FROM {self._stored(_frame(case))}")
        return self.score(case.document)

    def _parquet(self, frame):
        frame.write_parquet(path := next(self._files))
        return path


class PostgreSql(Database):
    dialect, text, double = "postgresql", "text", "float8"

    def _stored(self, frame):
        columns = [
            '"' + name.replace('"', '""') + '" ' + (self.text if kind == pl.String else self.double)
            for name, kind in frame.schema.items()
        ]
        self.fetch("DROP TABLE IF EXISTS stored CASCADE")
        self.fetch(f"CREATE TEMPORARY TABLE stored ({', '.join(columns)})")
        with self.connection.cursor().copy("COPY stored FROM STDIN") as copy:
            for row in frame.iter_rows():
                copy.write_row(row)
        return "stored"


class DuckDb(Database):
    dialect, text, double = "duckdb", "text", "double"

    def _stored(self, frame):
        return f"'{self._parquet(frame)}'"


class Spark(Database):
    """Its connection is a process that runs spark_session.py."""

    dialect, text, double = "spark", "string", "double"

    def fetch(self, statement):
        print(json.dumps(statement), file=self.connection.stdin, flush=True)
        answer = json.loads(self.connection.stdout.readline())
        assert "rows" in answer, answer["error"]
        return answer["rows"]

    def _stored(self, frame):
        return f"parquet.`{self._parquet(frame)}`"


class Pmml:
    def __init__(self, process, evaluator):
        self._process, self._evaluator = process, evaluator

    def evaluate(self, document, rows):
        return self._process.submit(
            self._evaluator, export(document, "pmml").content, rows
        ).result()

    def run(self, case):
        return self.evaluate(case.document, typed_rows(case))


def by_pypmml(pmml, rows):
    os.environ["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    from pypmml import Model, PMMLContext

    PMMLContext.getOrCreate(gateway="jpype")
    model = Model.fromString(pmml.decode())
    # Its JSON has no way to write infinity.
    listed = json.dumps(rows).replace("Infinity", "1e999")
    return json.loads(model.predict(listed))


def by_jpmml(pmml, rows):
    """Runs in a process of its own, since a JVM takes over the signal handlers."""
    os.environ["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    import jpmml_evaluator

    evaluator = jpmml_evaluator.make_evaluator(pmml).verify()

    def evaluate(row):
        try:
            return evaluator.evaluate(row)
        except jpmml_evaluator.JavaError as error:
            return {"exception": str(error)}

    return [evaluate(row) for row in rows]


def load_estimator(document):
    import joblib

    return joblib.load(io.BytesIO(export(document, "joblib").content))


class Estimator:
    def run(self, case):
        import pandas

        estimator = load_estimator(case.document).set_params(refused="nan")
        frame = pandas.DataFrame(case.applicants, columns=estimator.feature_names_in_)
        scored = estimator.score_table(frame)[[*RESULTS, "error"]]
        if case.document.link:
            scored["pd"] = estimator.predict_proba(frame)[:, 1]
        else:
            scored["score"] = estimator.predict(frame)
        return scored.astype(object).where(scored.notna(), None).to_dict("records")
