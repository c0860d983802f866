"""Judges whether a reason's sentence is true of an applicant, by moving the value that it names.

It reads the sentences, and works the terms out from the document's JSON, so that it shares nothing
with the code that picks and words the reasons.
"""

import math
import re
from collections import Counter, defaultdict

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from obligor.model.effects import names_read
from obligor.model.values import category_key

_SENTENCES = {
    "high": r"<(.+)> is too high",
    "low": r"<(.+)> is too low",
    "blank": r"<(.+?)> (?:was not given|could not be worked out.*)",
    "category": r"<(.+)> is “(.+)”, which counts against the application",
    "flag": r"<(.+)> is ([01]), which counts against the application",
    "code": r"<(.+)> is recorded as the code (.+), which counts against the application",
    "unseen": r"<(.+)> is not one of the answers that we recognise",
    "general": r"<(.+)> counts against the application",
    "group": r"Repayment record of others with the same <(.+)>",
    "new group": r"We have no repayment record of others with the same <(.+)>",
}
_ENDS = {"hour": (0, 23), "email_holds_name": (0, 1)}
_GAIN = 1e-12


def plainly_worded(document):
    """With no words of the lender's, and with labels that give each value's name."""
    data = document.to_json() | {"format": max(document.format, 2), "reasons_by_value": True}
    for each in (*data["inputs"], *data["derived"]):
        each["label"] = f"<{each['name']}>"
    for term in data["terms"]:
        term["label"] = f"<{term['effect']['input']}>"
        text = f"{term['label']} counts against the application"
        term["reason"] = {"code": f"term {term['name']}", "text": text}
    return parse_document(data)


def judge(document, applicants):
    """Fails on a false reason, a missing one or a refusal with none. Counts the sentences."""
    scorer, cases = Scorer(plainly_worded(document)), []
    for applicant in applicants:
        try:
            # A wild value is scored, and so is judged, at the edge of its range.
            clipped = scorer._clip(scorer.read(applicant), [])
            cases.append((clipped, scorer.score(applicant)))
        except InvalidInputError:
            continue
    oracle, counts = _Oracle(scorer.document, [values for values, _ in cases]), Counter()
    for values, answer in cases:
        assert answer["reasons"] or answer["decision"] == "approve", values
        for reason in answer["reasons"]:
            if reason["code"].startswith("term "):
                kind, is_true = oracle.verdict(reason["code"][5:], reason["text"], values)
                assert is_true, (reason, values)
                counts[kind] += 1
            elif reason["code"] == "overall_score":
                assert answer["score"] < document.policy.approve_from, values
                counts["overall"] += 1
        oracle.check_none_is_left_out(answer, values)
    return counts


class _Oracle:
    def __init__(self, document, population):
        self.document = document
        self.terms = {term.name: term for term in document.terms}
        self.effects = {term.name: term.effect.to_json() for term in document.terms}
        self.codes = {field.name: field.special for field in document.inputs}
        self.better = 1 if document.scale.is_total or document.link.slope < 0 else -1
        self.types = document.value_types()
        met, self.sent = defaultdict(set), {}
        for name in {name for term in document.terms for name in names_read(term.effect)}:
            met[name] = {values[name] for values in population if values[name] is not None}
            met[name] -= set(self.codes.get(name, ()))
            self.sent[name] = set(met[name])
            if self.types[name] == "category":
                met[name] |= set(map(category_key, document.known_categories(name)))
            else:
                met[name] = self._numbers(name, sorted(met[name]))
        self.met = met

    def _numbers(self, name, seen):
        """Both sides of each edge, the ends of training, and a spread of what applicants sent."""
        cuts = self.document.cuts(name)
        numbers = {*cuts, *(math.nextafter(cut, -math.inf) for cut in cuts), *seen[:1], *seen[-1:]}
        numbers |= set(seen[:: max(len(seen) // 8, 1)])
        kind = next((each.kind for each in self.document.derived if each.name == name), None)
        ends = self.document.ranges().get(name, _ENDS.get(kind))
        # With no known range, even the highest that was sent could have been higher.
        far = 1000 * max(map(abs, seen), default=0) + 1000
        numbers |= set(ends or (-far, far))
        field = next((each for each in self.document.inputs if each.name == name), None)
        least = -math.inf if field is None or field.minimum is None else field.minimum
        if seen and seen[0] >= 0 and field is None:
            least = 0
        return {x for x in numbers | {max(least, min(numbers))} if x >= least} - set(
            self.codes.get(name, ())
        )

    def value(self, effect, values):
        sent, times = values[effect["input"]], values.get(effect.get("times"), 1)
        if sent is None:
            return effect.get("missing", effect.get("otherwise")) * times
        if sent in self.codes.get(effect["input"], ()):
            coded = {each["code"]: each["value"] for each in effect.get("special", [])}
            return coded.get(sent, effect.get("otherwise")) * times
        if effect["kind"] == "slope":
            return effect["slope"] * sent
        if effect["kind"] == "curve":
            power = min(effect["c"] * sent + effect["d"], 700)
            rate = effect["a"] + effect["b"] / (1 + math.exp(power))
            rate = min(max(rate, effect["floor"]), effect["cap"])
            return effect["offset"] + effect["slope"] * math.log(rate / (1 - rate))
        for row in effect[effect["kind"]]:
            if "values" in row:
                holds = sent in map(category_key, row["values"])
            else:
                holds = sent < row.get("below", math.inf) and sent <= row.get("through", math.inf)
            if holds:
                return (self.value(row["then"], values) if "then" in row else row["value"]) * times
        return effect["otherwise"] * times

    def worth(self, term, values):
        return self.better * self.terms[term].weight * self.value(self.effects[term], values)

    def helps(self, term, values, name, others):
        now = self.worth(term, values)
        return any(self.worth(term, values | {name: other}) > now + _GAIN for other in others)

    def verdict(self, term, text, values):
        kind, found = next(
            (kind, found)
            for kind, form in _SENTENCES.items()
            if (found := re.fullmatch(form, text))
        )
        name, said = found[1], found[found.lastindex]
        effect, sent = self.terms[term].effect, values[name]
        assert name in names_read(effect)
        if effect.kind == "groups":
            known = sent in map(category_key, effect.effects)
            state = "blank" if sent is None else "group" if known else "new group"
            return kind, kind == state
        # A factor of 0 hides what the row would change.
        factors = {name: 1.0 for name in _factors(self.effects[term]) if values[name] == 0}
        unhidden = values | factors | {name: sent}
        is_quantity = sent is not None and sent not in self.codes.get(name, ())
        others = set(self.met[name])
        if kind in ("high", "low"):
            if not is_quantity:
                return kind, False
            others = {x for x in others if (x < sent if kind == "high" else x > sent)}
        elif kind in ("blank", "code"):
            others |= set(self.codes.get(name, ()))
        elif self.types[name] == "category":
            others.add("a category that no table lists")
        fits = {
            "blank": lambda: sent is None,
            "category": lambda: sent == category_key(said),
            "flag": lambda: is_quantity and sent == float(said),
            "code": lambda: not is_quantity and sent == float(said),
            "unseen": lambda: sent is not None and not self._is_listed(term, name, values),
        }.get(kind, lambda: True)()
        helps = any(self.helps(term, each, name, others) for each in (values, unhidden))
        if not helps and kind not in ("high", "low") and len(names_read(effect)) > 1:
            helps = self._helps_with_others(term, values)
        return kind, fits and helps

    def _is_listed(self, term, name, values):
        effect = self.terms[term].effect
        return effect.input == name and values[name] in map(category_key, effect.known_categories())

    def _helps_with_others(self, term, values):
        """A sentence that names no side claims only that the term could have given more."""
        tried = [values]
        for name in names_read(self.terms[term].effect):
            others = [*self.met[name], *self.codes.get(name, ())]
            tried += [each | {name: other} for each in tried for other in others]
            tried = sorted(tried, key=lambda each: -self.worth(term, each))[:300]
        return self.worth(term, tried[0]) > self.worth(term, values) + _GAIN

    def check_none_is_left_out(self, answer, values):
        """A plain term that is below its baseline, and could be better, is given or outranked."""
        given = {each["code"][5:] for each in answer["reasons"] if each["code"].startswith("term ")}
        baseline = self.document.policy.reason_baseline
        for name, term in self.terms.items():
            level, read = getattr(term.baselines, baseline), names_read(term.effect)
            is_plain = term.effect.kind != "groups" and len(read) == 1 and not term.effect.times
            if len(given) == 4 or name in given or level is None or not is_plain:
                continue
            if term.effect.kind == "categories":
                usual = set(map(category_key, term.effect.known_categories()))
            elif any(each.name == read[0] and each.kind == "sum" for each in self.document.derived):
                continue  # its range in training is not recorded
            else:
                low, high = self.document.ranges().get(read[0], (-math.inf, math.inf))
                usual = {x for x in self.met[read[0]] & self.sent[read[0]] if low <= x <= high}
            now, goal = self.worth(name, values), self.better * term.weight * level
            reached = (self.worth(name, values | {read[0]: other}) for other in usual)
            assert now > goal - 1e-8 or max(reached, default=now) < now + 1e-8, (
                name,
                values,
                answer,
            )


def _factors(effect):
    yield from filter(None, [effect.get("times")])
    for row in effect.get(effect["kind"], []) if effect["kind"] in ("bands", "categories") else ():
        yield from _factors(row["then"]) if "then" in row else ()
