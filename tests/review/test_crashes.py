"""Real processes, killed while reviews are being written and the feed is being read."""

import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil

from tests.review.desk import APPLICANTS, UNVERIFIED
from tests.support.documents import make_live
from tests.support.processes import wait_for

REFERRALS, REVIEWERS = 80, 4


def test_killing_postgres_and_then_the_api_loses_doubles_and_skips_no_review(launch):
    servers = [launch("serve", "--no-jobs").ready()]
    make_live(servers[0].client)
    batch = {"requests": [{"applicant": APPLICANTS["refer"]}] * REFERRALS}
    results = servers[0].client.post("/v1/models/loans/score-batch", json=batch).json()["results"]
    ids, answered, failures = [each["id"] for each in results], {}, []
    done, given_up = threading.Event(), threading.Event()

    def insist(method, url, **options):
        while not given_up.is_set():
            with contextlib.suppress(httpx.TransportError):
                response = servers[-1].client.request(method, url, **options)
                if response.status_code != 503:
                    return response
            failures.append(len(servers))
            given_up.wait(0.1)
        raise TimeoutError

    def review_all(who):
        # Two reviewers go down the queue and two go up it, so each referral is fought over.
        for decision_id in ids if who % 2 else ids[::-1]:
            body = {"decision": "decline", "reason": UNVERIFIED, "reviewer": str(who)}
            once = {"Idempotency-Key": f"{who} {decision_id}"}
            response = insist(
                "POST", f"/v1/decisions/{decision_id}/reviews", json=body, headers=once
            )
            assert response.status_code in (201, 409)
            if response.status_code == 201:
                answered[who, decision_id] = response.json()

    def follow_feed():
        seen, after = [], 0
        while True:
            was_done = done.is_set()
            page = insist("GET", f"/v1/reviews?after={after}&limit=7").json()
            seen, after = seen + page["reviews"], page["next"]
            if was_done and not page["reviews"]:
                return seen
            done.wait(0.02)

    with ThreadPoolExecutor(REVIEWERS + 1) as pool:
        try:
            feed = pool.submit(follow_feed)
            reviewers = [pool.submit(review_all, who) for who in range(REVIEWERS)]
            wait_for(lambda: len(answered) >= 5)
            for process in psutil.Process(servers[0].process.pid).children(recursive=True):
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
            goal = len(answered) + REVIEWERS + 2
            wait_for(lambda: len(answered) >= goal)
            servers[0].process.kill()
            assert len(answered) < REFERRALS
            servers.append(launch("serve", "--no-jobs").ready())
            for each in reviewers:
                each.result(120)
            done.set()
            seen = feed.result(60)
        finally:
            given_up.set()

    assert failures
    assert sorted(decision_id for _, decision_id in answered) == sorted(ids)
    assert sorted(seen, key=lambda r: r["id"]) == sorted(answered.values(), key=lambda r: r["id"])
    assert servers[-1].client.get("/v1/referrals").json() == {"decisions": [], "next": None}
