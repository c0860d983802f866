"""What each role may do. The API, the console and the manual all follow this one table."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, get_args

from obligor.phrases import joined

Role = Literal["admin", "reviewer", "scorer", "viewer", "analyst", "approver", "servicer"]
Permission = Literal[
    "sign_in",
    "score",
    "review",
    "any_decision",
    "report_outcomes",
    "any_outcome",
    "read",
    "develop",
    "approve",
    "administer",
]
ROLES: tuple[Role, ...] = get_args(Role)


class Right(NamedTuple):
    # Completes "You may ...".
    action: str
    # Besides an admin, who has every right.
    roles: tuple[Role, ...]


RIGHTS: dict[Permission, Right] = {
    "sign_in": Right("sign in to the console", ROLES[1:]),
    "score": Right(
        "score applicants, read their decisions and issue notices", ("scorer", "reviewer")
    ),
    "review": Right("review decisions", ("scorer", "reviewer")),
    "any_decision": Right("search and work on any client's decisions", ("reviewer",)),
    "report_outcomes": Right("report outcomes", ("scorer", "servicer")),
    "any_outcome": Right("report outcomes for any client's decisions", ("servicer",)),
    "read": Right(
        "read models, reports, monitoring, back-tests and the audit trail",
        ("viewer", "analyst", "approver"),
    ),
    "develop": Right(
        "use datasets and jobs, make versions, and run back-tests or a shadow", ("analyst",)
    ),
    "approve": Right("sign off, promote, roll back and set a challenger's share", ("approver",)),
    "administer": Right(
        "manage access and settings, record files in the log, and export, replay or erase it", ()
    ),
}


def roles_with(permission: Permission) -> tuple[Role, ...]:
    return "admin", *RIGHTS[permission].roles


def permissions_of(roles: Iterable[Role]) -> frozenset[Permission]:
    held = set(roles)
    return frozenset(each for each in RIGHTS if held.intersection(roles_with(each)))


def refusal(roles: Iterable[Role], wanted: tuple[Permission, ...]) -> str:
    """Says who may, when any one of `wanted` would do."""
    able: list[str] = list(dict.fromkeys(role for each in wanted for role in roles_with(each)))
    return (
        f"You need the role {joined(able, last=' or ')} to {RIGHTS[wanted[0]].action}. "
        f"Yours is {joined(sorted(roles))}."
    )
