"""What `forking.py` loads once for all children. None of it may use threads or a database."""

import gc
import importlib

from obligor.console import rendering

for module in (
    "obligor.server.child",
    "obligor.server.reporter",
    "obligor.intake.files.staging",
    "obligor.recipes.pipeline",
    "obligor.validation.report.page",
    "tests.support.forking",
):
    importlib.import_module(module)

_templates = rendering._environment()
for name in _templates.list_templates():
    _templates.get_template(name)
gc.freeze()
