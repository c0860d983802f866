"""What a lender sets for a model's notices: their kind, its own details, and the wording."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, StringConstraints
from sqlalchemy import Connection

from obligor.errors import Fault, InvalidInputError, pointer, suggestion
from obligor.model.credit_score import CreditScore as CreditScore
from obligor.model.parsing import Strict
from obligor.service import registry
from obligor.service.keys import Principal
from obligor.service.notices.wording import PASSAGES, Kind, faults_in, fields_in
from obligor.store import audit, model_settings

_Line = Annotated[str, StringConstraints(strip_whitespace=True, max_length=300)]
_Passage = Annotated[str, StringConstraints(strip_whitespace=True, max_length=2000)]

_NEEDS: dict[Kind, tuple[str, ...]] = {
    "plain": (),
    "us-credit": ("creditor/name", "creditor/address", "agency/name", "agency/address"),
    "us-tenant": ("creditor/name", "bureau/name", "bureau/address", "bureau/phone"),
    "eu": ("creditor/name", "creditor/address"),
}
_PARTIES = {
    "creditor": "the lender or landlord",
    "agency": "the federal agency that supervises the lender",
    "bureau": "the credit bureau whose report was used",
}


class Creditor(Strict):
    name: _Line = ""
    address: _Line = ""
    contact: _Line = Field("", description="Whom to contact. By default, the name and address.")


class FederalAgency(Strict):
    name: _Line = ""
    address: _Line = ""


class Bureau(Strict):
    name: _Line = ""
    address: _Line = ""
    phone: _Line = Field("", description="Toll-free, if the bureau is nationwide.")


class NoticeSettings(Strict):
    kind: Kind = "plain"
    creditor: Creditor = Creditor()
    agency: FederalAgency = Field(FederalAgency(), description="For `us-credit`.")
    bureau: Bureau = Field(Bureau(), description="Fill it in if a consumer report is used.")
    credit_score: CreditScore | None = None
    date_style: Literal["day_first", "month_first", "iso"] | None = Field(
        None, description="By default the month comes first on a US notice, and else the day."
    )
    wording: dict[str, _Passage] = Field(
        {},
        max_length=len(PASSAGES),
        description=f"Your own words for any of these passages: {', '.join(PASSAGES)}.",
    )

    @property
    def is_american(self) -> bool:
        return self.kind.startswith("us-")

    @property
    def uses_report(self) -> bool:
        if self.kind == "plain":
            return False
        scored = self.is_american and self.credit_score is not None
        return scored or self.bureau != Bureau()

    def passage(self, name: str) -> str:
        return self.wording.get(name) or PASSAGES[name].default


def faults(settings: NoticeSettings) -> Iterator[Fault]:
    """What would keep every notice from being issued."""
    needs = list(_NEEDS[settings.kind])
    if settings.uses_report:
        needs += ["bureau/name", "bureau/address", *["bureau/phone"] * settings.is_american]
    for place in dict.fromkeys(needs):
        party, detail = place.split("/")
        if not getattr(getattr(settings, party), detail):
            needed = f"the {detail} of {_PARTIES[party]}"
            yield Fault(f"/{place}", f"A notice of the kind {settings.kind} needs {needed}.")
    used = {field for text in settings.wording.values() for field in fields_in(text)}
    for detail in ("name", "address"):
        if f"creditor_{detail}" in used and not getattr(settings.creditor, detail):
            yield Fault(f"/creditor/{detail}", f"The wording uses {{creditor_{detail}}}.")
    for name, text in settings.wording.items():
        if name not in PASSAGES:
            hint = suggestion(name, PASSAGES) or f" The passages are {', '.join(PASSAGES)}."
            yield Fault(pointer("wording", name), f"There is no such passage.{hint}")
        elif text:
            yield from (Fault(f"/wording/{name}", each) for each in faults_in(PASSAGES[name], text))


def check(settings: NoticeSettings) -> None:
    if found := list(faults(settings)):
        raise InvalidInputError(found)


def of_model(connection: Connection, name: str) -> NoticeSettings:
    registry.model(connection, name)
    return NoticeSettings.model_validate(model_settings.read(connection, name, "notice") or {})


def save(connection: Connection, caller: Principal, name: str, settings: NoticeSettings) -> None:
    registry.model(connection, name)
    check(settings)
    content = settings.model_dump(mode="json", exclude_defaults=True)
    model_settings.write(connection, name, "notice", content)
    audit.record(connection, caller.id, "notice.settings", name, {"kind": settings.kind} | content)
