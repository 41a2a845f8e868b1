# Build from the root of the project: docker build --file ops/Dockerfile --tag flowgraph .
FROM python:3.11-slim

# For the probes of Kubernetes.
RUN apt-get update && apt-get install --yes --no-install-recommends procps && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md LICENSE /src/
COPY flowgraph /src/flowgraph
COPY nodes /src/nodes
COPY hw /src/hw
COPY graphs /src/graphs
COPY ops/start-ray.sh /usr/local/bin/
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src && rm -rf /src

# The cluster configuration keeps a `ray start` in this image from asking cloud metadata addresses where it is.
RUN useradd --create-home --uid 1000 --groups dialout flowgraph \
    && echo '{}' > /home/flowgraph/ray_bootstrap_config.yaml \
    && install --directory --owner flowgraph /results
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=none NUMBA_CACHE_DIR=/home/flowgraph/.cache/numba
USER 1000
WORKDIR /home/flowgraph

# Compile the default chain's kernels now, and not while the first beds wait.
RUN flowgraph run ward --beds 1 --duration 120 --fast --executor local --metrics-port 0

EXPOSE 9464
ENTRYPOINT ["flowgraph"]
CMD ["run", "ward"]
