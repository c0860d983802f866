"""A few clients that score without pause, and remember what they were told."""

import itertools
import threading

import httpx
import psycopg

from tests.support.documents import APPLICANT
from tests.support.processes import wait_for

SCORE = "/v1/models/loans/score"


def ask(client, key):
    request = {"reference": key, "applicant": APPLICANT}
    return client.post(SCORE, json=request, headers={"Idempotency-Key": key})


class Load:
    """`answers` by Idempotency-Key, and `failures` by the same: a response, or a broken line."""

    def __init__(self, *servers, clients=6):
        self.answers, self.failures = {}, {}
        self._numbers = itertools.count()
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=self._run, args=(server,))
            for server in itertools.islice(itertools.cycle(servers), clients)
        ]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        self.wait_for_answers()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def wait_for_answers(self, count=40):
        goal = len(self.answers) + count
        wait_for(lambda: len(self.answers) >= goal)

    def _run(self, server):
        with server.new_client() as client:
            while not self._stop.is_set():
                key = f"key-{next(self._numbers)}"
                try:
                    response = ask(client, key)
                except httpx.TransportError as error:
                    response = error
                if getattr(response, "status_code", None) == 200:
                    self.answers[key] = response.json()
                else:
                    self.failures[key] = response
                    self._stop.wait(0.05)


def logged_answers(url):
    """Every recorded answer, by its reference, of which there must be no repeats."""
    query = "SELECT reference, answer FROM decisions LEFT JOIN decision_details USING (id)"
    with psycopg.connect(url) as connection:
        rows = connection.execute(query).fetchall()
    assert len(dict(rows)) == len(rows)
    return dict(rows)
