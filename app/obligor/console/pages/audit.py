"""The audit trail."""

from starlette.responses import Response

from obligor.console.forms.fields import Field
from obligor.console.rendering import address
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.model.parsing import parse
from obligor.service import audit

pages = Pages("audit")

_PAGE_SIZE = 50

ACTIONS = {
    "model.promote": "Made live",
    "model.rollback": "Rolled back",
    "model.shadow": "Started a shadow",
    "model.unshadow": "Stopped a shadow",
    "model.split": "Gave a challenger a share",
    "model.unsplit": "Ended a challenger's share",
    "version.register": "Added a version",
    "version.sign_off": "Approved or rejected a version",
    "job.submit": "Started a job",
    "job.cancel": "Cancelled a job",
    "job.download": "Downloaded a file",
    "job.delete_file": "Deleted a file",
    "dataset.upload": "Added a dataset",
    "dataset.delete": "Deleted a dataset",
    "backtest.delete": "Deleted a back-test",
    "surveillance.delete": "Deleted a surveillance",
    "decision.rescore": "Scored an application again",
    "decision.erase": "Erased an applicant",
    "decision.expire": "Erased by age",
    "outcome.file": "Recorded a file of outcomes",
    "outcome.change": "Changed outcomes",
    "review.close": "Closed old referrals",
    "review.reasons": "Edited the reviewers' reasons",
    "notice.settings": "Edited the notice",
    "key.create": "Made a key",
    "key.revoke": "Revoked a key",
    "key.sign_in": "Signed in",
    "person.add": "Came by single sign-on for the first time",
    "person.end_sessions": "Ended a person's sessions",
    "person.lose_roles": "Found a person in no group with a role",
}
_FILTERS = [
    Field("subject", "Model, dataset or key"),
    Field("action", "Action", "select", choices=ACTIONS, blank="Any"),
]


@pages.get("/console/audit", "read")
def list_audit(visit: Visit) -> Response:
    entries, older = [], None
    with visit.filters(_FILTERS) as form, visit.connect() as connection:
        asked = form.read()
        paging = {"limit": _PAGE_SIZE + 1, "before": visit.query("before") or None}
        entries = audit.newest(connection, visit.caller, parse(audit.AuditQuery, asked | paging))
        if len(entries) > _PAGE_SIZE:
            older = address("/console/audit", **asked, before=entries[_PAGE_SIZE - 1].id)
    return visit.page(
        "audit.html", form=form, entries=entries[:_PAGE_SIZE], older=older, actions=ACTIONS
    )
