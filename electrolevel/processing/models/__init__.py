"""The `model` product: fits of a slab model to the profiles, with a departure and a forecast."""
