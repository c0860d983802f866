"""What benchmarks/service.py compares Obligor with. It also runs in MLflow's own environment.

python service_peers.py echo PORT
python service_peers.py pipeline PORT LOANS.csv
python service_peers.py save-for-mlflow FOLDER LOANS.csv
"""

import sys
from typing import Any


def fit_pipeline(path: str):
    import pandas as pd
    from sklearn.compose import make_column_transformer
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import OneHotEncoder, StandardScaler

    inputs = pd.read_csv(path)
    target = inputs.pop("default")
    numbers = list(inputs.select_dtypes("number"))
    columns = make_column_transformer(
        (StandardScaler(), numbers),
        (OneHotEncoder(handle_unknown="ignore"), [name for name in inputs if name not in numbers]),
    )
    return make_pipeline(columns, LogisticRegression()).fit(inputs, target), inputs


def serve(kind: str, port: str, path: str = "") -> None:
    import uvicorn
    from fastapi import FastAPI

    app = FastAPI()
    if kind == "echo":

        @app.post("/score")
        async def echo(body: dict[str, Any]) -> dict[str, Any]:
            return body

    else:
        import pandas as pd

        pipeline, _ = fit_pipeline(path)

        # `async def` is the faster form here: threads would only contend for the interpreter.
        @app.post("/score")
        async def score(body: dict[str, Any]) -> dict[str, float]:
            return {"pd": pipeline.predict_proba(pd.DataFrame([body["applicant"]]))[0, 1]}

    uvicorn.run(app, host="127.0.0.1", port=int(port), access_log=False, log_level="warning")


def save_for_mlflow(folder: str, path: str) -> None:
    import mlflow.sklearn

    pipeline, inputs = fit_pipeline(path)
    mlflow.sklearn.save_model(
        pipeline,
        folder,
        signature=mlflow.models.infer_signature(inputs),
        pyfunc_predict_fn="predict_proba",
        pip_requirements=[],
    )


if __name__ == "__main__":
    if sys.argv[1] == "save-for-mlflow":
        save_for_mlflow(*sys.argv[2:])
    else:
        serve(*sys.argv[1:])
