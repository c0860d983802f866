"""Any model document, judged on a lender's own outcomes. Nothing is fitted."""

from dataclasses import replace

import numpy as np

from obligor.intake.files.reader import Table
from obligor.recipes.assessment import Trained, assess
from obligor.recipes.existing import open_model, with_policy
from obligor.recipes.options.validation import ValidationSpec
from obligor.recipes.run import Run


def train(table: Table, spec: ValidationSpec, run: Run) -> Trained:
    document, sample, spec = open_model(table, spec, run)
    sample = replace(sample, is_test=np.ones(len(sample.all), np.bool_))
    document = with_policy(document, spec.policy, sample.all, run.findings)
    return assess(document, sample, spec, run, {"fit": None})
