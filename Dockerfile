FROM python:3.13-slim

# Kernels are compiled when a model is first used, so the compiler stays in the image.
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ \
    && rm -rf /var/lib/apt/lists/* \
    && pip install --no-cache-dir uv \
    && useradd --create-home --uid 1000 lagsweep \
    && install -d -o lagsweep -g lagsweep /data

ARG EXTRAS="--extra service --extra s3"
WORKDIR /opt/lagsweep
COPY pyproject.toml uv.lock README.md ./
COPY lagsweep lagsweep
RUN uv sync --locked --no-dev --no-editable --no-cache $EXTRAS

ENV PATH="/opt/lagsweep/.venv/bin:$PATH"
USER lagsweep
WORKDIR /data
CMD ["lagsweep", "--help"]
