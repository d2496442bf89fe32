# check=skip=FromPlatformFlagConstDisallowed

# docker build -t tesla-uq .
# docker run --rm -v "$PWD/results:/results" tesla-uq
# docs/install.md has the other uses.

# Any Debian or Ubuntu whose python3 is 3.12 or newer.
ARG BASE=debian:trixie-slim
# The DOLFINx wheel exists for this platform alone. An arm64 host emulates it.
FROM --platform=linux/amd64 ${BASE}

WORKDIR /opt/tesla-uq
COPY scripts/check_platform.sh scripts/missing_packages.py scripts/
RUN sh scripts/check_platform.sh \
    && export DEBIAN_FRONTEND=noninteractive \
    && apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates python3 \
    && apt-get install -y --no-install-recommends $(python3 scripts/missing_packages.py) \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --non-unique --uid 1000 --user-group --create-home tesla \
    && install -d -m 777 /results

# The requirements come before the source, so that a change of the source does not fetch them again.
COPY pyproject.toml constraints.txt ./
COPY scripts/requirements.py scripts/
RUN python3 -m venv /opt/venv \
    && python3 scripts/requirements.py --all > requirements.txt \
    && /opt/venv/bin/pip install --no-cache-dir -c constraints.txt -r requirements.txt

# Code for the builder's own processor would be of no use on another. x86-64-v3 needs AVX2.
ARG MARCH=x86-64-v3
ENV PATH=/opt/venv/bin:$PATH HOME=/home/tesla LANG=C.UTF-8 TESLA_UQ_MARCH=${MARCH}

# The caches are in the home folder, which must serve whichever user runs the container.
COPY . .
RUN chmod -R a+rX . \
    && pip install --no-cache-dir --no-deps . \
    && rm -rf build ./*.egg-info \
    && install -m 755 scripts/docker_entry.sh /usr/local/bin/entry \
    && bash scripts/compile_forms.sh \
    && python -c 'import matplotlib.font_manager' \
    && chmod -R a+rwX "$HOME"

# From here results/NAME, the demos' default, is in the mounted folder.
WORKDIR /
# The entry gives up root before it runs anything.
ENTRYPOINT ["entry"]
CMD ["run", "--out", "results/tesla"]
