"""A made-up document with every kind of effect and derivation, and awkward applicants for it."""

import json
import random

from obligor.model.document import parse_document
from tests.conftest import ROOT


def fico_json():
    return json.loads((ROOT / "models" / "fico-augmented.json").read_text())


def term(name, effect, average=0.0, **keys):
    reason = {"code": name.upper(), "text": f"Reason for {name}"}
    return {
        "name": name,
        "effect": effect,
        "reason": reason,
        "baselines": {"average": average},
    } | keys


def bands(name, edges, values, **keys):
    rows = [
        {key: edge for key, edge in (("from", low), ("below", high)) if edge is not None}
        | ({"then": value} if isinstance(value, dict) else {"value": value})
        for low, high, value in zip([None, *edges], [*edges, None], values, strict=True)
    ]
    return {"kind": "bands", "input": name, "bands": rows} | keys


def categories(name, values, otherwise, **keys):
    rows = [
        {"values": list(names)} | ({"then": value} if isinstance(value, dict) else {"value": value})
        for names, value in values.items()
    ]
    return {"kind": "categories", "input": name, "categories": rows, "otherwise": otherwise} | keys


def everything_json(scale="odds"):
    """`scale` is odds, percent or points. Only the first two have group effects."""
    inputs = [
        {"name": "age", "type": "integer", "minimum": 0, "training_range": [20, 70]},
        {"name": "income", "above": 0, "training_range": [500, 9000]},
        {"name": "debt", "required": False, "special": [-9], "training_range": [0, 5000]},
        {"name": "months/since", "required": False, "special": [-9, -8, 0]},
        {"name": "home", "type": "category", "required": False},
        {"name": 'O\'Neil "code"', "type": "category"},
        {"name": "email", "type": "email"},
        {"name": "full_name", "type": "text", "required": False},
        {"name": "started", "type": "timestamp"},
        {"name": "applied", "type": "timestamp"},
        {"name": "area_income", "required": False},
        {"name": "area_jobs"},
        {"name": "arrears_history", "type": "history", "required": False},
        {"name": "worst_arrears_6", "minimum": 0, "training_range": [0, 3]},
    ]
    derived = [
        {
            "kind": "ratio",
            "name": "burden",
            "numerator": "debt",
            "denominator": "income",
            "denominator_factor": 0.4,
        },
        {
            "kind": "sum",
            "name": "youth",
            "of": {"age": -0.01},
            "constant": 1,
            "floor": 0,
            "cap": 0.8,
        },
        {"kind": "hour", "name": "hour", "timestamp": "applied", "timezone": "Europe/Riga"},
        {"kind": "elapsed", "name": "minutes", "start": "started", "end": "applied"},
        {"kind": "email_domain", "name": "domain", "email": "email"},
        {"kind": "email_holds_name", "name": "named", "email": "email", "names": ["full_name"]},
        {
            "kind": "nearest_cluster",
            "name": "area",
            "on": [{"input": "area_income", "mean": 30, "spread": 7}, {"input": "area_jobs"}],
            "centres": [
                {"name": "1", "at": [-1, 0]},
                {"name": "2", "at": [1, 0]},
                {"name": "3", "at": [0, 3]},
            ],
        },
        {
            "kind": "arrears",
            "name": "worst_arrears_6",
            "history": "arrears_history",
            "summary": "worst_arrears_6",
        },
    ]
    special = [{"code": -9, "value": 0.7}, {"code": 0, "value": -0.2}]
    renting = bands("months/since", [6], [0.5, 0.3], otherwise=0.35)
    terms = [
        term("age", {"kind": "slope", "input": "age", "slope": -0.02}, -0.8),
        term("burden", bands("burden", [0.25, 0.5, 1], [-0.4, 0, 0.3, 0.9], missing=0.2), 0.05),
        term(
            "recency",
            bands("months/since", [3, 12.5], [0.6, 0.1, -0.3], special=special, otherwise=0.02),
            0.02,
        ),
        term(
            "home",
            categories("home", {("Own", "Mortgage"): -0.3, ("Rent",): renting}, 0.01, missing=0.1),
            0.01,
        ),
        term(
            "code",
            categories(
                'O\'Neil "code"',
                {("007", "NA"): 0.2, ("False", "3"): -0.1, ("7", "O'Neil", "<é>"): 0.05},
                0,
                times="youth",
            ),
            weight=1.5,
        ),
        term("night", bands("hour", [6, 18], [0.8, 0, 0.1]), 0.1),
        term("minutes", {"kind": "slope", "input": "minutes", "slope": -0.001}),
        term("domain", categories("domain", {("mail.example",): 0.4}, 0, warn_unseen=False), 0.1),
        term("named", {"kind": "slope", "input": "named", "slope": -0.5, "missing": -0.1}, -0.2),
        term(
            "arrears",
            {
                "kind": "curve",
                "input": "worst_arrears_6",
                "a": 0.01,
                "b": 0.6,
                "c": -1.5,
                "d": 3,
                "slope": 0.4,
                "offset": 1,
            },
            0.1,
        ),
    ]
    groups = {
        "kind": "groups",
        "input": "area",
        "slopes": [{"input": "debt", "fill": 900}],
        "covariance": [[0.3, 1e-5], [1e-5, 1e-8]],
        "effects": {"1": [0.4, 1e-4], "2": [-0.3, -5e-5]},
    }
    if scale == "percent":
        groups["missing"] = [0.9, 0]
    if scale != "points":
        terms.insert(2, term("area", groups))
    approve, decline = {"odds": (545, 525), "percent": (88, 75), "points": (-1.8, -2.6)}[scale]
    return {
        "format": 1,
        "recipe": "test",
        "inputs": inputs,
        "ignored": ["dropped"],
        "derived": derived,
        "intercept": -1.9,
        "terms": terms,
        "link": {"intercept": -4, "slope": -0.8} if scale == "points" else {},
        "scale": {"kind": scale},
        "policy": {
            "approve_from": approve,
            "decline_below": decline,
            "grades": [
                {"name": "A", "from": approve},
                {"name": "B", "from": decline},
                {"name": "C"},
            ],
            "rules": [
                {"input": "age", "op": "<", "value": 18, "code": "MINOR", "text": "Under 18"},
                {"input": "debt", "op": ">=", "value": 4500, "decision": "refer"},
                {"input": "home", "op": "in", "value": ["Hostel"], "decision": "refer"},
            ],
        },
    }


def everything(scale="odds"):
    return parse_document(everything_json(scale))


PLAIN = {
    "age": 40,
    "income": 3000,
    "debt": 600,
    "months/since": 20,
    "home": "Own",
    'O\'Neil "code"': "007",
    "email": "first.last@example.com",
    "full_name": "First Last",
    "started": "2026-03-14T10:00:00+02:00",
    "applied": "2026-03-14T10:30:00+02:00",
    "area_income": 20,
    "area_jobs": 0,
    "worst_arrears_6": 0,
}


def awkward_applicants(count, seed=0, faults=False):
    """Band edges, gaps, special codes and unseen values; with `faults`, some that are refused."""
    pick = random.Random(seed)
    for _ in range(count):
        history = [pick.choice([0, 0, 0, 1, 2, None]) for _ in range(pick.randint(1, 15))]
        applicant = {
            "age": pick.choice([17, 18, 19, 45, 82, 83, 120]),
            "income": pick.choice([1001.0, 2500.0, round(pick.uniform(100, 20000), 2)]),
            "debt": pick.choice([None, -9.0, 0.0, 100.1, 250.0, 500.0, 1000.0, 4500.0, 9e3]),
            "months/since": pick.choice([None, -9.0, -8.0, 0.0, 2.0, 3.0, 6.0, 12.5, 40.0]),
            "home": pick.choice([None, "", "Own", " own ", "MORTGAGE", "Rent", "hostel", "boat"]),
            'O\'Neil "code"': pick.choice(["007", "7", "NA", "false", "3.0", "o'neil", "<É>", "x"]),
            "email": pick.choice(["first.last@example.com", "x17@MAIL.example"]),
            "full_name": pick.choice([None, "Fírst Other", "Al Bo"]),
            "started": "2026-03-14T00:00:00+02:00",
            "applied": f"2026-03-14T{pick.choice(['03:59', '04:00', '06:00', '18:00'])}:00"
            + pick.choice(["Z", "+02:00"]),
            "area_income": pick.choice([None, 20.0, 30.0, 41.5]),
            "area_jobs": pick.choice([0.0, 0.5, 4.0]),
            **pick.choice(
                [
                    {"arrears_history": history, "worst_arrears_6": None},
                    {"arrears_history": None, "worst_arrears_6": pick.choice([0.0, 2.0, 900.0])},
                ]
            ),
        }
        if faults and pick.random() < 0.3:
            applicant |= pick.choice(
                [
                    {"income": 0.0},
                    {"income": None},
                    {"age": -1},
                    {"area_jobs": 1e31},
                    {'O\'Neil "code"': " "},
                    {"email": "nobody"},
                    {"applied": "2026-03-14"},
                    {"applied": "2026-03-13T12:00:00Z"},
                    {"arrears_history": [0, -1]},
                    {"arrears_history": [2], "worst_arrears_6": 1.0},
                    {"arrears_history": None, "worst_arrears_6": None},
                ]
            )
        yield applicant
