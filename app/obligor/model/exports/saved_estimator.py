"""The joblib file, written without importing scikit-learn, which a serving process must not."""

import io
from dataclasses import dataclass
from typing import Any

import joblib

from obligor.model.document import Document


def restore(document: dict[str, Any]) -> Any:
    """Called by joblib.load. Files hold this function's name, so it can never move."""
    from obligor.model.exports.estimators import DefaultClassifier, PointsRegressor

    return DefaultClassifier(document) if "link" in document else PointsRegressor(document)


@dataclass(frozen=True)
class _LoadsAsEstimator:
    document: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self.document,)


def to_joblib(document: Document) -> bytes:
    file = io.BytesIO()
    joblib.dump(_LoadsAsEstimator(document.to_json()), file)
    return file.getvalue()
