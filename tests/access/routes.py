"""Who may use each route, besides an admin. A route that is not here fails the walk."""

import re

_ROUTES_BY_ROLES = {
    "anyone": """
        GET /
        GET /console
        GET /console/sign-in
        POST /console/sign-in
        GET /console/sso
        GET /console/sso/callback
        GET /docs
        GET /healthz
        GET /openapi.json
        GET /readyz
    """,
    "viewer analyst approver servicer reviewer scorer": """
        POST /console/sign-out
        GET /console/{path}
        POST /console/{path}
    """,
    "reviewer scorer": """
        GET /console/decisions/{id}
        GET /console/decisions/{id}/notice
        POST /console/decisions/{id}/notice
        GET /console/decisions/{id}/notice/draft
        POST /console/decisions/{id}/notice/draft
        GET /console/decisions/{id}/notices/{number}
        GET /console/models/{name}/score
        POST /console/models/{name}/score
        GET /v1/decisions/{id}
        GET /v1/decisions/{id}/notice
        POST /v1/decisions/{id}/notice
        GET /v1/decisions/{id}/outcomes
        POST /v1/decisions/{id}/reviews
        POST /v1/models/{name}/score
        POST /v1/models/{name}/score-batch
        POST /v1/models/{name}/what-if
        GET /v1/referrals
        GET /v1/reviews
    """,
    "viewer analyst approver reviewer scorer": """
        GET /v1/models
        GET /v1/models/{name}
        GET /v1/models/{name}/review-reasons
    """,
    "scorer servicer": """
        POST /console/decisions/{id}/outcome
        POST /v1/outcomes
    """,
    "reviewer": """
        GET /console/decisions
        POST /console/decisions/{id}/review
        GET /console/referrals
        GET /console/referrals/next
        GET /v1/admin/decisions
    """,
    "viewer analyst approver": """
        GET /console/audit
        GET /console/backtests/{id}
        GET /console/models/{name}
        GET /console/models/{name}/backtests
        GET /console/models/{name}/comparison
        GET /console/models/{name}/health
        GET /console/models/{name}/monitoring
        GET /console/models/{name}/notice
        GET /console/models/{name}/notice/preview
        POST /console/models/{name}/notice/preview
        GET /console/models/{name}/review-reasons
        GET /console/models/{name}/reviews
        GET /console/models/{name}/shadow
        GET /console/models/{name}/surveillance
        GET /console/models/{name}/versions
        GET /console/models/{name}/versions/{version}
        GET /console/models/{name}/versions/{version}/comparison
        GET /console/models/{name}/versions/{version}/export
        GET /console/models/{name}/versions/{version}/report
        GET /console/models/{name}/versions/{version}/sign-offs
        GET /console/models/{name}/vintages
        GET /console/surveillances/{id}
        GET /v1/admin/audit
        GET /v1/admin/backtests/{id}
        GET /v1/admin/models
        GET /v1/admin/models/{name}/backtests
        GET /v1/admin/models/{name}/monitoring
        GET /v1/admin/models/{name}/notice
        GET /v1/admin/models/{name}/reviews
        GET /v1/admin/models/{name}/shadow
        GET /v1/admin/models/{name}/surveillances
        GET /v1/admin/models/{name}/versions
        GET /v1/admin/models/{name}/versions/{version}
        GET /v1/admin/models/{name}/versions/{version}/comparison
        GET /v1/admin/models/{name}/versions/{version}/export
        GET /v1/admin/models/{name}/versions/{version}/gate
        GET /v1/admin/models/{name}/versions/{version}/promotions
        GET /v1/admin/models/{name}/versions/{version}/report
        GET /v1/admin/models/{name}/versions/{version}/sign-offs
        GET /v1/admin/models/{name}/versions/{version}/validation
        GET /v1/admin/surveillances/{id}
        GET /v1/admin/surveillances/{id}/charts/{chart}.svg
    """,
    "analyst": """
        POST /console/backtests/{id}/delete
        GET /console/datasets
        POST /console/datasets
        POST /console/datasets/simulated
        GET /console/datasets/{id}
        POST /console/datasets/{id}
        POST /console/datasets/{id}/delete
        GET /console/datasets/{id}/use
        GET /console/import
        POST /console/import
        GET /console/import-card
        POST /console/import-card
        POST /console/import-card/shown
        GET /console/jobs
        GET /console/jobs/{id}
        POST /console/jobs/{id}/cancel
        GET /console/jobs/{id}/file
        GET /console/ledger-trainings/{id}
        GET /console/ledgers
        POST /console/ledgers
        GET /console/ledgers/{id}
        POST /console/ledgers/{id}/train
        POST /console/models/{name}/backtests
        GET /console/models/{name}/retrain
        POST /console/models/{name}/retrain
        GET /console/models/{name}/score-file
        POST /console/models/{name}/score-file
        GET /console/models/{name}/upload
        POST /console/models/{name}/upload
        POST /console/models/{name}/surveillance
        GET /console/models/{name}/versions/{version}/card
        POST /console/models/{name}/versions/{version}/card
        GET /console/models/{name}/versions/{version}/card/spec
        POST /console/models/{name}/versions/{version}/correction
        GET /console/models/{name}/versions/{version}/cutoff
        POST /console/models/{name}/versions/{version}/cutoff
        GET /console/models/{name}/versions/{version}/points
        POST /console/models/{name}/versions/{version}/points
        GET /console/models/{name}/versions/{version}/policy
        POST /console/models/{name}/versions/{version}/policy
        POST /console/models/{name}/versions/{version}/policy/preview
        POST /console/models/{name}/versions/{version}/policy/rows
        GET /console/models/{name}/versions/{version}/reasons
        POST /console/models/{name}/versions/{version}/reasons
        POST /console/models/{name}/versions/{version}/remedies
        POST /console/surveillances/{id}/delete
        GET /console/train
        GET /console/train/settings
        POST /console/train/settings
        DELETE /v1/admin/backtests/{id}
        POST /v1/admin/card-previews
        GET /v1/admin/datasets
        POST /v1/admin/datasets
        DELETE /v1/admin/datasets/{id}
        GET /v1/admin/datasets/{id}
        GET /v1/admin/datasets/{id}/profile
        GET /v1/admin/jobs
        GET /v1/admin/jobs/{id}
        POST /v1/admin/jobs/{id}/cancel
        DELETE /v1/admin/jobs/{id}/file
        GET /v1/admin/jobs/{id}/file
        POST /v1/admin/models/{name}/backtests
        POST /v1/admin/models/{name}/cards
        POST /v1/admin/models/{name}/datasets
        GET /v1/admin/models/{name}/ledger-scores
        POST /v1/admin/models/{name}/scorings
        POST /v1/admin/models/{name}/surveillances
        POST /v1/admin/models/{name}/trainings
        POST /v1/admin/models/{name}/versions
        POST /v1/admin/models/{name}/versions/{version}/correction
        POST /v1/admin/models/{name}/versions/{version}/policy
        POST /v1/admin/models/{name}/versions/{version}/simulate
        DELETE /v1/admin/surveillances/{id}
    """,
    "analyst approver": """
        POST /console/models/{name}/shadow
        POST /console/models/{name}/shadow/stop
        DELETE /v1/admin/models/{name}/shadow
        PUT /v1/admin/models/{name}/shadow
    """,
    "approver": """
        POST /console/models/{name}/versions/{version}
        POST /console/models/{name}/versions/{version}/sign-offs
        PUT /v1/admin/models/{name}/live
        POST /v1/admin/models/{name}/versions/{version}/sign-offs
    """,
    "": """
        POST /console/decisions/erase
        GET /console/decisions/{id}/replay
        GET /console/keys
        POST /console/keys
        POST /console/keys/{id}/revoke
        POST /console/people/{id}/end-sessions
        GET /console/models/{name}/log-export
        POST /console/models/{name}/log-export
        POST /console/models/{name}/notice
        GET /console/models/{name}/outcomes
        POST /console/models/{name}/outcomes
        POST /console/models/{name}/review-reasons
        POST /console/models/{name}/reviews
        GET /metrics
        POST /v1/admin/decisions/erase
        DELETE /v1/admin/decisions/{id}
        POST /v1/admin/decisions/{id}/replay
        GET /v1/admin/keys
        POST /v1/admin/keys
        DELETE /v1/admin/keys/{id}
        GET /v1/admin/people
        DELETE /v1/admin/people/{id}/sessions
        POST /v1/admin/models/{name}/log-exports
        PUT /v1/admin/models/{name}/notice
        POST /v1/admin/models/{name}/outcomes
        POST /v1/admin/models/{name}/referrals/close
        PUT /v1/admin/models/{name}/review-reasons
    """,
}

WHO_MAY = {
    line.strip(): {"admin", *roles.split()}
    for roles, lines in _ROUTES_BY_ROLES.items()
    for line in lines.strip().splitlines()
}


def plain(path):
    """A route's path as the table writes it."""
    return re.sub(r"{(\w+):\w+}", r"{\1}", path)
