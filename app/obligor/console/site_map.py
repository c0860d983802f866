"""The console's map: the top bar, a model's tabs, and the pages under each."""

from collections.abc import Sequence
from typing import NamedTuple

from obligor.service.keys import Principal
from obligor.service.permissions import Permission


class Place(NamedTuple):
    # What a page gives as its section or its tab.
    key: str
    label: str
    path: str
    needs: Permission


class Link(NamedTuple):
    label: str
    path: str
    is_current: bool


class Menu(NamedTuple):
    tabs: list[Link]
    # Those under the current tab, if it has several.
    pages: list[Link]


Map = dict[str, Sequence[Place]]

TOP_BAR: Map = {
    "Models": [Place("models", "Models", "/", "sign_in")],
    "Data": [Place("datasets", "Data", "/console/datasets", "develop")],
    "Referrals": [Place("referrals", "Referrals", "/console/referrals", "any_decision")],
    "Decisions": [Place("decisions", "Decisions", "/console/decisions", "any_decision")],
    "Tenants": [Place("tenants", "Tenants", "/console/ledgers", "develop")],
    "Admin": [
        Place("keys", "Keys", "/console/keys", "administer"),
        Place("audit", "Audit trail", "/console/audit", "read"),
        Place("jobs", "Jobs", "/console/jobs", "develop"),
    ],
}
_HOME = "/console/models/{name}"
MODEL_TABS: Map = {
    "Overview": [Place("overview", "Overview", _HOME, "read")],
    "Versions": [
        Place("versions", "All versions", f"{_HOME}/versions", "read"),
        Place("train", "Train", "/console/train?model={name}", "develop"),
        Place("retrain", "Retrain from the log", f"{_HOME}/retrain", "develop"),
        Place("comparison", "Compare", f"{_HOME}/comparison", "read"),
        Place("shadow", "Challenger", f"{_HOME}/shadow", "read"),
    ],
    "Score": [
        Place("score", "One applicant", f"{_HOME}/score", "score"),
        Place("score-file", "A file", f"{_HOME}/score-file", "develop"),
    ],
    "Performance": [
        Place("monitoring", "Monitoring", f"{_HOME}/monitoring", "read"),
        Place("vintages", "Vintages", f"{_HOME}/vintages", "read"),
        Place("outcomes", "Outcomes", f"{_HOME}/outcomes", "administer"),
        Place("backtests", "Back-tests", f"{_HOME}/backtests", "read"),
        Place("reviews", "Overrides", f"{_HOME}/reviews", "read"),
        Place("surveillance", "Surveillance", f"{_HOME}/surveillance", "read"),
    ],
    "Settings": [
        Place("notice", "The notice", f"{_HOME}/notice", "read"),
        Place("review-reasons", "Reviewers' reasons", f"{_HOME}/review-reasons", "read"),
    ],
}
# The pages of one version stand under this tab, and have steps of their own.
_OF_A_VERSION = {"version": "Versions"}


def menu(tabs: Map, reader: Principal, current: str, name: str = "") -> Menu:
    """What this reader may open. A tab leads to the first such page under it."""
    shown, under = [], []
    for label, places in tabs.items():
        links = [
            Link(place.label, place.path.format(name=name), place.key == current)
            for place in places
            if reader.may(place.needs)
        ]
        is_open = any(link.is_current for link in links)
        if links:
            shown.append(Link(label, links[0].path, is_open or _OF_A_VERSION.get(current) == label))
        if is_open and len(links) > 1:
            under = links
    return Menu(shown, under)
