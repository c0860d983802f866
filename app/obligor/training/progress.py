"""What a recipe may ask of whoever started the training."""

from collections.abc import Callable
from dataclasses import dataclass, field

from obligor.intake.files.reader import Table
from obligor.validation.findings import Findings
from obligor.validation.results.validation import Validation

# Takes the fraction done and the name of the stage. It may raise, to cancel the training.
Progress = Callable[[float, str], None]


@dataclass(frozen=True)
class Run:
    progress: Progress
    open_dataset: Callable[[str], Table]
    findings: Findings = field(default_factory=Findings)
    # For the validation of an existing model, what was measured when it was developed.
    development: Validation | None = None
