"""Every recipe, found by the type of its spec."""

from typing import Any

from obligor.intake.ledger.sheet import with_cells
from obligor.intake.panel.packed import packed_table_of
from obligor.recipes import calibration, discriminant, logit, validation
from obligor.recipes.behavioural import recipe as behavioural
from obligor.recipes.multilevel import recipe as multilevel
from obligor.recipes.scorecard import recipe as scorecard
from obligor.recipes.solvency import recipe as solvency
from obligor.recipes.tenant import recipe as tenant
from obligor.training.assembly.existing_model import prepare_for_model
from obligor.training.options.behavioural import BehaviouralSpec
from obligor.training.options.calibration import CalibrationSpec
from obligor.training.options.discriminant import DiscriminantSpec
from obligor.training.options.logit import LogitSpec
from obligor.training.options.multilevel import MultilevelSpec
from obligor.training.options.scorecard import ScorecardSpec
from obligor.training.options.solvency import SolvencySpec
from obligor.training.options.tenant import TenantSpec
from obligor.training.options.validation import ValidationSpec
from obligor.training.recipe import Recipe
from obligor.training.spec import SpecT

RECIPES = (
    # A monthly panel may have tens of millions of rows, so it is held packed.
    Recipe(BehaviouralSpec, behavioural.fit, behavioural.prepare, packed_table_of),
    Recipe(CalibrationSpec, calibration.fit, prepare_for_model),
    Recipe(DiscriminantSpec, discriminant.fit),
    Recipe(LogitSpec, logit.fit),
    Recipe(MultilevelSpec, multilevel.fit),
    Recipe(ScorecardSpec, scorecard.fit, limits_blanks=True),
    Recipe(SolvencySpec, solvency.fit),
    Recipe(TenantSpec, tenant.fit, tenant.prepare, with_cells),
    Recipe(ValidationSpec, validation.fit, validation.prepare),
)


def recipe_of(spec: SpecT) -> Recipe[SpecT]:
    recipe: Recipe[Any] = next(each for each in RECIPES if isinstance(spec, each.spec))
    return recipe
