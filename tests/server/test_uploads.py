"""The process that reads an upload, under a real server."""

import gzip
import io

import numpy as np
import polars as pl
import psutil

from tests.server.wire import Wire, head
from tests.support.processes import is_gone, wait_for

VARIABLES = {"OBLIGOR_MAX_READ_MEMORY_BYTES": 150 * 2**20}
UPLOAD = "/v1/admin/datasets?name=book"


def test_a_reading_that_outgrows_the_memory_limit_gets_413(server):
    # An Arrow stream is unpacked whole, and nothing in its header gives its size away.
    zeros = pl.DataFrame({"x": np.zeros(10**6)})
    pl.concat([zeros] * 40).write_ipc_stream(file := io.BytesIO(), compression="zstd")
    response = server.client.post(UPLOAD, content=file.getvalue())
    assert response.status_code == 413
    assert "OBLIGOR_MAX_READ_MEMORY_BYTES" in response.json()["detail"]


def test_a_reading_is_ended_when_its_client_leaves(server):
    def readers():
        children = psutil.Process(server.process.pid).children(recursive=True)
        return [child for child in children if "obligor.service.reading_process" in child.cmdline()]

    body = gzip.compress(b"a,b\n1,2\n")
    with Wire(server, head(UPLOAD, len(body)) + body):
        (reader,) = wait_for(readers)
        # Left to itself, it would now never finish.
        reader.suspend()
    wait_for(lambda: is_gone(reader), 30)
    assert server.client.get("/v1/admin/datasets").json() == {"datasets": []}
    assert server.client.post(UPLOAD, content=body).status_code == 201
