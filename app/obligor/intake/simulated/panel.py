"""A simulated housing-loan register: one row per loan and month, with the paper's 21 variables.

Thirteen are columns; the other eight come from `months_in_arrears` and `opened`. Arrears follow
a Markov chain whose odds depend on the loan and on a hidden trait of its borrower. A loan that
ends is replaced by a new one, so the book keeps its size and its default rate of about 4% a year.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from obligor.errors import InvalidInputError, suggestion

INSTITUTIONS = ("Bank A", "Bank B", "Bank C", "Bank D", "Bank E", "Bank F")
MARKET_SHARES = (0.27, 0.22, 0.17, 0.14, 0.11, 0.09)
# Institutions differ in how much they lend against a house, not in anything hidden.
USUAL_LOAN_TO_VALUE = np.array([0.78, 0.82, 0.86, 0.80, 0.88, 0.84])
# What each reports as its own PD, as a multiple of a fair one.
OWN_PD_BIAS = np.array([1.0, 1.1, 0.5, 1.0, 0.95, 1.2])

LAST_MONTH = 2024 * 12 + 11
WARM_UP_MONTHS = 30
WORSENING_MONTHS = 12
WRITE_OFF_ARREARS = 9

SPEC: dict[str, Any] = {
    "recipe": "behavioural",
    "panel": {
        "account": "account",
        "month": "month",
        "arrears": "months_in_arrears",
        "opened": "opened",
    },
    "ignore": ["institution", "bank_pd"],
}


def simulate_panel(
    rows: int = 600_000,
    seed: int = 0,
    *,
    months: int = 60,
    worsening: Mapping[str, float] | None = None,
) -> pl.DataFrame:
    """`rows` loan-months over the `months` months to December 2024.

    `worsening` multiplies, per institution, the odds of missing a payment in the last year.
    """
    if rows < 1 or months < 1:
        raise InvalidInputError(f"A panel needs a row and a month; got {rows} and {months}.")
    shock = _log_odds_shock(worsening or {})
    random = np.random.default_rng(seed)
    size = -(-rows // months)
    first = LAST_MONTH - months + 1
    start = first - WARM_UP_MONTHS
    book = _Book.originate(random, np.arange(size), start - random.integers(0, 180, size))
    next_account = size
    reports = []
    for month in range(start, LAST_MONTH + 1):
        shocked = month > LAST_MONTH - WORSENING_MONTHS
        book.pay(random, month, shock[book.institution] if shocked else 0.0)
        if month >= first:
            reports.append(book.report(month))
        ended = np.flatnonzero(book.ends(random, month))
        accounts = next_account + np.arange(len(ended))
        book.replace(ended, _Book.originate(random, accounts, np.full(len(ended), month + 1)))
        next_account += len(ended)
    return _labelled(pl.concat(reports).tail(rows))


def _log_odds_shock(worsening: Mapping[str, float]) -> NDArray[np.float64]:
    for name, factor in worsening.items():
        if name not in INSTITUTIONS:
            raise InvalidInputError(f"No institution '{name}'.{suggestion(name, INSTITUTIONS)}")
        if not factor > 0:
            raise InvalidInputError(f"The factor for '{name}' must be above 0; got {factor}.")
    return np.log([worsening.get(name, 1.0) for name in INSTITUTIONS])


def _logistic(log_odds: NDArray[Any]) -> NDArray[Any]:
    probability: NDArray[Any] = 1 / (1 + np.exp(-log_odds))
    return probability


@dataclass
class _Book:
    """The open loans, one array per trait."""

    account: NDArray[Any]
    opened: NDArray[Any]
    institution: NDArray[Any]
    gender: NDArray[Any]
    marital_status: NDArray[Any]
    residency: NDArray[Any]
    joint: NDArray[Any]
    age_at_opening: NDArray[Any]
    asset_value: NDArray[Any]
    first_loan_to_value: NDArray[Any]
    business_type: NDArray[Any]
    tenure_months: NDArray[Any]
    pricing: NDArray[Any]
    credit_cards: NDArray[Any]
    other_facilities: NDArray[Any]
    frailty: NDArray[Any]
    arrears: NDArray[Any]

    @classmethod
    def originate(
        cls, random: np.random.Generator, accounts: NDArray[Any], opened: NDArray[Any]
    ) -> Self:
        size = len(accounts)

        def pick(*shares: float) -> NDArray[Any]:
            return random.choice(len(shares), size, p=shares).astype(np.uint8)

        institution = pick(*MARKET_SHARES)
        loan_to_value = random.normal(USUAL_LOAN_TO_VALUE[institution], 0.12).clip(0.2, 1.1)
        return cls(
            account=accounts + 1_000_001,
            opened=opened,
            institution=institution,
            gender=pick(0.42, 0.58),
            marital_status=pick(0.68, 0.26, 0.06),
            residency=pick(0.97, 0.03),
            joint=pick(0.6, 0.4),
            age_at_opening=(22 + random.gamma(3.5, 3.5, size)).clip(max=60),
            asset_value=(random.lognormal(12.4, 0.65, size).round(-3)).astype(np.int32),
            first_loan_to_value=loan_to_value,
            business_type=pick(0.7, 0.3),
            tenure_months=240 + 60 * pick(0.2, 0.25, 0.4, 0.15).astype(np.int16),
            pricing=pick(0.85, 0.15),
            credit_cards=random.poisson(1.3, size).astype(np.int8),
            other_facilities=random.poisson(1.0, size).astype(np.int8),
            frailty=random.normal(0, 1.15, size),
            arrears=np.zeros(size, np.int8),
        )

    def loan_to_value(self, month: int) -> NDArray[Any]:
        repaid = ((month - self.opened) / self.tenure_months) ** 1.3
        current: NDArray[Any] = self.first_loan_to_value * (1 - repaid)
        return current

    def visible_risk(self, month: int) -> NDArray[Any]:
        risk: NDArray[Any] = (
            1.6 * (self.loan_to_value(month) - 0.68)
            - 0.45 * (np.log(self.asset_value) - 12.4)
            + 0.003 * (self.tenure_months - 330)
            - 0.25 * (np.minimum(self.credit_cards, 3) - 1.2)
            + 0.08 * (self.other_facilities - 1)
            - 0.15 * self.joint
        )
        return risk

    def pay(self, random: np.random.Generator, month: int, shock: NDArray[Any] | float) -> None:
        """Each loan slips a month further behind, stays, or catches up."""
        risk = self.visible_risk(month) + self.frailty + shock
        behind = self.arrears > 0
        slipping = _logistic(
            np.where(behind, -1.45 + 0.3 * risk + 0.35 * np.minimum(self.arrears, 4), -4.35 + risk)
        )
        draw, recovery = random.random((2, len(risk)))
        catching_up = np.where(recovery < 0.25, 0, np.maximum(self.arrears - (recovery < 0.45), 0))
        self.arrears = np.where(draw < slipping, self.arrears + 1, catching_up).astype(np.int8)
        self.arrears[self.opened == month] = 0

    def ends(self, random: np.random.Generator, month: int) -> NDArray[Any]:
        prepaid = (self.arrears == 0) & (random.random(len(self.arrears)) < 0.007)
        matured = month - self.opened + 1 >= self.tenure_months
        ended: NDArray[Any] = prepaid | matured | (self.arrears >= WRITE_OFF_ARREARS)
        return ended

    def replace(self, positions: NDArray[Any], new: Self) -> None:
        for trait in fields(self):
            getattr(self, trait.name)[positions] = getattr(new, trait.name)

    def report(self, month: int) -> pl.DataFrame:
        fair_pd = _logistic(-3.68 + 0.97 * self.visible_risk(month) + 1.8 * self.arrears)
        own_pd = np.minimum(fair_pd * OWN_PD_BIAS[self.institution], 1)
        columns = {
            "account": self.account,
            "month": np.full(len(self.account), month),
            "institution": self.institution,
            "opened": self.opened,
            "months_in_arrears": self.arrears,
            "gender": self.gender,
            "marital_status": self.marital_status,
            "residency": self.residency,
            "single_or_joint": self.joint,
            "age": (self.age_at_opening + (month - self.opened) / 12).astype(np.int8),
            "asset_value": self.asset_value,
            "loan_to_value": self.loan_to_value(month).round(3),
            "business_type": self.business_type,
            "tenure_months": self.tenure_months,
            "pricing": self.pricing,
            "credit_cards": self.credit_cards,
            "other_facilities": self.other_facilities,
            "exposure_type": ((self.credit_cards > 0) + 2 * (self.other_facilities > 0)),
            "bank_pd": own_pd.round(5),
        }
        # Polars would share these buffers, which later months overwrite.
        return pl.DataFrame({name: values.copy() for name, values in columns.items()})


_LABELS = {
    "institution": INSTITUTIONS,
    "gender": ("female", "male"),
    "marital_status": ("married", "single", "other"),
    "residency": ("resident", "non-resident"),
    "single_or_joint": ("single", "joint"),
    "business_type": ("conventional", "islamic"),
    "pricing": ("floating", "fixed"),
    "exposure_type": ("housing only", "with cards", "with other", "with both"),
}


def _labelled(coded: pl.DataFrame) -> pl.DataFrame:
    return coded.with_columns(
        *(pl.Series(name, labels).gather(coded[name]) for name, labels in _LABELS.items()),
        *(
            pl.date(pl.col(name) // 12, pl.col(name) % 12 + 1, 1).alias(name)
            for name in ("month", "opened")
        ),
    )
