"""The form that imports a points table."""

from obligor.console.forms.fields import Field

FILE = Field("file", "Points table", "file", hint="A CSV file, a workbook or a PMML scorecard.")
THRESHOLDS = [
    Field(
        "more_points",
        "More points mean",
        "select",
        choices={"safer": "Less risk", "riskier": "More risk"},
        hint="With more risk, give the most points to approve, and the most not to decline.",
    ),
    Field("approve_from", "Approve from", "number", hint="Not needed for Obligor's own workbook."),
    Field("decline_below", "Decline below", "number", hint="Leave it blank to refer nobody."),
]
NOTE = Field("note", "Note", hint="Shown in the list of versions.")
READING = [
    Field(
        "edges",
        "In 25-35 and 35-45, who has 35?",
        "select",
        choices={"lower": "The band that starts there", "upper": "The band that ends there"},
        blank="As the other bands show",
        code="edges",
    ),
    Field(
        "decimal",
        "Decimal mark",
        "select",
        choices={"point": "Point", "comma": "Comma"},
        blank="As the numbers show",
        code="decimal",
    ),
    Field("sheet", "Sheet", hint="Its name, or its number from 1."),
    Field("input_column", "Heading of the inputs"),
    Field("band_column", "Heading of the bands"),
    Field("points_column", "Heading of the points"),
    Field("special", "Codes of the row Special", hint="For optbinning's table, as in -9, -8."),
]
