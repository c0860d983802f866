"""Seeded random policies on a small card, and a plain reading of what they should decide.

The reading shares nothing with the evaluators but the score and PD, which it takes from the card
under no policy. It works on JSON, in exact decimals, and tries every step of a counter-offer.
"""

import operator
import random
from decimal import ROUND_HALF_UP, Decimal
from functools import cache

from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from tests.model.documents import bands, categories, term

CODE = -1
MET = {
    "amount": [900, 1000, 2500, 4000, 5000, 5050, 7000, 9000, 12000],
    "term": [6, 12, 24, 60],
    "income": [400, 900, 1500, 3000, 6000],
    "late": [0, 0, 1, 3],
    "bureau": [400, 550, 600, 720],
    "owed": [0, 100, 600],
    "home": ["own", "rent", "other"],
    "returning": ["yes", "no"],
    "load": [0.5, 2, 3.5, 5],
    "exposure": [2000, 5100, 8000],
}
SENT = list(MET)[:8]
OPTIONAL = ["late", "bureau", "owed", "home", "returning", "term"]
GRADES = {"A": 545, "B": 530, "C": 515, "D": 490}
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def card_json(seed):
    """Risk rises and falls with the amount, in bands or, for every third seed, smoothly too."""
    draw = random.Random(seed)
    by_load = bands("load", [1, 3.5], [-0.3, 0.2, 0.4])
    if seed % 3 == 0:
        by_load = {"kind": "slope", "input": "load", "slope": 0.06}
    amounts = [draw.uniform(-0.6, 0.6) for _ in range(5)]
    homes = {("own",): -0.4, ("rent",): 0.2, ("other",): 0.5}
    return {
        "format": 3,
        "recipe": "scorecard",
        "inputs": [
            {"name": "amount", "above": 0},
            {"name": "income", "above": 0},
            {"name": "late", "required": False},
            {"name": "home", "type": "category", "required": False},
        ],
        "derived": [
            {"kind": "ratio", "name": "load", "numerator": "amount", "denominator": "income"}
        ],
        "intercept": -1.8,
        "link": {},
        "terms": [
            term("amount", bands("amount", [2000, 4000, 5020, 8000], amounts)),
            term("load", by_load),
            term("late", bands("late", [1, 2], [-0.3, 0.3, 0.9], missing=-0.1)),
            term("home", categories("home", homes, 0.0, missing=0.0)),
        ],
        "policy": {
            "approve_from": 0,
            "decline_below": 0,
            "grades": [{"name": name, "from": start} for name, start in GRADES.items()],
        },
    }


def _test(draw, results):
    subject = draw.choice([*MET, *results])
    if subject in ("grade", "home", "returning"):
        values, op = MET.get(subject, list(GRADES)), draw.choice(["==", "!=", "in", "not_in"])
        value = draw.sample(values, 2) if "in" in op else draw.choice(values)
    else:
        op = draw.choice([*_ORDERINGS, *["==", "!="] * (subject in MET)])
        value = draw.choice(MET.get(subject) or {"score": [520, 540], "pd": [0.1, 0.2]}[subject])
    return {"input" if subject in MET else "result": subject, "op": op, "value": value}


def _condition(draw, results, depth=0):
    if depth == 2 or draw.random() < 0.4:
        return _test(draw, results)
    parts = [_condition(draw, results, depth + 1) for _ in range(draw.randint(1, 3))]
    return {draw.choice(["all", "any"]): parts}


def _thresholds(draw):
    approve_from = draw.randint(505, 540)
    return {"approve_from": approve_from, "decline_below": approve_from - draw.choice([0, 8, 30])}


def document_json(seed, on_missing="score", results=("score", "pd", "grade")):
    draw, document = random.Random(seed), card_json(seed)
    prices = [
        {"when": _condition(draw, results), "rate": draw.choice([0, 0.05, 0.089, 0.3])}
        | draw.choice([{}, {"max_amount": draw.choice([3000, 5000, 8050])}])
        for _ in range(draw.randint(1, 4))
    ]
    del prices[-1]["when"]
    check = {"income": "income", "max_share": 0.4} | draw.choice([{}, {"commitments": "owed"}])
    offer = {
        "amount": "amount",
        "months": draw.choice(["term", 18]),
        "minimum": draw.choice([500, 1100]),
        "step": draw.choice([250, 100, 333.3]),
        "prices": prices,
    }
    document["policy"] |= _thresholds(draw) | {
        "on_missing": on_missing,
        "inputs": [
            {"name": "bureau", "required": False, "special": [CODE]},
            {"name": "owed", "required": False},
            {"name": "term", "type": "integer", "required": False},
            {"name": "returning", "type": "category", "required": False},
        ],
        "derived": [{"kind": "sum", "name": "exposure", "of": {"amount": 1, "owed": 1}}],
        "rules": [
            {
                "when": {
                    "all": [_condition(draw, results, 1), _test(draw, results), _test(draw, ())]
                },
                "decision": draw.choice(["decline", "decline", "refer"]),
                "code": f"R{at}",
            }
            for at in range(draw.randint(0, 3))
        ],
        "segments": [
            {"name": f"S{at}", "when": _condition(draw, results)} | _thresholds(draw)
            for at in range(draw.randint(0, 2))
        ],
        "offer": None if seed % 5 == 4 else offer | {"affordability": check if seed % 4 else None},
    }
    return document


@cache
def document_of(seed, on_missing="score"):
    return parse_document(document_json(seed, on_missing))


def applicants(seed, count, blanks=0.12):
    draw = random.Random(seed)
    for _ in range(count):
        applicant = {name: draw.choice(MET[name]) for name in SENT}
        applicant |= {name: None for name in OPTIONAL if draw.random() < blanks}
        yield applicant | ({"bureau": CODE} if draw.random() < blanks / 2 else {})


def truth(condition, facts):
    """True, False, or None for unknown."""
    if condition is None:
        return True
    for key, settling in (("all", False), ("any", True)):
        if key in condition:
            parts = [truth(part, facts) for part in condition[key]]
            return settling if settling in parts else None if None in parts else not settling
    value, op = facts[condition.get("input") or condition["result"]], condition["op"]
    if value is None:
        return None
    if op in _ORDERINGS:
        return _ORDERINGS[op](value, condition["value"])
    listed = value in (condition["value"] if "in" in op else [condition["value"]])
    return listed == (op in ("==", "in"))


def could_apply(rows, facts):
    truths = [truth(row.get("when"), facts) for row in rows]
    return [
        row
        for row, x in zip(rows[: truths.index(True) + 1], truths, strict=False)
        if x is not False
    ]


def annuity(amount, months, rate):
    amount, monthly = Decimal(str(amount)), Decimal(str(rate)) / 12
    exact = amount * monthly / (1 - (1 + monthly) ** -months) if rate else amount / months
    return exact.quantize(Decimal("0.01"), ROUND_HALF_UP)


class PlainReading:
    """For a policy under which the card's own blanks are scored, and refer nobody."""

    def __init__(self, seed):
        self.policy = document_json(seed)["policy"]
        self._card = Scorer(parse_document(card_json(seed)))

    def facts(self, applicant):
        scored = self._card.score(applicant, applicant.keys())
        amount, owed = applicant["amount"], applicant["owed"]
        return applicant | {
            "bureau": None if applicant["bureau"] == CODE else applicant["bureau"],
            "load": round(amount / applicant["income"], 10),
            "exposure": None if owed is None else round(amount + owed, 10),
            "score": scored["score"],
            "pd": scored["pd"],
            "grade": scored["grade"] or "none",
        }

    def asked(self, applicant):
        """The decision, segment, codes of the rules and limits, and terms for the amount asked."""
        facts, policy = self.facts(applicant), self.policy
        segments, score = could_apply([*policy["segments"], policy], facts), facts["score"]
        by_score = {
            "approve"
            if score >= each["approve_from"]
            else "decline"
            if score < each["decline_below"]
            else "refer"
            for each in segments
        }
        outcomes, codes = [by_score.pop() if len(by_score) == 1 else "refer"], []
        for rule in policy["rules"]:
            holds = truth(rule["when"], facts)
            outcomes.append({True: rule["decision"], None: "refer", False: "approve"}[holds])
            codes += [rule["code"]] * bool(holds)
        terms = None
        if offer := policy["offer"]:
            terms, excesses, is_checked = self._terms(offer, facts)
            outcomes.append("decline" if excesses else "approve" if is_checked else "refer")
            codes += excesses
        decision = min(outcomes, key=["decline", "refer", "approve"].index)
        return decision, segments[0].get("name") if len(segments) == 1 else None, codes, terms

    def _terms(self, offer, facts):
        prices, amount = could_apply(offer["prices"], facts), facts["amount"]
        excesses = ["over_limit"] * any(amount > each.get("max_amount", amount) for each in prices)
        if (months := facts.get(offer["months"], offer["months"])) is None:
            return None, excesses, False
        rate = max(each["rate"] for each in prices)
        payment, owed = annuity(amount, months, rate), 0
        if check := offer["affordability"]:
            owed = facts["owed"] if "commitments" in check else 0
            excesses += ["unaffordable"] * (
                payment + (owed or 0) > Decimal("0.4") * facts["income"]
            )
        terms = {"amount": amount, "months": months, "rate": rate, "instalment": float(payment)}
        return terms | {"counter": False}, excesses, owed is not None

    def answer(self, applicant):
        decision, segment, codes, terms = self.asked(applicant)
        if decision == "decline":
            lower = (
                self.asked(applicant | {"amount": x}) for x in steps_below(self.policy, applicant)
            )
            terms = next(
                (each[3] | {"counter": True} for each in lower if each[0] == "approve"), None
            )
        return decision, segment, codes, terms


def steps_below(policy, applicant):
    """Every amount that could be a counter-offer, from the largest."""
    if not (offer := policy["offer"]):
        return []
    step, asked = Decimal(str(offer["step"])), applicant["amount"]
    amounts = (float(step * count) for count in range(int(asked / step) + 1, 0, -1))
    return [amount for amount in amounts if offer["minimum"] <= amount < asked]
