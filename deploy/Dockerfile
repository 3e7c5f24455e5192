# One image for every service. From the repository's root:
#   docker build -f deploy/Dockerfile -t shelfcast .

FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/shelfcast
COPY . /source
# The constraints are the versions that the tests ran on.
RUN /opt/shelfcast/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/shelfcast shelfcast
# numba keeps its compiled kernels here. It reads no cache that it cannot also write to.
RUN install -d -o shelfcast -g shelfcast /var/cache/shelfcast
COPY --from=build /opt/shelfcast /opt/shelfcast
# Services scale by workers, and idle threads of a maths library spin.
ENV PATH=/opt/shelfcast/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    NUMBA_CACHE_DIR=/var/cache/shelfcast \
    SHELFCAST_DATA_DIR=/var/lib/shelfcast
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
WORKDIR /var/lib/shelfcast
ENTRYPOINT ["shelfcast"]
CMD ["--help"]
