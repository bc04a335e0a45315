"""The numbers that stand for words in registers. They are part of the interface."""

from itertools import pairwise

from electrolevel.config import Site
from electrolevel.config.alarms import MOVEMENT

# A register that a client has never read holds 0, so 0 is never the reassuring answer.
VERDICTS = {"unknown": 0, "within": 1, "beyond": 2, "alarm": 3, "unwatched": 4}
QUALITIES = {"missing": 0, "good": 1, "suspect": 2, "bad": 3, "stale": 4}


def alarm_levels(site: Site) -> dict[str, int]:
    """A number from 1 for each level's name, higher than that of any below it in any rule."""
    ladders = [list(rule.tables) for rule in site.alarms.rules.values()]
    ranks = {name: 1 for ladder in ladders for name in ladder}
    for _ in range(len(ranks)):
        for lower, higher in (pair for ladder in ladders for pair in pairwise(ladder)):
            ranks[higher] = max(ranks[higher], ranks[lower] + 1)
    return dict(sorted(({MOVEMENT: 1} | ranks).items(), key=lambda each: each[1]))
