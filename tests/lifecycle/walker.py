"""An analyst who does things to one model at random, over HTTP and in the console."""

import io
import random
from dataclasses import dataclass

import numpy as np
import openpyxl
import polars as pl
from scipy.special import expit

from tests.lifecycle import choices
from tests.lifecycle.choices import GRADES, STAKES, THRESHOLDS
from tests.support.documents import small_document
from tests.support.loans import upload

RATIO = {"name": "burden", "kind": "ratio", "numerator": "debt", "denominator": "income"}
# `visits` is never on a card, and `recovered` gives the outcome away.
SETTINGS = {"target": "bad", "benchmark": False, "ignore": ["visits", "recovered"]}
# For each rule, values at which it stops a few applicants.
RULES = {
    ("rule", "late", ">="): range(3, 9),
    ("rule", "income", "<"): range(900, 1400),
    ("rule", "tenure", ">"): range(25, 40),
    ("rule", "visits", ">"): range(5, 12),
    ("rule", "burden", ">"): [1.4 + step / 1000 for step in range(90)],
}
WORDED = ["late", "income", "tenure"]


def simulated(rows, seed):
    draw = np.random.default_rng(seed)
    income = draw.lognormal(8, 0.5, rows).round()
    debt = (income * draw.uniform(0.1, 1.5, rows)).round()
    late, tenure = draw.poisson(0.8, rows), draw.integers(0, 30, rows)
    risk = -1.6 + 0.9 * late + debt / income - 0.07 * tenure - 1.1 * np.log(income / 3000)
    bad = (draw.random(rows) < expit(risk)) * 1
    columns = {"income": income, "debt": debt, "late": late, "tenure": tenure}
    others = {"visits": draw.poisson(2, rows), "recovered": bad * (debt / 3).round()}
    return pl.DataFrame(columns | others | {"bad": bad})


def first_format_document():
    """As release 0.1.0 wrote them, so that there is something to correct."""
    slopes = {"late": (0.9, 0.8), "income": (-0.0003, 3400), "tenure": (-0.07, 15)}
    terms = [
        {
            "name": name,
            "effect": {"input": name, "kind": "slope", "slope": slope},
            "reason": {"code": name, "text": f"{name.title()} is too high"},
            "baselines": {"average": slope * mean},
        }
        for name, (slope, mean) in slopes.items()
    ]
    inputs = [{"name": name} for name in slopes]
    policy = {"approve_from": 505, "decline_below": 495}
    return small_document(0.3, inputs=inputs, terms=terms, policy=policy, example=None)


@dataclass
class Version:
    number: int
    document: dict
    held: dict
    ledger: dict
    has_been_live: bool = False

    @property
    def leaks(self):
        return ("text", "recovered") in self.held


class Walker:
    def __init__(self, lender, person, fitter, seed):
        self.lender, self.client, self.person, self.fitter = lender, lender.client, person, fitter
        self.draw, self.seed = random.Random(seed), seed
        self.versions, self.drafts, self.steps, self.live = {}, {}, [], None
        self.used = set()
        upload(self.client, simulated(900, seed).write_csv().encode())
        upload(self.client, simulated(900, seed + 1000).write_csv().encode(), "later")
        narrow = simulated(900, seed + 2000).drop("tenure")
        upload(self.client, narrow.write_csv().encode(), "narrow")

    # What is chosen

    def say(self, step):
        self.steps.append(step)

    def fresh(self, values):
        value = self.draw.choice([each for each in values if each not in self.used] or values)
        self.used.add(value)
        return value

    def value_for(self, key):
        number = self.fresh(range(100, 900))
        if key == THRESHOLDS:
            return 495 + number / 32, 490 - number / 64
        if key == GRADES:
            return (f"Top {number}", 520 + number / 32), ("Rest", None)
        if key == STAKES:
            return 10 * number, number + 1000
        if key in RULES:
            return self.fresh(RULES[key])
        texts = {"label": f"Label {number}", "text": f"Words {number}", "code": f"CODE{number}"}
        return texts.get(key[0], number / 100)

    def choose(self, *keys):
        return {key: self.value_for(key) for key in keys}

    def pick(self, suits=lambda version: True, may_leak=False):
        """Often the live or the newest version, and often one that they have left behind."""
        found = [v for v in self.versions.values() if (may_leak or not v.leaks) and suits(v)]
        likely = [each for each in found if each is self.live or each is found[-1]]
        return self.draw.choice(self.draw.choice([found, likely])) if found else None

    def policy_for(self, asked, held):
        policy = {}
        if THRESHOLDS in asked:
            policy["approve_from"], policy["decline_below"] = asked[THRESHOLDS]
        if GRADES in asked:
            policy["grades"] = [{"name": name, "from": low} for name, low in asked[GRADES]]
        if STAKES in asked:
            policy["loss"], policy["margin"] = asked[STAKES]
        if choices.rules_in(asked):
            rules = choices.rules_in(held | asked).items()
            policy["rules"] = [
                {"input": name, "op": op, "value": value}
                for (_, name, op), value in rules
                if value is not None
            ]
        return policy

    # What is recorded

    def fetch(self):
        listed = self.lender.get("/versions")["versions"][-1]
        number = listed["version"]
        assert number not in self.versions, "No version was made"
        self.steps[-1] += f" -> version {number}, of parent {listed.get('parent_version')}"
        document, tried = self.lender.get(f"/versions/{number}"), self.simulate(number)
        held = choices.read_choices(document, (tried["loss"], tried["margin"]))
        version = self.versions[number] = Version(number, document, held, {})
        return version, listed.get("parent_version")

    def simulate(self, number, policy=None):
        path = f"{self.lender.path}/versions/{number}/simulate"
        response = self.client.post(path, json={"policy": policy or {}})
        assert response.status_code == 200, response.text
        return response.json()

    def edited(self, parent, asked, is_parent_named=True):
        version, recorded = self.fetch()
        step = len(self.steps)
        version.ledger = choices.after_edit(parent.ledger, parent.held, version.held, asked, step)
        assert recorded == parent.number or not is_parent_named
        return version

    def refitted(self, parent, asked, is_spec=False):
        version, recorded = self.fetch()
        sources = [each for each in (parent or self.versions.get(recorded), self.live) if each]
        ledgers = [each.ledger for each in sources]
        if is_spec:
            asked = choices.replaced_by_spec(ledgers, asked) | asked
        found = version.document.get("findings", [])
        not_kept = [each["message"] for each in found if each["code"] == "choice_not_kept"]
        step = len(self.steps)
        version.ledger = choices.after_refit(ledgers, version.held, asked, step, not_kept, is_spec)
        assert parent is None or recorded == parent.number
        return version

    def post(self, path, **request):
        response = self.client.post(self.lender.path + path, **request)
        assert response.status_code == 201, response.text

    def page(self, version, part=""):
        return self.person.open(f"/console/models/loans/versions/{version.number}{part}")

    def finish_job(self):
        self.lender.run_jobs()
        job = self.client.get("/v1/admin/jobs").json()["jobs"][0]
        assert job["state"] == "succeeded", job["error"]

    # Refits

    def train(self, recipe=None, dataset=None, keys=None, **more):
        recipe = recipe or self.draw.choice(["scorecard", "scorecard", "logit", "discriminant"])
        dataset = dataset or self.draw.choice(["loans", "later"])
        column = self.draw.choice(WORDED[:2])
        plain = [key for key in RULES if key[1] != "burden"]
        offered = [THRESHOLDS, STAKES, self.draw.choice(plain), ("label", column), ("text", column)]
        if keys is None:
            keys = self.draw.sample(offered, self.draw.choice([0, 0, 1, 2]))
        asked = self.choose(*keys)
        spec = SETTINGS | {"recipe": recipe, "dataset": dataset} | more
        if choices.rules_in(asked):
            asked = choices.rules_in(self.live.held if self.live else {}) | asked
        if policy := self.policy_for(asked, {}):
            spec["policy"] = policy
        for kind, key in (("label", "labels"), ("text", "reasons")):
            if (kind, column) in asked:
                spec[key] = {column: asked[kind, column]}
        self.say(f"train {spec}")
        self.lender.train(**spec)
        if ("text", column) in asked:
            asked["code", column] = None
        return self.refitted(None, asked, is_spec=True)

    def train_with_rules(self):
        """On a derived value and on a column that the card does not use."""
        keys = [("rule", "burden", ">"), ("rule", "visits", ">")]
        return self.train("scorecard", keys=keys, derived=[RATIO])

    def train_without_a_column(self):
        return self.train(dataset="narrow", keys=[])

    def train_with_a_leak(self):
        return self.train(ignore=["visits"])

    def remedy(self):
        def offers(version):
            found = version.document.get("findings", [])
            is_advised = any(each.get("remedies") for each in found)
            return is_advised and "Retrain with a remedy" in self.page(version).text

        page = self.page(parent := self.pick(offers, may_leak=True))
        buttons = [each.text for each in page.root.all("button") if each.get("name") == "remedy"]
        self.say(f"press {buttons[0]!r} on version {parent.number}")
        page.submit(buttons[0])
        self.finish_job()
        return self.refitted(parent, {})

    def open_draft(self):
        def is_card(version):
            spec = version.document.get("training", {}).get("spec", {})
            return spec.get("recipe") == "scorecard" and version.number not in self.drafts

        parent = self.pick(is_card) or self.train("scorecard")
        self.say(f"open a draft of version {parent.number}")
        if "Open the workbench" in (page := self.page(parent, "/card")).text:
            page.submit("Open the workbench")
            self.fitter.fit_next()
        # Only drafts label `debt`. Where the data lacks it, the page shows another input.
        page, asked = self.page(parent, "/card?input=debt"), {}
        has_debt = page.control("Label").inside("form").get("action").endswith("input=debt")
        if has_debt and self.draw.randrange(2):
            asked = self.choose(("label", "debt"))
            self.steps[-1] += f", and set {asked}"
            page.submit("Apply", {"Label": asked["label", "debt"]})
            self.fitter.fit_next()
        self.drafts[parent.number] = asked

    def save_draft(self):
        if not self.drafts:
            self.open_draft()
        parent = self.versions[next(iter(self.drafts))]
        self.say(f"save the draft of version {parent.number}")
        self.page(parent, "/card").submit("Save as a new version")
        self.finish_job()
        return self.refitted(parent, self.drafts.pop(parent.number))

    def calibrate(self):
        parent, recipe = self.pick(), self.draw.choice(["calibration", "validation"])
        self.say(f"{recipe} of version {parent.number}")
        spec = {"target": "bad", "benchmark": False, "version": parent.number}
        self.lender.train(recipe=recipe, dataset="later", **spec)
        # It fits no card, and makes a copy of the version that it names.
        return self.edited(parent, {})

    def retrain_from_log(self):
        self.say("score and report 500 applicants, and retrain from the log")
        people = simulated(500, self.seed + 3000 + len(self.steps))
        fields = [each["name"] for each in self.live.document["inputs"]]
        self.lender.report(self.lender.score(people.select(fields).to_dicts()), people["bad"])
        self.lender.result("/datasets", {"include_immature": True})
        self.lender.train(dataset="loans-log", benchmark=False)
        return self.refitted(None, {})

    # Edits

    def save_policy(self, parent, asked):
        self.say(f"save {asked} on version {parent.number}")
        policy = self.policy_for(asked, parent.held)
        tried = self.simulate(parent.number, policy)
        self.post(f"/versions/{parent.number}/policy", json={"policy": policy})
        return self.edited(parent, asked), tried

    def edit_policy(self):
        keys = self.draw.sample([THRESHOLDS, GRADES, STAKES], self.draw.choice([1, 2]))
        return self.save_policy(self.pick(), self.choose(*keys))

    def set_rule(self):
        parent = self.pick()
        keys = [key for key in RULES if ("label", key[1]) in parent.held]
        return self.save_policy(parent, self.choose(self.draw.choice(keys)))

    def remove_rule(self):
        parent = self.pick(lambda each: choices.rules_in(each.held)) or self.set_rule()[0]
        key = self.draw.choice(sorted(choices.rules_in(parent.held)))
        return self.save_policy(parent, {key: None})

    def pick_worded(self):
        parent = self.pick(lambda each: any(("text", name) in each.held for name in WORDED))
        return parent, self.draw.choice([name for name in WORDED if ("text", name) in parent.held])

    def relabel(self):
        parent, column = self.pick_worded()
        asked = self.choose(("label", column))
        self.say(f"in the console, set {asked} on version {parent.number}")
        typed = {f"Label of {column}": asked["label", column]}
        self.page(parent, "/reasons").submit("Save as a new version", typed)
        return self.edited(parent, asked)

    def edit_document(self):
        parent, column = self.pick_worded()
        kinds = self.draw.sample(["text", "code", "what_if"], 2)
        asked = self.choose(*((kind, column) for kind in kinds))
        if parent.held["what_if", column] and self.draw.random() < 0.5:
            asked["what_if", column] = None
        self.say(f"post version {parent.number}'s document with {asked}")
        document = self.lender.get(f"/versions/{parent.number}")
        field = next(each for each in document["inputs"] if each["name"] == column)
        term = next(each for each in document["terms"] if each["effect"]["input"] == column)
        for (kind, _), value in asked.items():
            if kind == "what_if":
                field["changeable"] = value and {"step": value}
            else:
                term["reason"][kind] = value
        self.post("/versions", json=document, params={"parent": parent.number})
        if asked.keys() & {("text", column), ("code", column)}:
            # A code stands for its text, so the two are chosen together.
            asked = {(kind, column): parent.held[kind, column] for kind in ("text", "code")} | asked
        return self.edited(parent, asked)

    def correct(self):
        parent = self.pick(lambda each: each.document["format"] == 1)
        if parent and "Make a corrected version" in self.page(parent).text:
            self.say(f"correct version {parent.number}")
            self.post(f"/versions/{parent.number}/correction")
            return self.edited(parent, {})
        return None

    # Imports

    def import_first_format(self):
        self.say("import a document of format 1")
        self.lender.add(first_format_document())
        version, _ = self.fetch()
        version.ledger = {THRESHOLDS: choices.Choice(version.held[THRESHOLDS], len(self.steps))}
        return version

    def import_document(self):
        source = self.pick()
        self.say(f"import version {source.number}'s document as it is")
        self.post("/versions", json=source.document)
        return self.edited(source, {}, is_parent_named=False)

    def import_workbook(self):
        source = self.pick()
        path = f"{self.lender.path}/versions/{source.number}/export"
        content = self.client.get(path, params={"format": "xlsx"}).content
        book = openpyxl.load_workbook(io.BytesIO(content))
        effects = {term["effect"]["input"]: term["effect"] for term in source.document["terms"]}
        if is_flipped := effects.get("late", {}).get("kind") == "bands":
            for row in book["Card"].iter_rows(min_row=5):
                if row[1].value == "late":
                    row[3].value *= -1
        self.say(f"import version {source.number}'s workbook{', with a sign flipped' * is_flipped}")
        book.save(file := io.BytesIO())
        self.post("/cards", content=file.getvalue())
        version = self.edited(source, {}, is_parent_named=False)
        assert (version.document["terms"] != source.document["terms"]) == is_flipped
        return version

    # Going live

    def promote(self, version=None):
        if version := version or self.pick(lambda each: not each.has_been_live):
            self.say(f"make version {version.number} live")
            response = self.lender.promote(version.number, override="Part of the walk")
            assert response.status_code == 200, response.text
            self.live, version.has_been_live = version, True

    def roll_back(self):
        if earlier := self.pick(lambda each: each.has_been_live and each is not self.live):
            self.promote(earlier)
            earlier.ledger = choices.after_rollback(earlier.ledger, earlier.held, len(self.steps))
