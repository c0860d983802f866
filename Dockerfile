FROM python:3.11-slim-trixie AS build
WORKDIR /source
COPY requirements.txt ./
RUN python -m venv /opt/obligor && /opt/obligor/bin/pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY app app
COPY migrations migrations
COPY models models
RUN /opt/obligor/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-trixie
# A pg_dump that speaks TLS, and a name for whichever user id the platform assigns.
RUN apt-get update \
    && apt-get install -y --no-install-recommends postgresql-client libnss-wrapper \
    && rm -rf /var/lib/apt/lists/*
# An assigned user id is in group 0.
RUN useradd --uid 10001 --create-home obligor \
    && install -d -o obligor -g 0 -m 770 /var/lib/obligor /home/obligor
COPY --from=build /opt/obligor /opt/obligor
ENV PATH=/opt/obligor/bin:$PATH \
    OBLIGOR_HOST=0.0.0.0 \
    OBLIGOR_PORT=8000 \
    OBLIGOR_DATA_DIR=/var/lib/obligor
USER 10001
WORKDIR /home/obligor
VOLUME /var/lib/obligor
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=8s --start-period=30s \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['OBLIGOR_PORT']), timeout=6); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["obligor"]
CMD ["serve"]
