import random

from electrolevel.drivers.pending_requests import PROBE, Ledger

DATA = (3, 8)
PROBES = [(3, 2), (3, 4), (4, 4)]


def test_no_history_lets_a_stale_reply_pass():
    """A unit that answers in order, however late, or refuses, or forgets; any probe at any time."""
    chance, believed = random.Random(4), 0
    for _ in range(1000):
        ledger, unit = Ledger(), []
        for ticket in range(60):
            signature = chance.choice([DATA, DATA, (3, 6), *PROBES])
            if signature in PROBES or ledger.ahead_of(signature, ticket):
                signature, sent_as = chance.choice(PROBES), PROBE
            else:
                sent_as = ticket
            ledger.sent(signature, sent_as, 0.0)
            unit += [(signature, sent_as)] * (chance.random() < 0.8)
            while unit and chance.random() < 0.45:
                answered, true_ticket = unit.pop(0)
                if chance.random() < 0.2:
                    ledger.refused(answered[0])
                elif ledger.replied(answered) == ticket:
                    assert true_ticket == ticket
                    believed += 1
    assert believed > 1000


def test_a_year_of_silence_takes_two_entries():
    ledger = Ledger()
    ledger.sent(DATA, 1, 0.0)
    for scan in range(52_560):
        ledger.sent(PROBES[scan % 3], PROBE, 600.0 * scan)
    assert len(ledger) == 2
    ledger.replied(PROBES[0])
    assert not ledger.ahead_of(DATA, 2)
