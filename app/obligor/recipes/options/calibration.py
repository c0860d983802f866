from typing import Literal

from obligor.recipes.options.validation import ExistingModelSpec


class CalibrationSpec(ExistingModelSpec):
    recipe: Literal["calibration"] = "calibration"
