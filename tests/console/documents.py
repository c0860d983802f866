import json

from obligor import bundled


def bundled_json(name="fico-augmented"):
    return json.loads((bundled.MODELS / f"{name}.json").read_text())
