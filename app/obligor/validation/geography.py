"""Where somebody lives can stand for their race or origin, which a lender's file seldom records."""

import re

from obligor.model.column_names import plain_words
from obligor.model.document import Document
from obligor.model.effects import Groups, names_read
from obligor.phrases import listed
from obligor.validation.findings import Findings
from obligor.validation.jurisdiction import leaving_out

# States and regions are left aside, as too large to part one neighbourhood from the next.
_SMALL_AREA = re.compile(
    r"\b(zip|zipcode|post ?code|postal|pin ?code|plz|postleitzahl|cep|poskod|tract|lsoa|msoa"
    r"|neighbou?rhood|district|borough|suburb|city|town|county|municipality|barrio|bairro|ciudad"
    r"|cidade|municipio|commune|stadtteil|wohnort|latitude|longitude)\b"
)
_NOT_A_PLACE = re.compile(
    r"\b(years?|months?|time|same|not|match\w*|changes?|valid|verified|flag|has|court|judge?ments?)\b"
)


def review_geography(document: Document, findings: Findings) -> None:
    """A multilevel model's groups are left aside, since the analyst chose them as areas."""
    effects = [term.effect for term in document.terms if not isinstance(term.effect, Groups)]
    read = [name for effect in effects for name in names_read(effect)]
    read += document.policy.names_read()
    said = findings.asked_to_ignore("proxy")
    if areas := [
        field.name
        for field in document.inputs_behind(read)
        if _is_area(field.name) and field.name not in said
    ]:
        findings.note(
            "geography",
            f"The model goes by place, in {listed(areas)}. A small area can stand for race or "
            "national origin, and refusing by it can be unlawful even though no such trait is "
            "read. Keep it only if you can justify it.",
            *leaving_out(document, areas),
        )


def _is_area(name: str) -> bool:
    words = " ".join(plain_words(name))
    return bool(_SMALL_AREA.search(words)) and not _NOT_A_PLACE.search(words)
