"""Coverage-guided fuzzing of one parser. It needs `pip install atheris`, and is not part of CI.

    python tests/support/fuzz_campaign.py TARGET FOLDER [-max_total_time=180]

FOLDER keeps the inputs that reached new code, and any that crashed or took too long.
"""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["agents", "phasetree"]):
    import fuzz_targets

    # The readers that load on demand.


def main():
    if len(sys.argv) < 3 or sys.argv[1] not in fuzz_targets.TARGETS:
        sys.exit(f"{__doc__}\nTargets: {', '.join(fuzz_targets.TARGETS)}")
    target, seeds = fuzz_targets.TARGETS[sys.argv[1]]
    inputs = Path(sys.argv[2], sys.argv[1])
    inputs.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (inputs / f"seed-{number}").write_bytes(seed)
    flags = ["-max_total_time=180", "-timeout=20", f"-artifact_prefix={inputs}-", *sys.argv[3:]]
    atheris.Setup([sys.argv[0], str(inputs), *flags], target)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
