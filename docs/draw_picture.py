"""Draw the pictures of the README, the page on tails and the tutorial."""

import re
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt

import control_tlmor

sys = control_tlmor.models.mass_spring_chain(50)
reduced = [ct.balred(sys, 8), ct.tl_h2opt(sys, 8, 60, tail=0.01)]
plot = ct.tl_response_plot(
    sys, reduced, 60, past=2, label=["100 states", "balred, 8 states", "tl_h2opt, 8 states"]
)
plot.figure.savefig(Path(__file__).with_name("response.png"), dpi=110)
ct.tl_tail_plot(sys, 8, 60).figure.savefig(Path(__file__).with_name("tails.png"), dpi=90)

plt.close("all")
tutorial = Path(__file__).with_name("tutorial.md")
exec("\n".join(re.findall(r"^```python\n(.*?)^```", tutorial.read_text("utf-8"), re.M | re.S)), {})
for count, number in enumerate(plt.get_fignums(), 1):
    plt.figure(number).savefig(tutorial.with_name(f"tutorial_{count}.png"), dpi=85)
