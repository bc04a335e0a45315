"""How well the rockfill's support is recovered: python -m benchmarks.springs"""

import numpy as np

from tests import springs

SEEDS = range(100, 120)

if __name__ == "__main__":
    for zone in springs.ZONES:
        found = np.array([springs.trial(s, zone, seed) for s in springs.SUPPORTS for seed in SEEDS])
        within = 100 * np.mean((found < (0.1, 12, 0.1)).all(axis=1))
        middle, worst = np.percentile(found * (100, 1, 100), (50, 100), axis=0)
        cells = [f"{a:.1f}, {b:.1f}" for a, b in zip(middle, worst, strict=True)]
        print(f"| {zone} | {' | '.join(cells)} | {within:.0f} % |")
