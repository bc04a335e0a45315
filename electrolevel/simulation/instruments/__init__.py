"""Simulated instruments behind real ports. No framing or encoding is shared with the drivers."""

from electrolevel.simulation.instruments.faults import AnyFault, Fault, Late, Refuse, random_faults
from electrolevel.simulation.instruments.site_instruments import Instruments

__all__ = ["AnyFault", "Fault", "Instruments", "Late", "Refuse", "random_faults"]
