"""A small model of every recipe, fitted on simulated data."""

import polars as pl

import obligor
from obligor.intake.simulated import applications, areas, panel, tenants
from obligor.model.document import parse_document
from tests.model.documents import fico_json
from tests.model.exports.cases import Case, probing_applicants

_QUOTED = 'owner\'s "home"'


def _applications():
    """With extra defaults, so that the quoted column and the special code are worth keeping."""
    table = applications.simulate_applications(2500).rename({"housing": _QUOTED})
    turn = pl.int_range(pl.len()) % 6
    spoilt = (pl.col(_QUOTED) == "rent") & (turn == 0)
    spoilt |= (pl.col("months_since_delinquency") != applications.NEVER_DELINQUENT) & (turn == 1)
    table = table.with_columns(default=pl.when(spoilt).then(1).otherwise("default"))
    return table.with_columns(pl.col(_QUOTED).replace({"rent": "O'Neil's"}))


def _fitted(table, spec):
    document = obligor.fit(table, spec | {"benchmark": False}).document
    columns = [field.name for field in document.inputs if field.name in table.columns]
    real_rows = table.select(columns).head(40).to_dicts()
    return Case.of(document, [*probing_applicants(document), *real_rows])


def _on_applications(recipe, **keys):
    return _fitted(_applications(), applications.SPEC | {"recipe": recipe} | keys)


def _on_areas(**keys):
    """Every tenth applicant has no postcode."""
    known = pl.when(pl.int_range(pl.len()) % 10 > 0).then("postcode")
    return _fitted(areas.simulate_areas(3000).with_columns(known), areas.SPEC | keys)


def _on_points_table(recipe):
    """The bundled table, on applicants who default more often the lower they score."""
    document = parse_document(fico_json())
    case = Case.of(document, probing_applicants(document))
    rows = [
        row | {"default": int(answer["score"] + 7 * (at % 9) < 85)}
        for at, (row, answer) in enumerate(zip(case.rows, case.answers, strict=True))
        if answer
    ]
    table = pl.DataFrame(rows, infer_schema_length=None)
    return _fitted(table, {"recipe": recipe, "target": "default", "document": fico_json()})


# A key starts with its recipe's name.
FITTED = {
    "logit": lambda: _on_applications("logit"),
    "scorecard": lambda: _on_applications("scorecard"),
    "solvency": lambda: _on_applications("solvency"),
    "discriminant": lambda: _on_applications("discriminant"),
    "tenant": lambda: _fitted(tenants.simulate_tenants(), tenants.SPEC),
    "behavioural": lambda: _fitted(panel.simulate_panel(40_000), panel.SPEC | {"splits": 1}),
    "multilevel with slopes": lambda: _on_areas(
        random=["intercept", "enquiries"], method="laplace"
    ),
    "multilevel with clusters": lambda: _on_areas(
        group=None,
        clusters={"on": ["area_income", "area_unemployment"], "count": 6},
        method="quadrature",
    ),
    "calibration": lambda: _on_points_table("calibration"),
    "validation": lambda: _on_points_table("validation"),
}
