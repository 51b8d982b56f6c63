"""Reduce two finite-element models that are too large for a dense StateSpace."""

import control as ct

from control_tlmor import models

# E x' = A x + B u: heat in a plate. For your own, use SparseStateSpace(A, B, C, E=E).
plate = models.heat_plate(150, wind=10, elements=True, sparse=True)
print(plate)
rsys, info = ct.tl_h2opt(plate, 10, tau=0.05, tail=0.01, full_output=True)
print(info, end="\n\n")

# M q'' + D q' + K q = B u: a cantilever. See SparseStateSpace.from_second_order.
beam = models.beam(500, sparse=True)
print(beam)
rsys, info = ct.tl_h2opt(beam, 10, tau=1, stable=True, full_output=True)
print(info)
print("Natural frequencies:", sorted(pole.imag.round(2).item() for pole in rsys.poles())[5:])
