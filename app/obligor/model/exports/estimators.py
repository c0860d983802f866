"""A document behind scikit-learn's interface. Saved files name this module and its classes."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from obligor.errors import InvalidInputError
from obligor.model.document import parse_document
from obligor.model.table.frames import inputs_from_pandas, score_frame
from obligor.model.table.scorer import TableScorer


class _DocumentEstimator(BaseEstimator):  # type: ignore[misc]
    """Already fitted. X is a pandas or Polars frame, a list of dicts, or a 2-D array whose
    columns are in the order of `feature_names_in_`.

    A row that the service would refuse raises InvalidInputError, or with refused="nan" gives NaN.
    Raising is the default because `nan > cut_off` is false, which reads as a good applicant.
    """

    def __init__(
        self, document: dict[str, Any], refused: Literal["raise", "nan"] = "raise"
    ) -> None:
        self.document = document
        self.refused = refused

    def fit(self, X: Any = None, y: Any = None, **_: Any) -> Self:  # noqa: N803
        """Changes nothing, so that the model can stand in a pipeline."""
        return self

    def score_table(self, frame: Any, points: bool = False) -> Any:
        """The frame with pd, score, grade, decision, reasons, warnings and error added."""
        return score_frame(self._scorer, frame, points)

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        return np.array([field.name for field in self._scorer.document.all_inputs], dtype=object)

    @property
    def n_features_in_(self) -> int:
        return len(self.feature_names_in_)

    def set_params(self, **params: Any) -> Self:
        self.__dict__.pop("_scorer", None)
        super().set_params(**params)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def __reduce__(self) -> tuple[Any, ...]:
        # Only the document is saved, so the file outlives the versions of every library.
        return type(self), (self.document, self.refused)

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:  # noqa: N803
        return f"<{type(self).__name__} {self.document.get('title') or self.document['recipe']!r}>"

    @cached_property
    def _scorer(self) -> TableScorer:
        return TableScorer(parse_document(self.document))

    def _result(self, rows: Any, column: str, may_be_nan: bool = True) -> NDArray[np.float64]:
        results = self._scorer.predict(self._frame(rows))
        refused = results["error"].is_not_null().arg_true()
        if len(refused) and not (may_be_nan and self.refused == "nan"):
            raise InvalidInputError(
                f"{len(refused)} of {results.height} rows cannot be scored; score_table() says why "
                f"for each. The first is at position {refused[0]}. {results['error'][refused[0]]}"
            )
        return results[column].to_numpy(writable=True)

    def _frame(self, rows: Any) -> pl.DataFrame:
        if isinstance(rows, pl.DataFrame | pl.LazyFrame):
            return rows.lazy().collect()
        if hasattr(rows, "iloc"):
            return inputs_from_pandas(self._scorer, rows)
        if isinstance(rows, list) and rows and all(isinstance(row, Mapping) for row in rows):
            names = dict.fromkeys(name for row in rows for name in row)
            return pl.DataFrame({name: _cells([row.get(name) for row in rows]) for name in names})
        array = rows if isinstance(rows, np.ndarray) else np.array(rows, dtype=object)
        if array.ndim != 2 or array.shape[1] != self.n_features_in_:
            raise InvalidInputError(
                f"Give a frame, a list of dicts, or an array with {self.n_features_in_} columns "
                f"in the order of feature_names_in_. This has the shape {array.shape}."
            )
        numeric = array.dtype.kind in "iuf"
        columns = [pl.Series(cells) if numeric else _cells(cells.tolist()) for cells in array.T]
        return pl.DataFrame(dict(zip(self.feature_names_in_, columns, strict=True)))


def _cells(cells: list[Any]) -> pl.Series:
    """Cells of any type, each to be read as it would be in a request. NaN is missing."""
    gaps = [None if isinstance(cell, float) and np.isnan(cell) else cell for cell in cells]
    return pl.Series(gaps, dtype=pl.Object)


class DefaultClassifier(ClassifierMixin, _DocumentEstimator):  # type: ignore[misc]
    """A model with a PD. Class 1 is default."""

    @property
    def classes_(self) -> NDArray[np.int64]:
        return np.array([0, 1])

    def predict_proba(self, X: Any) -> NDArray[np.float64]:  # noqa: N803
        pd = self._result(X, "pd")
        return np.column_stack([1 - pd, pd])

    def predict(self, X: Any) -> NDArray[np.int64]:  # noqa: N803
        """1 where default is the likelier outcome. The policy's decision is in `score_table`."""
        return (self._result(X, "pd", may_be_nan=False) > 0.5).astype(np.int64)


class PointsRegressor(RegressorMixin, _DocumentEstimator):  # type: ignore[misc]
    """A points table that has not been calibrated, and so has a score but no PD."""

    def predict(self, X: Any) -> NDArray[np.float64]:  # noqa: N803
        return self._result(X, "score")
