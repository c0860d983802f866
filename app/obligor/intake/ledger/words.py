"""The words that landlords write in headings and cells."""

import re
from typing import Literal, NamedTuple

from obligor.model.column_names import plain_words

Mark = Literal["paid", "on_time", "late", "unpaid", "failed", "free", "absent", "not_due"]


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


TENANT = _set(
    "tenant tenants tennant resident residents renter lessee occupant occupier lodger leaseholder "
    "tenancy payer customer client who penyewa mieter locataire inquilino arrendatario huurder"
)
NAME = _set("name names surname forename nama nom nombre nome naam")
IDENTIFIER = _set("id ref reference no number code")
UNIT = _set(
    "unit flat apartment apt room property address house door suite lot premises wohnung bilik "
    "logement piso"
)
DUE = _set("due fallig falligkeit faellig echeance vencimiento vencimento vervaldatum")
PERIOD = _set("month period for week bulan monat mois mes maand")
PAID = _set(
    "paid received recd rcvd rec receipt payment payments collected cleared settled banked pay "
    "bayar dibayar bayaran bezahlt gezahlt zahlung eingang zahlungseingang paye paiement recu "
    "pagado pago betaald actual"
)
RENT = _set(
    "rent rental charge charged expected billed invoiced payable sewa miete soll loyer alquiler "
    "renta aluguel huur pcm"
)
AMOUNT = _set("amount amt sum value jumlah betrag montant importe bedrag")
DATE = _set("date day on when tarikh datum fecha data am")
MOVED_IN = _set("start started in from began commenced")
MOVED_OUT = _set("end ended out left vacated until")
# A column with one of these is about something other than a rent and its payment.
OTHER = _set(
    "previous prior deposit bond balance arrears outstanding fee fees late overdue days income "
    "birth dob method mode phone mobile email status notes note comment comments landlord owner "
    "agent guarantor employer ytd annual yearly review age type shortfall remaining unpaid open"
)
STATUS = _set("status state paid late result outcome cleared")
KIND = _set("type description item category details memo particulars narrative transaction")
NOT_RENT = _set(
    "deposit bond fee fees utilities water electricity gas repair repairs penalty interest"
)
FEE = _set("fee fees penalty utilities water electricity gas parking")
OPENING = _set("opening brought forward bf carried")
RETURNED = _set("returned bounced reversed reversal nsf dishonoured dishonored chargeback refund")
BALANCE = _set("balance bal arrears outstanding owed owing owes shortfall unpaid remaining saldo")
# A balance under one of these is what is left of its own row's rent.
OF_ONE_RENT = _set("open outstanding shortfall unpaid remaining")
# Anything under one of these speaks against the tenant.
TROUBLE = BALANCE | RETURNED | _set("late overdue missed failed debt penalty delinquent")
MONEY = AMOUNT | PAID | DUE | FEE | _set("charge charges credit debit discount adjustment waived")
# Figures under one of these are about the tenant or the row, and not about payments.
FACTS = (
    IDENTIFIER
    | UNIT
    | _set(
        "num invoice age income salary dependents dependants previous prior deposit bond phone "
        "mobile year month week day date expense spending size bedrooms sheet cheque check"
    )
)
_ADVERSE = re.compile(
    r"bounce|returned|revers|dishono|\bnsf\b|waive|written off|rent.free|fail|declin|reject"
    r"|arrears|overdue|unpaid|not paid|\bowe[sd]?\b|\blate\b|missed|evict|insufficient|behind",
    re.I,
)
_OF_TENANCY = _set("active current former past inactive occupied notice new")
_PAYMENTS = _set("payment paid receipt received credit transfer cash cheque check")
_CHARGES = _set("rent charge invoice bill due fee debit")
# What a remark in a month's cell may hold besides an amount, a day or a mark.
_IDLE = re.compile(
    r"\b(only|on(?! time)|the|by|via|in(?! full)|cash|bank|transfer|cheque|check|card|bacs)\b"
    r"|[(),;]",
    re.I,
)
_DAY = re.compile(r"\b(0?[1-9]|[12][0-9]|3[01])(st|nd|rd|th)\b", re.I)
_AMOUNT = re.compile(r"[$£€]?\b[0-9][0-9.,]*[0-9]\b")
TITLES = _set("mr mrs ms miss mx dr")

_TOTALS = _set("total totals subtotal subtotals sum summe gesamt jumlah totaal totale average")
_SUMMARIES = _TOTALS | _set("collected received expected arrears outstanding shortfall balance")
_BESIDE_TOTALS = _SUMMARIES | _set(
    "grand sub rent rents paid due income monthly month year all tenants of per owed"
)
_MARKS: dict[Mark, str] = {
    "on_time": "on time|ontime|paid on time|early",
    "paid": "paid|pd|p|yes|y|true|ok|paid in full|full|received|done|cleared|complete|completed"
    "|success|successful|succeeded|settled|posted|closed|processed|✓|✔|✔️|√|☑|✅|bezahlt|payé|pagado|lunas",
    "late": "late|l|paid late|late paid|late payment|lewat",
    "unpaid": "unpaid|not paid|not yet paid|no|n|false|missed|miss|owed|owes|owing|overdue|arrears"
    "|outstanding|nil|none|never|nothing|no payment|not received|open|past due|part"
    "|partial|part paid|partly paid|partially paid|short|✗|✘|❌|offen",
    "failed": "failed|bounced|nsf|returned|declined|rejected|reversed|refunded|cancelled|canceled"
    "|dishonoured|dishonored|chargeback|insufficient funds",
    "free": "free|rent free|waived",
    "absent": "vacant|void|empty|unlet|moved out|left|vacated|ended",
    "not_due": "not due|not yet due|upcoming|future|scheduled|pending|due|not yet|tbc|tbd",
}
_MARK_OF = {word: mark for mark, words in _MARKS.items() for word in words.split("|")}


def words_of(heading: str) -> set[str]:
    return set(plain_words(heading))


def mark_of(cell: str | None) -> Mark | None:
    return _MARK_OF.get((cell or "").casefold().replace("-", " ").replace("_", " ").strip(" .!()"))


class Remark(NamedTuple):
    """What a few words in a month's cell say, as in "paid 15th" or "400 only"."""

    mark: Mark | None
    day: int | None
    amount: str | None


def remark_in(cell: str) -> Remark | None:
    """None unless every word of it is understood."""
    day = _DAY.search(cell)
    amounts = _AMOUNT.findall(rest := _DAY.sub(" ", cell, count=1))
    rest = " ".join(_IDLE.sub(" ", _AMOUNT.sub(" ", rest)).split())
    mark = mark_of(rest)
    # "Owes 400" and "400 short" give what was not paid.
    is_clear = not (day or amounts) or mark in (None, "paid", "on_time", "late")
    if len(amounts) > 1 or (rest and not mark) or not (mark or day or amounts) or not is_clear:
        return None
    return Remark(mark, int(day[1]) if day else None, next(iter(amounts), None))


def is_rent(description: str | None) -> bool:
    """Whether a row is about rent, and not a fee, a bill, a deposit or an opening balance."""
    said = words_of(description or "")
    if said & {"rent", "rental"}:
        return not said & {"fee", "deposit"}
    return not said & (NOT_RENT | OPENING)


def side_of(description: str | None) -> Literal["charge", "payment"] | None:
    said = words_of(description or "")
    if said & _PAYMENTS and not said & (RETURNED | {"fee"}):
        return "payment"
    return "charge" if said & _CHARGES else None


def is_balance(heading: str) -> bool:
    said = words_of(heading)
    return bool(said & BALANCE) and not said & (OPENING | {"days", "months", "deposit", "previous"})


def is_sum(heading: str) -> bool:
    said = words_of(heading)
    return bool(said & (_TOTALS - {"average"} | {"ytd"})) and said <= _BESIDE_TOTALS | {"ytd"}


def is_adverse(cell: str, *, of_trouble: bool, of_status: bool) -> bool:
    """Whether a cell that was not read could speak against a tenant, given its heading's kind."""
    mark = mark_of(cell)
    if of_trouble:
        return cell.casefold() not in ("no", "n", "false", "none", "nil") and mark != "on_time"
    if of_status:
        return mark not in ("paid", "on_time", "absent") and not words_of(cell) <= _OF_TENANCY
    return bool(_ADVERSE.search(cell)) or mark == "failed"


def mentions_total(cell: str | None) -> bool:
    return bool(cell and words_of(cell) & _TOTALS)


def is_total(name: str) -> bool:
    """'Total received' and 'Block A total' are, but a tenant may be 'Total Fitness' or 'Li Sum'."""
    words = [word for word in plain_words(name) if word.isalpha()]
    if not words:
        return False
    return (
        bool(set(words) <= _BESIDE_TOTALS and set(words) & _SUMMARIES)
        or words[-1] in ("total", "totals", "subtotal")
        or words[0] == "subtotal"
        or words[:2] in (["total", "for"], ["sub", "total"])
    )
