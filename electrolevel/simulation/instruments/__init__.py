"""Simulated instruments behind real ports. No framing or encoding is shared with the drivers."""

from electrolevel.simulation.instruments.faults import Fault, Late, Refuse, Trouble, random_faults
from electrolevel.simulation.instruments.site_instruments import Instruments

__all__ = ["Fault", "Instruments", "Late", "Refuse", "Trouble", "random_faults"]
