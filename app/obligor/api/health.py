"""Probes and metrics."""

import asyncio
import hmac
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel

from obligor.api.admission import identify
from obligor.api.routing import RuntimeDep, authenticate, bearer_token, problem_responses
from obligor.service.gauges import scrape
from obligor.store.appender import Entry

router = APIRouter(tags=["Operations"])


class Health(BaseModel):
    status: Literal["ok"] = "ok"


@router.get("/healthz", openapi_extra={"security": []})
async def healthz() -> Health:
    """The process is alive."""
    return Health()


@router.get("/readyz", responses=problem_responses(503), openapi_extra={"security": []})
async def readyz(runtime: RuntimeDep) -> Health:
    """A decision could be recorded now: an empty entry has gone the way that decisions go.

    The process also knows which keys are revoked, and no newer release has migrated the database.
    """
    await runtime.decision_log.commit(Entry())
    await runtime.catalog.require_fresh()
    return Health()


@router.get(
    "/metrics", response_class=PlainTextResponse, responses=problem_responses(401, 403, 503)
)
async def metrics(request: Request, runtime: RuntimeDep) -> Response:
    """Prometheus metrics, for an admin key or OBLIGOR_METRICS_TOKEN."""
    token, given = runtime.settings.metrics_token, bearer_token(request.scope).encode()
    if token is None or not hmac.compare_digest(token.get_secret_value().encode(), given):
        # A scrape must be able to report an outage. It then gives only counts of requests.
        identify(request.scope, runtime.catalog.last_known_principal(given.decode()))
        await authenticate(runtime, request.scope, "administer")
    gauges = await scrape(runtime)
    counts = await asyncio.to_thread(runtime.metrics.exposition)
    return Response(counts + gauges, media_type=CONTENT_TYPE_LATEST)
