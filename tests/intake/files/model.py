"""A small model with one input of each kind that a file can misspell."""

from obligor.model.document import parse_document

AREAS = ["007", "7", "NA", "False", "NULL", "=1+1"]


def small_model(areas=AREAS, **changes):
    def categories(name, values):
        rows = [{"values": [value], "value": 0.1 * (at + 1)} for at, value in enumerate(values)]
        return {
            "kind": "categories",
            "input": name,
            "categories": rows,
            "missing": -0.7,
            "otherwise": 0.05,
        }

    effects = {
        "income": {"kind": "slope", "input": "income", "slope": -0.0001},
        "area": categories("area", areas),
        "plan": categories("plan", ["1", "2", "2.5"]),
    }
    document = {
        "format": 1,
        "recipe": "logit",
        "inputs": [
            {"name": "income", "training_range": [0, 10_000]},
            {"name": "area", "type": "category", "required": False},
            {"name": "plan", "type": "category", "required": False},
        ],
        "intercept": -2,
        "terms": [
            {
                "name": name,
                "effect": effect,
                "reason": {"code": name, "text": name},
                "baselines": {"average": 0},
            }
            for name, effect in effects.items()
        ],
        "link": {},
        "policy": {"approve_from": 545, "decline_below": 535},
    }
    return parse_document(document | changes)
