"""The slab on a continuum of rockfill: its fit to the rotations, and what follows from it."""
