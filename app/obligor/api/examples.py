"""The request body that /docs offers for each operation. Most are for `card-default`.

Without one, Swagger UI fills every optional field with a placeholder such as "string", and sends
it. So each example holds only what its request needs, and none overrides a blocker.
"""

from typing import Any

_APPLICANT = {"LIMIT_BAL": 90_000} | {f"PAY_{month}": 0 for month in (0, 2, 3, 4, 5, 6)}
_APPLICANT |= {f"BILL_AMT{month}": 15_000 for month in (1, 2, 3, 4)}
_APPLICANT |= {f"PAY_AMT{month}": 1500 for month in (1, 2, 3)}
_SCORE = {"reference": "example-1", "applicant": _APPLICANT}
_POLICY = {"policy": {"approve_from": 540, "decline_below": 510}}
_DOCUMENT = {
    "format": 1,
    "recipe": "points_table",
    "inputs": [{"name": "LIMIT_BAL"}],
    "intercept": 500,
    "terms": [
        {
            "name": "LIMIT_BAL",
            "effect": {"kind": "slope", "input": "LIMIT_BAL", "slope": 0.001},
            "reason": {"code": "limit", "text": "The credit limit is too low"},
            "baselines": {"average": 150},
        }
    ],
    "scale": {"kind": "points"},
    "policy": {"approve_from": 560, "decline_below": 540},
}
_REASONS = [
    {"code": "income_verified", "text": "The income was verified", "decision": "approve"},
    {"code": "income_unverified", "text": "We could not verify your income", "decision": "decline"},
]
# By the operation's id.
REQUEST_EXAMPLES: dict[str, Any] = {
    "score": _SCORE,
    "score_batch": {"requests": [_SCORE]},
    "what_if": _SCORE,
    "record_outcomes": {
        "outcomes": [{"model": "card-default", "reference": "example-1", "default": False}]
    },
    "review_decision": {"decision": "decline", "reason": {"code": "income_unverified"}},
    "issue_notice": {},
    "set_notice_settings": {"kind": "plain", "creditor": {"name": "Example Lending"}},
    "set_review_reasons": {"reasons": _REASONS},
    "close_referrals": {"before": "2020-01-01"},
    "start_scoring": {"dataset": "book"},
    "start_backtest": {"dataset": "loans", "versions": [1], "target": "default"},
    "start_surveillance": {"dataset": "book"},
    "start_training": {"recipe": "scorecard", "dataset": "loans", "target": "default"},
    "import_version": _DOCUMENT,
    "sign_off_version": {"verdict": "approve", "note": "The report raises no objection."},
    "set_live_version": {"version": 1},
    "simulate_policy": _POLICY,
    "save_policy": _POLICY,
    "start_shadow": {"version": 2},
    "record_outcome_file": {"dataset": "outcomes"},
    "make_log_dataset": {"include_immature": True},
    "export_log": {"format": "csv"},
    "erase_applicant": {"reference": "example-1"},
    "create_key": {"name": "origination", "role": "scorer"},
}
