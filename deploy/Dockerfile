# One image for the nodes and the broker. From the top of the checkout:
#
#     docker build -f deploy/Dockerfile -t relaynet:local .
#
# Only files cross into the last stage, so no build argument is in the image or its history.

# Debian 12 or later.
ARG BASE_IMAGE=debian:bookworm-slim


FROM ${BASE_IMAGE} AS system
ARG DEBIAN_MIRROR
# More certificate authorities to trust while building, as PEM text.
ARG EXTRA_CA
COPY deploy/apt-install /tmp/
RUN set -eu; \
    sh /tmp/apt-install ca-certificates iproute2 iputils-ping mosquitto python3 python3-pip-whl; \
    rm -rf /tmp/* /var/cache/apt/* /var/cache/debconf/*-old /var/lib/apt/lists/* /var/log/*; \
    groupadd --gid 10001 relaynet; \
    useradd --uid 10001 --gid relaynet --no-log-init --home-dir /tmp relaynet; \
    install -d -o relaynet -g relaynet -m 775 /board /work


FROM system AS libraries
ARG PIP_INDEX_URL
ARG EXTRA_CA
# Libraries that only the embedded broker, sweeps and plots import.
ARG OMIT="amqtt matplotlib scipy"
ENV PIP_CERT=/tmp/ca.pem PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 \
    PIP_ROOT_USER_ACTION=ignore PYTHONPATH=/opt/build
WORKDIR /source
COPY pyproject.toml .
RUN set -eu; \
    printf '%s\n' "${EXTRA_CA:-}" | cat /etc/ssl/certs/ca-certificates.crt - >"$PIP_CERT"; \
    python3 -c 'import tomllib; \
print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"], sep="\n")' >wanted; \
    for name in $OMIT; do sed -i "/^$name\b/d" wanted; done; \
    pip="python3 $(echo /usr/share/python-wheels/pip-*.whl)/pip"; \
    $pip install --quiet --target /opt/build pip hatchling; \
    $pip install --quiet --target /opt/libraries --no-compile --requirement wanted; \
    cd /opt/libraries; \
    rm -rf bin share numpy/tests numpy/*/tests; \
    rm -rf plotly/labextension plotly/package_data/widgetbundle.js; \
    python3 -m compileall -q -j 0 -x '^./plotly/graph_objs/' .


# The compiler stays in this stage.
FROM libraries AS package
ARG DEBIAN_MIRROR
ARG PIP_INDEX_URL
ARG EXTRA_CA
COPY deploy/apt-install /tmp/
RUN set -eu; \
    sh /tmp/apt-install gcc libc6-dev python3-dev; \
    python3 -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))\
["project"]["optional-dependencies"]["compile"], sep="\n")' >wanted; \
    python3 -m pip install --quiet --target /opt/build --upgrade --requirement wanted
COPY hatch_build.py .
COPY deploy/broker /opt/relaynet/broker
COPY relaynet relaynet
RUN touch README.md \
    && python3 -m pip install --quiet --no-deps --no-build-isolation --target /opt/relaynet . \
    && chmod -R a+rX /opt/relaynet


FROM scratch
COPY --from=system / /
COPY --from=libraries /opt/libraries /opt/libraries
ENV PATH=/opt/relaynet/bin:/usr/sbin:/usr/bin PYTHONPATH=/opt/relaynet:/opt/libraries \
    PYTHONUNBUFFERED=1 LANG=C.UTF-8
USER 10001:10001
WORKDIR /work
CMD ["relaynet", "--help"]
COPY --from=package /opt/relaynet /opt/relaynet
