"""A small simulated file of past loans."""

import math
import random


def loans_csv(rows=400, seed=0, leak=False):
    draw = random.Random(seed)
    lines = ["age,income,home,bad" + (",charged_off" if leak else "")]
    for _ in range(rows):
        age, income = draw.randint(18, 80), draw.randint(5, 90) * 100
        home = draw.choice(["Own", "Rent"])
        log_odds = 1.5 - 0.03 * age - 0.0003 * income + 0.6 * (home == "Rent")
        bad = int(draw.random() < 1 / (1 + math.exp(-log_odds)))
        lines.append(f"{age},{income},{home},{bad}" + (f",{bad * income}" if leak else ""))
    return "\n".join(lines).encode()


def upload(client, content=None, name="loans"):
    response = client.post(f"/v1/admin/datasets?name={name}", content=content or loans_csv())
    assert response.status_code == 201, response.text
    return response.json()
