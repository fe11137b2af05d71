# From the project's root:  docker build -f cluster/kubernetes/Dockerfile -t cubeseek:0.3.0 .
FROM python:3.11-slim

# rasterio's wheel needs expat, which the slim image lacks.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md LICENSE /source/
COPY pipeline /source/pipeline
RUN pip install --no-cache-dir "/source[cloud,cluster]" && rm -rf /source

# Kernels are compiled for the node's own processor, so on first use and not here.
ENV NUMBA_CACHE_DIR=/tmp/numba
RUN useradd --create-home --uid 1000 cubeseek
USER 1000
WORKDIR /home/cubeseek
