# One image for the scheduler, the workers, a run and a standing agent. From the project's root:
#   docker build -f deploy/Dockerfile -t phasetree .
FROM python:3.12-slim

COPY pyproject.toml hatch_build.py README.md /src/
COPY agents /src/agents
COPY coordinator /src/coordinator
COPY phasetree /src/phasetree
# The C compiler is needed only while the agent is compiled.
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev \
    && pip install --no-cache-dir "/src[broker,cluster]" \
    && apt-get purge -y --auto-remove gcc libc6-dev && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 phasetree \
    && install -d -o phasetree /lab

USER phasetree
WORKDIR /lab
CMD ["phasetree", "--help"]
