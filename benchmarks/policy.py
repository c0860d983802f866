"""A card with 20 compound rules and 10 prices, beside zen-engine on those rules and prices alone.

python benchmarks/policy.py

It needs `pip install zen-engine`. Times are of the processor, and the two take turns.
"""

import json
import statistics
import time
from collections.abc import Callable

from service_rig import INPUTS, lenders_policy, simulated_card

from obligor.model.applicant.scorer import Scorer

ROUNDS = 5


def expression(condition: dict) -> str:
    for key, word in (("all", " and "), ("any", " or ")):
        if key in condition:
            return "(" + word.join(map(expression, condition[key])) + ")"
    subject = condition.get("input") or condition["result"]
    return f"{subject} {condition['op']} {json.dumps(condition['value'])}"


def zen_graph(policy: dict) -> str:
    """Two decision tables, which is how ZEN holds such a policy."""

    def table(name: str, hits: str, rows: list[dict], output: str) -> dict:
        rules = [
            {
                "_id": str(at),
                "if": expression(row["when"]) if "when" in row else "",
                "then": json.dumps(row[output]),
            }
            for at, row in enumerate(rows)
        ]
        content = {
            "hitPolicy": hits,
            "outputPath": name,
            "inputs": [{"id": "if", "name": "If"}],
            "outputs": [{"id": "then", "name": "Then", "field": output}],
            "rules": rules,
        }
        return {"id": name, "name": name, "type": "decisionTableNode", "content": content}

    nodes = [
        {"id": "in", "name": "in", "type": "inputNode"},
        table("rules", "collect", policy["rules"], "code"),
        table("price", "first", policy["offer"]["prices"], "rate"),
        {"id": "out", "name": "out", "type": "outputNode"},
    ]
    links = [("in", "rules"), ("in", "price"), ("rules", "out"), ("price", "out")]
    edges = [{"id": a + b, "sourceId": a, "targetId": b} for a, b in links]
    return json.dumps({"nodes": nodes, "edges": edges})


def microseconds(evaluate: Callable, applicants: list[dict]) -> float:
    began = time.process_time()
    for applicant in applicants:
        evaluate(applicant)
    return 1e6 * (time.process_time() - began) / len(applicants)


def main() -> None:
    import zen

    model, loans = simulated_card()
    plain = loans.drop("default").head(1000).to_dicts()
    document, people = lenders_policy(model.document, plain)
    scorer = Scorer(document)
    peer = zen.ZenEngine().create_decision(zen_graph(document.policy.to_json()))
    answers = [scorer.score(each) for each in people]
    # The peer is handed the score, which ours must work out.
    scored = [each | {"score": x["score"]} for each, x in zip(people, answers, strict=True)]
    for applicant, answer in zip(scored, answers, strict=True):
        theirs = peer.evaluate(applicant)["result"]
        ours = [each["code"] for each in answer["reasons"] if each["code"].startswith("R")]
        assert ours == [each["code"] for each in theirs.get("rules", [])]
        assert answer["decision"] == "decline" or answer["offer"]["rate"] == theirs["price"]["rate"]
    undeclined = [
        each for each, x in zip(people, answers, strict=True) if x["decision"] != "decline"
    ]
    countered = sum(bool(x["offer"] and x["offer"]["counter"]) for x in answers) / len(answers)
    trials = {
        "zen-engine, rules and prices alone": (peer.evaluate, scored),
        f"The card of {INPUTS} inputs alone": (Scorer(model.document).score, plain),
        "Card and policy, not declined": (scorer.score, undeclined),
        f"Card and policy, all ({countered:.0%} get a counter-offer)": (scorer.score, people),
    }
    rounds = [[microseconds(*trial) for trial in trials.values()] for _ in range(ROUNDS)]
    for at, name in enumerate(trials):
        took = statistics.median(each[at] for each in rounds)
        ratio = statistics.median(each[at] / each[0] for each in rounds)
        print(f"{name:52}{took:7.0f} µs{ratio:7.2f} of the peer")
    print("The target for the card and policy is at most 0.5.")


if __name__ == "__main__":
    main()
