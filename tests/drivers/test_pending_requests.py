import random

from electrolevel.drivers.pending_requests import PROBE, PendingRequests

DATA = (3, 8)
PROBES = [(3, 2), (3, 4), (4, 4)]


def test_no_history_lets_a_stale_reply_pass():
    """A unit that answers in order, however late, or refuses, or forgets; any probe at any time."""
    chance, believed = random.Random(4), 0
    for _ in range(1000):
        pending, unit = PendingRequests(), []
        for request_id in range(60):
            signature = chance.choice([DATA, DATA, (3, 6), *PROBES])
            if signature in PROBES or pending.ahead_of(signature, request_id):
                signature, sent_as = chance.choice(PROBES), PROBE
            else:
                sent_as = request_id
            pending.sent(signature, sent_as, 0.0)
            unit += [(signature, sent_as)] * (chance.random() < 0.8)
            while unit and chance.random() < 0.45:
                answered, true_id = unit.pop(0)
                if chance.random() < 0.2:
                    pending.refused(answered[0])
                elif pending.replied(answered) == request_id:
                    assert true_id == request_id
                    believed += 1
    assert believed > 1000


def test_a_year_of_silence_takes_two_entries():
    pending = PendingRequests()
    pending.sent(DATA, 1, 0.0)
    for scan in range(52_560):
        pending.sent(PROBES[scan % 3], PROBE, 600.0 * scan)
    assert len(pending) == 2
    pending.replied(PROBES[0])
    assert not pending.ahead_of(DATA, 2)
