"""The alarms' property test at length: `python -m benchmarks.alarm_guarantees [STEPS [SEED]]`."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.alarms.operation import Operation
from tests.alarms.receivers import Receivers

STEPS_FOR_EACH_DAM = 250


def main(steps=10_000, first_seed=1000):
    counts = Counter()
    with Receivers() as receivers:
        for seed in range(first_seed, first_seed + steps // STEPS_FOR_EACH_DAM):
            print(f"seed {seed}", file=sys.stderr)
            with tempfile.TemporaryDirectory() as folder:
                operation = Operation(Path(folder), seed, receivers)
                counts += operation.run(STEPS_FOR_EACH_DAM)
                counts["messages"] += len(operation.sent)
    print(f"{steps} steps, and no guarantee broken: {dict(counts)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
