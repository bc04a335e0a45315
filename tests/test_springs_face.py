import numpy as np
from pytest import approx

from tests.springs_face import Face


def test_slab_matches_the_closed_form_of_a_hinged_beam_on_even_springs():
    face = Face(0, 120, 1.3, (0.5, 0.5), 30_000, step_m=0.1)
    support, stiffness, x = 4000.0, 30e6 * 0.5**3 / 12, face.x_m
    shape = face.shape(200, np.full(len(x), support))
    beta, free = (support / 4 / stiffness) ** 0.25, 9.81 * (200 - x / np.hypot(1, 1.3)) / support
    decay = free[0] * np.exp(-beta * x)
    assert shape.deflection_m == approx(free - decay * np.cos(beta * x), abs=5e-5)
    assert shape.moment_knm == approx(-2 * stiffness * beta**2 * decay * np.sin(beta * x), abs=2)
