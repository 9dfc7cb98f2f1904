FROM python:3.11-slim AS build
WORKDIR /source
COPY requirements.txt .
RUN python -m venv /opt/dicrotic && /opt/dicrotic/bin/pip install --no-cache-dir -r requirements.txt
COPY . .
# The installation is read-only later, so the digests of the code are noted now, and not worked out at each start.
RUN /opt/dicrotic/bin/pip install --no-cache-dir --no-deps . \
    && /opt/dicrotic/bin/python -P -c "import dicrotic, core.version as v; v.installed_version()"

FROM python:3.11-slim
RUN useradd --uid 10001 --create-home --no-log-init dicrotic && install -d -m 700 -o dicrotic -g dicrotic /workspace
COPY --from=build /opt/dicrotic /opt/dicrotic
ENV PATH=/opt/dicrotic/bin:$PATH \
    DICROTIC_WORKSPACE=/workspace \
    NUMBA_CACHE_DIR=/home/dicrotic/.cache/numba
USER 10001
WORKDIR /home/dicrotic
VOLUME /workspace
EXPOSE 8050
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8050); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
CMD ["dicrotic", "serve", "--host", "0.0.0.0"]
