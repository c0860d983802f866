"""The training form's fields for what each code in a panel's arrears means."""

from collections.abc import Mapping, Sequence

from obligor.console.forms.fields import Field, place
from obligor.console.forms.form import Json
from obligor.intake.panel.codes import plain_months
from obligor.intake.panel.layout import PanelLayout
from obligor.phrases import counted

_CODE = "arrears_code"
_UNREPORTED = "unreported"
# Among this few values, the numbers may be codes too, as where 0 is one month late.
_FEW, _MOST_ASKED, _MONTHS_OFFERED = 12, 40, 12


def asked_about(values: Sequence[str], layout: PanelLayout) -> dict[str, int | None]:
    """Each value that needs a meaning, with the months that it would plainly stand for."""
    plain = {value: plain_months(value, layout) for value in values}
    codes: dict[str, int | None] = {
        value: months for value, months in plain.items() if months is None
    }
    if len(codes) > _MOST_ASKED:
        return {}
    return plain if codes and len(plain) <= _FEW else codes


def fields(asked: Mapping[str, int | None]) -> list[Field]:
    return [
        Field(
            place(_CODE, value),
            f"“{value}” means",
            "select",
            choices=_meanings(months),
            blank="",
            required=True,
        )
        for value, months in asked.items()
    ]


def _meanings(own: int | None) -> dict[int | str, str]:
    months = sorted({*range(1, _MONTHS_OFFERED + 1), own or 1})
    behind: dict[int | str, str] = {n: f"{counted(n, 'month')} behind" for n in months}
    return {0: "Up to date", _UNREPORTED: "Not reported that month", **behind}


def shown(spec: Json) -> Json:
    """The spec with its codes as the form holds them."""
    panel = dict(spec.get("panel") or {})
    codes = panel.pop("arrears_codes", None)
    if not codes:
        return spec
    meanings = {code: _UNREPORTED if months is None else months for code, months in codes.items()}
    return spec | {"panel": panel, _CODE: meanings}


def spec_of(typed: Json) -> Json:
    spec = {key: value for key, value in typed.items() if key != _CODE}
    meanings, panel = typed.get(_CODE), spec.get("panel")
    if not isinstance(meanings, dict) or not isinstance(panel, dict):
        return spec
    codes = {code: None if months == _UNREPORTED else months for code, months in meanings.items()}
    return spec | {"panel": panel | {"arrears_codes": codes}}
