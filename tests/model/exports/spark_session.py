"""Answers each SQL statement on standard input with its rows, as a line of JSON.

It runs under the Python that has pyspark, which need not have Obligor.
"""

import json
import os
import sys

os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
# The JVM inherits standard output, and writes to it.
answers = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)

from pyspark.sql import SparkSession  # noqa: E402

settings = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.ui.enabled": "false",
    "spark.sql.shuffle.partitions": "1",
}
with SparkSession.builder.master("local[1]").config(map=settings).getOrCreate() as spark:
    for line in sys.stdin:
        try:
            answer = {"rows": [row.asDict() for row in spark.sql(json.loads(line)).collect()]}
        except Exception as error:
            answer = {"error": str(error)[:2000]}
        print(json.dumps(answer, default=str), file=answers, flush=True)
