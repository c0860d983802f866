"""The Python API: fit, load and score with no service and no database."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from obligor.bundled import MODELS
from obligor.errors import InvalidInputError
from obligor.model.applicant.answer import Answer
from obligor.model.applicant.scorer import Scorer
from obligor.model.applicant.what_if import WhatIf, what_if
from obligor.model.document import Document, parse_document
from obligor.model.parsing import parse

if TYPE_CHECKING:
    from obligor.intake.ledger.results import LedgerScores
    from obligor.judging.backtest.results import BacktestResults
    from obligor.model.table.scorer import TableScorer
    from obligor.validation.surveillance.results import Surveillance


class Model:
    """A model document, ready to score. `validation` is None unless it was just fitted."""

    def __init__(self, document: Document, validation: dict[str, Any] | None = None) -> None:
        self.document = document
        self.validation = validation
        self._scorer = Scorer(document)

    def __repr__(self) -> str:
        document = self.document
        return f"<Model {document.title!r}: {document.recipe}, {len(document.terms)} terms>"

    def score(self, applicant: Mapping[str, Any]) -> Answer:
        """The answer that the service would give. Raises InvalidInputError for a bad applicant."""
        return self._scorer.score(applicant)

    def what_if(self, applicant: Mapping[str, Any]) -> WhatIf:
        """The smallest changes to changeable inputs that reach approval."""
        return what_if(self._scorer, applicant)

    def score_table(self, frame: Any, points: bool = False) -> Any:
        """A Polars or pandas frame with the results added, as a frame of the same kind.

        A row that cannot be scored has the reason in `error`. `points` adds each term's points.
        """
        from obligor.model.table.frames import score_frame

        return score_frame(self._table_scorer, frame, points)

    def score_ledger(self, ledger: Any, tenants: Any = None, **options: Any) -> "LedgerScores":
        """A row for each tenant of a rent ledger. `ledger` and `tenants` are paths or frames.

        The options are those of a ledger, and `read` for how its file is read.
        """
        from obligor.intake.files.options import ReadOptions
        from obligor.intake.ledger.options import ScoringOptions
        from obligor.recipes.tenant.ledger_scoring import as_table, score_ledger

        table = as_table(ledger, parse(ReadOptions, options.pop("read", {})))
        facts = None if tenants is None else as_table(tenants, ReadOptions())
        return score_ledger(self.document, table, facts, parse(ScoringOptions, options))

    def validate(self, table_or_path: Any, spec: Mapping[str, Any]) -> "Model":
        """The same model, with its `validation` on the outcomes in a table."""
        return self._apply("validation", table_or_path, spec)

    def calibrate(self, table_or_path: Any, spec: Mapping[str, Any]) -> "Model":
        """A new model with the same terms, whose PD is fitted to the outcomes in a table."""
        return self._apply("calibration", table_or_path, spec)

    def _apply(self, recipe: str, table_or_path: Any, spec: Mapping[str, Any]) -> "Model":
        return fit(table_or_path, {**spec, "recipe": recipe, "document": self.document.to_json()})

    def corrected(self) -> "Model":
        """A model of format 1 as one that rewards no blank and gives no false reason."""
        from obligor.model.correction import corrected
        from obligor.validation.results.validation import read_validation

        return Model(corrected(self.document, read_validation(self.validation).blank_shares()))

    def report(self, path: str | PathLike[str] | None = None) -> str:
        """The validation report as one HTML page, which is also written to `path` if given."""
        from obligor.validation.report.page import render_report

        page = render_report(self.document, self.validation)
        if path is not None:
            Path(path).write_text(page, encoding="utf-8")
        return page

    def export(self, path: str | PathLike[str], format: str | None = None, **options: Any) -> None:
        """Write SQL, PMML, a joblib estimator or a workbook; by default, as the suffix says.

        SQL takes the options `dialect` and `table`.
        """
        from obligor.model.exports.formats import export, format_of

        exported = export(self.document, format or format_of(Path(path)), **options)
        Path(path).write_bytes(exported.content)

    def backtest(
        self,
        table_or_path: Any,
        spec: Mapping[str, Any] | None = None,
        *,
        others: Sequence["Model"] = (),
        report: str | PathLike[str] | None = None,
        **options: Any,
    ) -> "BacktestResults":
        """How this model, as version 1, and any others would have done on past loans.

        The options may also be given as `spec`. `report` is where to write a page to print.
        """
        from obligor.judging.backtest.book import Candidate
        from obligor.training.backtest import backtest_source
        from obligor.validation.results.validation import read_validation

        candidates = [
            Candidate(number, model.document, read_validation(model.validation))
            for number, model in enumerate((self, *others), 1)
        ]
        result = backtest_source(candidates, table_or_path, {**(spec or {}), **options})
        if report is not None:
            from obligor.judging.backtest.pack import backtest_pack

            page = backtest_pack(result, self.document.title or "Model")
            Path(report).write_text(page, encoding="utf-8")
        return result

    def survey(self, table_or_path: Any, **options: Any) -> "Surveillance":
        """Score a whole book month by month, and flag the segments that worsen."""
        from obligor.validation.surveillance.offline import survey_book

        return survey_book(self.document, table_or_path, options)

    def save(self, path: str | PathLike[str]) -> None:
        Path(path).write_bytes(self.document.to_bytes())

    @cached_property
    def _table_scorer(self) -> "TableScorer":
        from obligor.model.table.scorer import TableScorer

        return TableScorer(self.document)


def fit(table_or_path: Any, spec: Mapping[str, Any]) -> Model:
    """Train on a Polars or pandas frame, or on a file, as the training spec says."""
    from obligor.recipes.pipeline import train

    trained = train(table_or_path, spec)
    return Model(trained.document, trained.validation)


def load(path: str | PathLike[str]) -> Model:
    """Read a model document from a file, or a bundled one by its name, such as "tenant"."""
    if not Path(path).is_file() and str(path) in {file.stem for file in MODELS.glob("*.json")}:
        path = MODELS / f"{path}.json"
    try:
        data = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InvalidInputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InvalidInputError(f"{path} is not a JSON model document: {error}.") from None
    return Model(parse_document(data))
