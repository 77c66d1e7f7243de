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
RUN set -eu; \
    printf '%s\n' "${EXTRA_CA:-}" | cat - /etc/ssl/certs/ca-certificates.crt >/tmp/ca.pem 2>&- || :; \
    set -- -o Acquire::https::CaInfo=/tmp/ca.pem; \
    if [ -n "${DEBIAN_MIRROR:-}" ]; then \
        . /etc/os-release; \
        echo "deb $DEBIAN_MIRROR $VERSION_CODENAME main" >/tmp/mirror.list; \
        set -- "$@" -o Dir::Etc::SourceList=/tmp/mirror.list -o Dir::Etc::SourceParts=-; \
    fi; \
    apt-get "$@" update -qq; \
    DEBIAN_FRONTEND=noninteractive apt-get "$@" install -qq --no-install-recommends \
        ca-certificates iproute2 iputils-ping mosquitto python3 python3-pip-whl >/dev/null; \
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


FROM libraries AS package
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
