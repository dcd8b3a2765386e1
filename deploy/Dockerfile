# One image for the scheduler, the workers, a run and a standing agent. From the project's root:
#   docker build -f deploy/Dockerfile -t phasetree .
FROM python:3.12-slim

COPY pyproject.toml README.md /src/
COPY agents /src/agents
COPY coordinator /src/coordinator
COPY phasetree /src/phasetree
RUN pip install --no-cache-dir "/src[broker,cluster]" \
    && useradd --create-home --uid 1000 phasetree \
    && install -d -o phasetree /lab

USER phasetree
WORKDIR /lab
CMD ["phasetree", "--help"]
