# One image for the operator, the ingester, the API and agent-runner.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
ENV PATH=/tools/bin:$PATH UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1 UV_PYTHON_DOWNLOADS=never UV_SYSTEM_CERTS=1
RUN apt-get update -qq \
 && apt-get install -qq --no-install-recommends git patchelf \
 && python3 -m venv /opt/jangar --without-pip \
 && python3 -m venv /tools \
 && pip install --quiet --no-cache-dir 'uv>=0.13,<0.14'
WORKDIR /source

COPY pyproject.toml uv.lock ./
RUN uv export --quiet --frozen --no-default-groups --extra temporal --no-emit-project -o locked.txt \
 && uv pip install --quiet --python /opt/jangar --require-hashes -r locked.txt
# Jangar calls Kubernetes by path, and has no use for the large API classes of the client.
RUN cd /opt/jangar/lib/python*/site-packages/kubernetes \
 && find client/api aio/client/api -type f ! -name '__init__.*' -delete

COPY . .
RUN uv pip install --quiet --python /opt/jangar --no-deps . \
 && /opt/jangar/bin/python image/bundle.py /jangar/runner

FROM ${BASE}
# A run's repository is cloned and pushed in this image.
RUN apt-get update -qq \
 && apt-get install -qq --no-install-recommends ca-certificates git git-lfs \
 && rm -rf /var/lib/apt/lists/* /var/cache/apt/*
# The base image has no bytecode for the standard library, and a read-only root could keep none.
RUN python3 -c "import compileall, re, sysconfig; \
compileall.compile_dir(sysconfig.get_path('stdlib'), quiet=1, \
rx=re.compile('/(site-packages|tests?|idlelib|lib2to3|tkinter|turtledemo)/'))" \
 && groupadd --gid 65532 agent \
 && useradd --uid 65532 --gid 65532 --no-log-init --create-home agent \
 && ln -s /opt/jangar/bin/jangar /jangar/runner/agent-runner /usr/local/bin/
COPY --from=build /opt/jangar /opt/jangar
COPY --from=build /jangar/runner /jangar/runner

LABEL org.opencontainers.image.title="Jangar" org.opencontainers.image.licenses="Apache-2.0"
USER 65532:65532
EXPOSE 8080 9090
ENTRYPOINT ["jangar"]
CMD ["operator"]
