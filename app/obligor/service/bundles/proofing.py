"""Drawing the report of a bundle before its version is stored. It runs in the reporter."""

from typing import Any

from obligor.errors import InvalidInputError
from obligor.model.document import parse_document
from obligor.service.serving.runtime import Runtime
from obligor.validation.report.page import render_report


def run(runtime: Runtime, document: dict[str, Any], validation: dict[str, Any]) -> dict[str, Any]:
    """A validation's parts must agree with each other in more ways than their types can say."""
    try:
        render_report(parse_document(document), validation)
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError):
        detail = "The validation is damaged: no report can be drawn from it. Export it again."
        raise InvalidInputError.at("/validation", detail) from None
    return {}
