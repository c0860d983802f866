"""A small made-up model, and shortcuts for putting it into service."""

APPLICANT = {"age": 40, "income": 3000, "home": "Own"}
RISKY = {"age": 20, "income": 500, "home": "Rent"}


def small_document(intercept=-2.0, **changes):
    """Log-odds of default = intercept − 0.02 × age − 0.0002 × income + the effect of home."""

    def term(name, effect, average):
        return {
            "name": name,
            "effect": {"input": name, **effect},
            "reason": {"code": name.upper(), "text": f"Reason for {name}"},
            "baselines": {"average": average},
        }

    homes = {"Own": -0.3125, "Rent": 0.4375, "False": 0.1, "NA": 0.2, "007": 0.3}
    categories = [{"values": [home], "value": value} for home, value in homes.items()]
    return {
        "format": 1,
        "recipe": "logit",
        "title": "A made-up model",
        "horizon_months": 12,
        "inputs": [
            {"name": "age", "type": "integer", "training_range": [18, 80]},
            {
                "name": "income",
                "above": 0,
                "training_range": [400, 20000],
                "changeable": {"direction": "up"},
            },
            {"name": "home", "type": "category"},
        ],
        "ignored": ["branch"],
        "intercept": intercept,
        "terms": [
            term("age", {"kind": "slope", "slope": -0.02}, -0.8),
            term("income", {"kind": "slope", "slope": -0.0002}, -0.6),
            term("home", {"kind": "categories", "categories": categories, "otherwise": 0}, 0),
        ],
        "link": {},
        "policy": {
            "approve_from": 580,
            "decline_below": 560,
            "grades": [{"name": "A", "from": 580}, {"name": "B"}],
        },
        "example": APPLICANT,
    } | changes


def as_recorded(answer, applicant):
    """What the log gives back for a decision that nobody has reviewed."""
    final = None if answer["decision"] == "refer" else answer["decision"]
    untouched = {"final_decision": final, "reviews": [], "closed_at": None, "notices": []}
    untouched |= {"final_amount": None, "final_offer": None}
    return answer | {"applicant": applicant, "context": None, "arm": None} | untouched


def import_version(client, name="loans", document=None):
    response = client.post(f"/v1/admin/models/{name}/versions", json=document or small_document())
    assert response.status_code == 201, response.text
    return response.json()["version"]


def make_live(client, name="loans", document=None, **request):
    version = import_version(client, name, document)
    response = client.put(f"/v1/admin/models/{name}/live", json={"version": version, **request})
    assert response.status_code == 200, response.text
    return version
