"""Reduce a chain of 50 masses to 8 states that are accurate for 60 seconds."""

import control as ct

import control_tlmor

sys = control_tlmor.models.mass_spring_chain(50)
r, tau = 8, 60

reduced = {
    "ct.balred": ct.balred(sys, r),
    "ct.tl_balred": ct.tl_balred(sys, r, tau, warn_unstable=False),
    "ct.tl_h2opt": ct.tl_h2opt(sys, r, tau, warn_unstable=False),
}

print(f"From {sys.nstates} states to {r}. Relative error on [0, {tau}]:")
for name, rsys in reduced.items():
    print(f"  {name:14}{ct.tl_error(sys, rsys, tau, relative=True):.2e}")
