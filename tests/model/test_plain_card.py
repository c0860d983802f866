"""Looking an applicant's cells up gives, to the bit, what working the answer out gives."""

import math
import random
from collections import Counter

import pytest

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.document import parse_document
from tests.model.documents import categories, term

EDGES = [-2, 0, 0.1, 1, 3, 7, 2.0**53]
HOMES = ["Own", "rent", "3", "With Parents"]
ODD = [None, "", " ", "2", True, math.nan, math.inf, 10**400, 2**53 + 1, [1], "n/a", "Boat", "x\0"]


def document(seed):
    pick = random.Random(seed)

    def amount():
        return pick.choice([0.25, -0.5, pick.uniform(-1, 1)])

    def bands(name, codes):
        rows = [{"value": amount()}]
        for edge in sorted(pick.sample(EDGES, 3)):
            upper, lower = pick.choice([("below", "from"), ("through", "above")])
            rows[-1][upper] = edge
            rows.append({lower: edge, "value": amount()})
        special = [{"code": code, "value": amount()} for code in codes[:1]]
        return {"kind": "bands", "input": name, "bands": rows, "special": special, "otherwise": 0.1}

    inputs, effects = [], {}
    for name in "abcde":
        codes = pick.sample([-1, 2, 3, 99], pick.choice([0, 0, 1, 2]))
        limits = pick.choice([{}, {"training_range": [-2, 7]}, {"above": -2}, {"maximum": 7}])
        inputs.append({"name": name, "special": codes, "required": name < "c", **limits})
        effects[name] = bands(name, codes)
    inputs.append({"name": "home", "type": "category"})
    effects["home"] = categories("home", {(home,): amount() for home in HOMES}, amount())
    scale, approve_from, decline_below = pick.choice([("odds", 520, 480), ("points", 0, -2)])
    made = {
        "format": 1 + bool(seed % 4),
        "recipe": "scorecard",
        "title": "Simulated",
        "inputs": inputs,
        "ignored": ["note"],
        "intercept": -1,
        "terms": [term(n, e, amount(), weight=pick.choice([1, -0.5])) for n, e in effects.items()],
        "link": {"intercept": 0.1, "slope": -0.9 if scale == "points" else 1},
        "scale": {"kind": scale},
        "policy": {"approve_from": approve_from, "decline_below": decline_below, "rules": []},
    }
    if seed % 3 == 0:
        made["policy"]["rules"] = [{"input": "a", "op": ">", "value": 3, "decision": "refer"}]
    if seed % 4:
        made["reasons_by_value"] = True
        made["policy"]["on_missing"] = "refer"
    if seed % 4 > 2:
        inputs[-1] |= {"missing_values": ["RENT", "n/a"], "aliases": {"3": "Own"}}
        made["scored_ranges"] = {"b": [0, 3]}
    return parse_document(made)


def applicant(pick):
    edge = pick.choice(EDGES[:-1])
    near = [edge, math.nextafter(edge, math.inf), math.nextafter(edge, -math.inf)]
    sent = {
        name: pick.choice([*near, pick.randint(-1, 7), pick.uniform(-1, 7)]) for name in "abcde"
    }
    sent["home"] = pick.choice([*HOMES, "own"])
    if pick.random() < 0.4:
        sent[pick.choice([*sent, "note", "unknown"])] = pick.choice([*ODD, 99, -50, 3.0])
    return sent


def outcome(score, sent):
    try:
        return repr(score(sent))
    except InvalidInputError as error:
        return error.faults


@pytest.mark.parametrize("seed", range(24))
def test_the_short_way_and_the_long_way_agree(seed, monkeypatch):
    scorer, pick, ways = Scorer(document(seed)), random.Random(seed), Counter()
    worked_out = scorer.worked_out
    monkeypatch.setattr(scorer, "worked_out", lambda *a: ways.update(["long"]) or worked_out(*a))
    for sent in (applicant(pick) for _ in range(300)):
        assert outcome(scorer.score, sent) == outcome(worked_out, sent), sent
    assert 10 < ways["long"] < 290
