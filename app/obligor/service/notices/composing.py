"""Writing a notice from a decision's record and the lender's settings."""

import contextlib
import re
from collections.abc import Callable, Container, Iterator, Mapping
from datetime import date, datetime
from typing import Any

from obligor.errors import ConflictError, printable
from obligor.model.applicant.what_if import WhatIf
from obligor.model.credit_score import CreditScore, key_factors
from obligor.model.document import Document
from obligor.model.values import value_reader
from obligor.service.notices.letter import ApplicantNotice, NoticeSection, NoticeSender
from obligor.service.notices.settings import NoticeSettings
from obligor.service.notices.wording import APPLICANT, fill
from obligor.service.review import grounds
from obligor.service.serving.nesting import named_values

NO_SCORE = "none"
_ANY_CONTACT = "the office that took your application"
_DATE_STYLES = {
    "day_first": "{0.day} {0:%B %Y}",
    "month_first": "{0:%B} {0.day}, {0:%Y}",
    "iso": "{0:%Y-%m-%d}",
}


class IncompleteNoticeError(ConflictError):
    """`lacking` says, by field, what is wrong with it."""

    def __init__(self, lacking: Mapping[str, str]) -> None:
        self.lacking = dict(lacking)
        faults = " ".join(f"`{printable(name, 80)}` {fault}" for name, fault in lacking.items())
        remedy = (
            "Post the applicant's details to this address as `fields`, or have an admin change "
            "the notice's settings."
        )
        super().__init__(f"The notice was not issued. {faults} {remedy}", lacking=list(lacking))


class Composer:
    """Writes one notice. It gathers all that is lacking, so that one refusal names everything."""

    def __init__(
        self,
        decision: Mapping[str, Any],
        document: Document,
        settings: NoticeSettings,
        supplied: Mapping[str, Any],
        now: datetime,
        to_decline: Container[str] = (),
        newer_texts: Mapping[tuple[str, str], str] | None = None,
    ) -> None:
        """`to_decline` is the codes of the reviewers' reasons to decline.

        `newer_texts` has the words that replace a reason, by its recorded code and text.
        """
        self._decision, self._document, self._settings = decision, document, settings
        self._now = now
        # What was scored is the record, and nothing that is supplied later replaces it. The
        # context was not scored, so an address in it can be corrected.
        recorded = named_values(decision["applicant"], decision.get("context"))
        self._facts = _given(recorded) | _given(supplied) | _given(decision["applicant"])
        self._smaller: float | None = decision.get("final_amount")
        if self._smaller is None:
            self.grounds = grounds.of_decline(decision, document)
        else:
            self.grounds = grounds.of_smaller_amount(decision, document, to_decline)
        texts = newer_texts or {}
        self._reasons = [
            each.model_copy(update={"text": texts.get((each.code, each.text), each.text)})
            for each in self.grounds
        ]
        self._sources = {reason.source for reason in self._reasons}
        self._scored_at = datetime.fromisoformat(decision["scored_at"])
        reviews = decision["reviews"]
        self._decided_at = reviews[-1]["reviewed_at"] if reviews else self._scored_at
        self._fields = self._common_fields()
        self.lacking: dict[str, str] = {}
        # Those of the lacking that whoever issues the notice can supply, each with a hint.
        self.wanted: dict[str, str] = {}

    def notice(self, advise: Callable[[], WhatIf | None]) -> ApplicantNotice:
        """With a gap marked wherever something is `lacking`."""
        creditor = self._settings.creditor
        return ApplicantNotice(
            decision_id=self._decision["id"],
            reference=self._decision["reference"],
            kind=self._settings.kind,
            decision="approve" if self._smaller else "decline",
            amount=self._smaller,
            decided_at=self._decided_at,
            issued_at=self._now,
            creditor=NoticeSender(name=creditor.name, address=creditor.address),
            date=self._date(self._now),
            addressee=self._text("addressee"),
            title=self._text("title"),
            reference_line=self._text("reference"),
            opening=self._paragraphs("smaller_amount" if self._smaller else "opening"),
            reasons_heading=self._text("reasons_heading") if self._reasons else "",
            reasons=self._reasons,
            sections=[section for section in self._sections(advise) if section.paragraphs],
            closing=self._paragraphs("closing"),
        )

    def _sections(self, advise: Callable[[], WhatIf | None]) -> Iterator[NoticeSection]:
        settings = self._settings
        if "score" in self._sources:
            yield self._section("figures")
        if self._smaller:
            if "offer_rate" in self._fields:
                yield self._section("smaller_terms")
        # The policy's offer would not answer a reviewer's own reason.
        elif "offer_amount" in self._fields and "reviewer" not in self._sources:
            yield self._section("counter_offer", "counter_offer_heading")
        if settings.is_american and settings.uses_report:
            yield self._section("consumer_report", "report_heading")
            if settings.credit_score is not None:
                yield from self._credit_score(settings.credit_score)
        if settings.kind == "us-credit":
            yield self._section("equal_credit", "equal_credit_heading")
        if settings.kind == "eu":
            how = "reviewed" if self._decision["reviews"] else "automated"
            yield self._section(how, "assessment_heading")
            if settings.uses_report:
                yield self._section("database")
            # What would satisfy the model would not answer a reviewer's own reason.
            if "reviewer" not in self._sources and (advice := advise()) and advice["options"]:
                yield self._section("what_if", points=self._options(advice))
            yield self._section("rights", "rights_heading")
            yield self._section("debt_advice")

    def _credit_score(self, used: CreditScore) -> Iterator[NoticeSection]:
        if used.source == "model":
            # A score that passed played no part in the decline.
            factors = [reason.text for reason in self._reasons if reason.source == "score"]
            if not factors:
                return
            name, provider = "credit_score", self._settings.creditor.name
            score, made = _score(self._decision["score"]), self._date(self._scored_at)
        else:
            if self._has_no_score(used.score_field):
                return
            name, provider = used.score_field, self._settings.bureau.name
            score = self._fact(name, f'Write "{NO_SCORE}" if the bureau gave no score.')
            made = self._fact(used.date_field)
            with contextlib.suppress(ValueError):
                made = self._date(datetime.fromisoformat(made))
            parts = re.split(r"[;\n]", self._fact(used.factors_field, "One to a line."))
            factors = [part.strip() for part in parts if part.strip()]
            if not factors:
                self.lacking[used.factors_field] = "names no factor."
        lowest, highest = _plain(used.lowest), _plain(used.highest)
        if not _is_between(score, used.lowest, used.highest):
            self.lacking.setdefault(name, f"must be a score from {lowest} to {highest}.")
        self._fields |= {
            "credit_score": score,
            "score_date": made,
            "score_lowest": lowest,
            "score_highest": highest,
            "score_provider": provider,
        }
        yield self._section("credit_score", points=key_factors(factors))

    def _has_no_score(self, name: str) -> bool:
        """A bureau has no score for a thin file, and then none was used."""
        value, scored = self._facts.get(name), self._decision["applicant"].get(name)
        for field in self._document.all_inputs:
            if field.name == name and (value is None or value == scored):
                read = value_reader(field)(scored)
                return read is None or read in (*field.special, *field.missing_codes)
        return isinstance(value, str) and value.strip().lower() == NO_SCORE

    def _options(self, advice: WhatIf) -> list[str]:
        labels = self._labels()
        return [
            "; ".join(
                self._text(
                    "what_if_change",
                    {
                        "input": labels[change["input"]],
                        "from": "nothing" if change["from"] is None else _plain(change["from"]),
                        "to": _plain(change["to"]),
                    },
                )
                for change in option["changes"]
            )
            for option in advice["options"]
        ]

    def _common_fields(self) -> dict[str, str]:
        settings, decision = self._settings, self._decision
        creditor = settings.creditor
        whole = _one_line(f"{creditor.name}\n{creditor.address}")
        fields = {
            "date": self._date(self._now),
            "decision_date": self._date(self._decided_at),
            "reference": decision["reference"] or str(decision["id"]),
            "contact": creditor.contact or whole or _ANY_CONTACT,
            "inputs": ", ".join(self._labels().values()),
            "score": _score(decision["score"]),
            "pd": "" if decision["pd"] is None else f"{decision['pd']:.1%}",
            "cutoff": _plain(
                self._document.policy.thresholds_in(decision.get("segment")).approve_from
            ),
        }
        if self._smaller:
            fields["offer_amount"] = _amount(self._smaller)
        if (offer := decision.get("final_offer" if self._smaller else "offer")) and offer[
            "counter"
        ]:
            fields |= {
                "offer_amount": _amount(offer["amount"]),
                "offer_months": _plain(offer["months"]),
                "offer_rate": f"{offer['rate'] * 100:.6g}%",
                "offer_instalment": f"{offer['instalment']:,.2f}",
            }
        for party in ("creditor", "agency", "bureau"):
            for detail, text in getattr(settings, party):
                fields[f"{party}_{detail}"] = _one_line(text)
        return fields

    def _labels(self) -> dict[str, str]:
        inputs = self._document.all_inputs
        return {each.name: each.label or each.name.replace("_", " ") for each in inputs}

    def _section(
        self, name: str, heading: str | None = None, points: list[str] | None = None
    ) -> NoticeSection:
        return NoticeSection(
            name=name,
            heading=self._text(heading) if heading else "",
            paragraphs=self._paragraphs(name),
            points=points or [],
        )

    def _paragraphs(self, name: str) -> list[str]:
        return [part for part in re.split(r"\n\s*\n", self._text(name)) if part]

    def _text(self, name: str, own: Mapping[str, str] | None = None) -> str:
        def value_of(field: str) -> str:
            if field.startswith(APPLICANT):
                return self._fact(field.removeprefix(APPLICANT))
            value = (own or {}).get(field) or self._fields.get(field)
            return value or self._gap(field, "is in the wording, but has no value.")

        return fill(self._settings.passage(name), value_of).replace("\r\n", "\n")

    def _fact(self, name: str, hint: str = "") -> str:
        if name not in self._facts:
            self.wanted.setdefault(name, hint)
            return self._gap(name, "is needed, and was not sent with the applicant.")
        return _plain(self._facts[name])

    def _gap(self, name: str, fault: str) -> str:
        self.lacking.setdefault(name, fault)
        return f"[{name}]"

    def _date(self, day: date) -> str:
        usual = "month_first" if self._settings.is_american else "day_first"
        return _DATE_STYLES[self._settings.date_style or usual].format(day)


def _given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: v for name, v in values.items() if v is not None and _plain(v)}


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(_plain, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.12g}" if isinstance(value, float) else str(value).strip()


def _amount(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00")


def _score(score: float) -> str:
    """Rounded down, so that a score under the cut-off never reads as the cut-off."""
    return _plain(round(score * 10, 6) // 1 / 10)


def _one_line(text: str) -> str:
    return ", ".join(line.strip(" ,") for line in text.splitlines() if line.strip())


def _is_between(text: str, lowest: float, highest: float) -> bool:
    try:
        return lowest <= float(text) <= highest
    except ValueError:
        return False
