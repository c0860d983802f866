"""What a recipe hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from obligor.model.derivations import Derivation
from obligor.model.document import Document, Notice
from obligor.model.effects import Effect
from obligor.model.inputs import Input
from obligor.model.policy import InDefault
from obligor.model.scale import Link, OddsScale
from obligor.validation.results.fit import FitSummary
from obligor.validation.results.samples import Samples
from obligor.validation.results.validation import Validation

# Takes the finished document and the validation's `samples`, and gives further sections.
Conclusion = Callable[[Document, Samples], Validation]


@dataclass(frozen=True)
class Fitted:
    """The effects, by term name. The spec's texts take the place of those given here.

    Every value seen in training must have an effect of its own, because `otherwise` is set
    afterwards to the term's average. It is kept only where a table has `warn_unseen` off.
    """

    intercept: float
    effects: dict[str, Effect]
    # The validation's `fit`, and the sections that are the recipe's own.
    fit: FitSummary | None = None
    tables: Validation = field(default_factory=Validation)
    conclude: Conclusion | None = None
    link: Link = field(default_factory=Link)
    # For a spec with a `scale.range`, the scale on which the effects span it.
    scale: OddsScale | None = None
    derived: list[Derivation] = field(default_factory=list)
    # Only those that cannot be inferred from the effects and the table.
    inputs: list[Input] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    example: dict[str, Any] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    # For each input whose blank was held to its limit, the log-odds that it would else have gained.
    blank_bonus: dict[str, float] = field(default_factory=dict)
    already_in_default: InDefault | None = None
    title: str = ""
    description: str = ""


@dataclass(frozen=True)
class Revised:
    """A model that was fitted before, with whatever the recipe changed in it."""

    document: Document
    fit: FitSummary | None = None
    tables: Validation = field(default_factory=Validation)
