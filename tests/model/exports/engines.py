"""Each export, run by the system that it is for. Every runner gives one dict for each row."""

import io
import os

from obligor.model.exports.formats import export


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def sql_of(document, dialect, **options):
    return export(document, "sql", dialect=dialect, **options).content.decode()


def typed_rows(case):
    """Each row's position and its cells, as floats and text."""
    kinds = {name: float if numeric else str for name, numeric in case.numeric.items()}
    return [
        (at, *(None if row[name] is None else kind(row[name]) for name, kind in kinds.items()))
        for at, row in enumerate(case.rows)
    ]


def fetch(connection, query):
    cursor = connection.execute(query)
    header = [column[0] for column in cursor.description]
    return [dict(zip(header, row, strict=True)) for row in cursor.fetchall()]


def _create_table(connection, case):
    columns = [
        f"{quoted(name)} {'float8' if numeric else 'text'}"
        for name, numeric in case.numeric.items()
    ]
    connection.execute("DROP TABLE IF EXISTS applicants")
    connection.execute(f"CREATE TEMP TABLE applicants (row_at int, {', '.join(columns)})")


def _scored(connection, case, dialect):
    return fetch(connection, f"SELECT * FROM ({sql_of(case.document, dialect)}) s ORDER BY row_at")


def run_postgresql(connection, case):
    _create_table(connection, case)
    with connection.cursor().copy("COPY applicants FROM STDIN") as copy:
        for row in typed_rows(case):
            copy.write_row(row)
    return _scored(connection, case, "postgresql")


def run_duckdb(connection, case):
    _create_table(connection, case)
    columns = [list(column) for column in zip(*typed_rows(case), strict=True)]
    lists = ", ".join(["unnest(?)"] * len(columns))
    connection.execute(f"INSERT INTO applicants SELECT {lists}", columns)
    return _scored(connection, case, "duckdb")


def evaluate_pmml(pmml, rows):
    """Run in a process of its own, since a JVM takes over signal handlers."""
    os.environ["JAVA_TOOL_OPTIONS"] = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    import jpmml_evaluator

    evaluator = jpmml_evaluator.make_evaluator(pmml).verify()

    def evaluate(row):
        try:
            return evaluator.evaluate(row)
        except jpmml_evaluator.JavaError as error:
            return {"exception": str(error)}

    return [evaluate(row) for row in rows]


def run_pmml(jpmml, case):
    rows = [dict(zip(case.numeric, row[1:], strict=True)) for row in typed_rows(case)]
    return jpmml(case.document, rows)


def load_estimator(document):
    import joblib

    return joblib.load(io.BytesIO(export(document, "joblib").content))


def run_joblib(case):
    import pandas

    estimator = load_estimator(case.document).set_params(refused="nan")
    frame = pandas.DataFrame(case.applicants, columns=estimator.feature_names_in_)
    scored = estimator.score_table(frame)[["pd", "score", "grade", "decision", "error"]]
    if case.document.link:
        scored["pd"] = estimator.predict_proba(frame)[:, 1]
    else:
        scored["score"] = estimator.predict(frame)
    return scored.astype(object).where(scored.notna(), None).to_dict("records")
