"""Gathering all that another installation needs to know of a version. It runs in the reporter."""

from collections.abc import Iterator

from sqlalchemy import Connection

from obligor.model.document import Document, Finding
from obligor.model.exports.formats import Export
from obligor.service import registry
from obligor.service.bundles.bundle import MEDIA_TYPE, Bundle
from obligor.service.promotion import gate, history, rejection_check, sign_offs
from obligor.service.promotion.bundle_check import FROM_ELSEWHERE
from obligor.service.promotion.history import PastPromotion
from obligor.service.promotion.rejection_check import REJECTED
from obligor.service.promotion.sign_offs import SignOff
from obligor.service.versions import arrival, lineage
from obligor.service.versions.arrival import Arrival, Happening, PastEvent, PastRejection, Stay
from obligor.service.versions.authors import authors_of
from obligor.service.versions.development import development
from obligor.service.versions.lineage import Parent
from obligor.validation.report.verdict import against_live


def export(connection: Connection, name: str, version: int) -> Export:
    document = registry.document(connection, name, version)
    own = registry.validation(connection, name, version)
    developed = development(connection, name, version)
    promotions = history.of_version(connection, name, version)
    here = Stay(
        model=name,
        version=version,
        events=sorted(_events(connection, name, version, promotions), key=lambda each: each.at),
        comparison=own.comparison and against_live(own.comparison),
    )
    rejections = rejection_check.standing(connection, Parent(name, version))
    record = Arrival(
        history=[*arrival.history_of(connection, name, version), here],
        authors=sorted(authors_of(connection, name, version).names),
        blockers=_blockers(connection, name, version, document, promotions),
        rejections=[PastRejection(by=each.by, note=each.note) for each in rejections],
        development=None if developed == own else developed,
    )
    bundle = Bundle(
        document=document,
        validation=own,
        lineage=lineage.of_version(connection, name, version),
        record=record,
    )
    return Export(bundle.to_bytes(), MEDIA_TYPE, f"{name}-v{version}.bundle.json")


def _blockers(
    connection: Connection,
    name: str,
    version: int,
    document: Document,
    promotions: list[PastPromotion],
) -> list[Finding]:
    """An override here is no override there, and the gate forgets what it has let pass."""
    came = arrival.of_version(connection, name, version)
    found = list(came.blockers) if came else []
    found += gate.check(connection, name, version).blockers
    found += (
        Finding(code=code, severity="blocker", message=message)
        for each in promotions
        if each.version == version
        for code, message in zip(
            each.overridden,
            each.blockers or ["It went live only by an override."] * len(each.overridden),
            strict=True,
        )
    )
    held = {REJECTED, *(each.code for each in document.findings if each.severity == "blocker")}
    plain = ((each.code, each.message.removeprefix(FROM_ELSEWHERE)) for each in found)
    return [
        Finding(code=code, severity="blocker", message=message)
        for code, message in dict.fromkeys(plain)
        if code not in held
    ]


def _events(
    connection: Connection, name: str, version: int, promotions: list[PastPromotion]
) -> Iterator[PastEvent]:
    made = next(each for each in registry.versions(connection, name) if each.version == version)
    yield PastEvent(at=made.created_at, by=made.created_by, what="made", note=made.note)
    for signed in sign_offs.of_version(connection, name, version):
        yield PastEvent(at=signed.at, by=signed.by, what=_verdict(signed), note=signed.note)
    for each in promotions:
        what: Happening = "rolled_back_to" if each.rollback else "promoted"
        notes = [each.reason]
        if each.version != version:
            what = "replaced"
        elif each.overridden:
            notes.append(f"Overrode {', '.join(each.overridden)}: {each.override}")
        note = " ".join(filter(None, notes)) or None
        yield PastEvent(at=each.at, by=each.by, what=what, note=note)


def _verdict(signed: SignOff) -> Happening:
    if signed.verdict == "reject":
        return "rejected"
    return "approved_by_author" if signed.by_author else "approved"
