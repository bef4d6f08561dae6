"""A government taxes emissions; each of three firms picks a technology and how much to produce.

The technology is a whole number, so welfare jumps where a firm switches.
Run it as `python emissions.py`.
"""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from phipsi.algorithms import solve
from phipsi.problems import Level, Problem

EMITS = np.array([1.0, 0.5, 0.1])  # tonnes for one unit, by technology: old, filtered, electric
FIRMS = {  # the margin on the first unit, and the cost of each technology
    "steel": (12.0, np.array([0.0, 9.0, 24.0])),
    "cement": (10.0, np.array([0.0, 10.0, 27.0])),
    "glass": (8.0, np.array([0.0, 4.0, 18.0])),
}


def profit(firm, tax, choice):
    (margin, costs), technology, output = FIRMS[firm], int(choice[0]), choice[1]
    return (margin - tax[0] * EMITS[technology]) * output - output**2 / 2 - costs[technology]


def welfare(tax, choices):
    """Add the profits and the tax paid, and take away the damage."""
    choices = np.reshape(choices, (3, 2))
    emitted = EMITS[choices[:, 0].astype(int)] @ choices[:, 1]
    profits = sum(profit(firm, tax, choice) for firm, choice in zip(FIRMS, choices, strict=True))
    return profits + tax[0] * emitted - 0.15 * emitted**2


problem = Problem(
    leader=Level(welfare, [(0, 8)], sense="max", names=["tax"]),
    follower=[
        Level(
            partial(profit, firm),
            [(0, 2), (0, 15)],
            integer=[True, False],
            sense="max",
            names=[f"{firm}_technology", f"{firm}_output"],
        )
        for firm in FIRMS
    ],
)


def enumerated(tax):
    """The check: try each technology, with the output that is best for it in closed form."""
    choices = []
    for firm, (margin, _) in FIRMS.items():
        options = enumerate(np.maximum(margin - tax[0] * EMITS, 0))
        choices.append(max(options, key=partial(profit, firm, tax)))
    return welfare(tax, choices)


if __name__ == "__main__":
    result = solve(problem, seed=0)
    taxes = np.linspace(0, 8, 8001)
    curve = np.array([enumerated([tax]) for tax in taxes])
    print(f"phipsi: tax {result.x[0]:.2f}, welfare {result.leader_value:.3f}")
    print(f"enumeration: tax {taxes[curve.argmax()]:.2f}, welfare {curve.max():.3f}")
    print("technologies:", result.y[::2])

    axes = Figure(figsize=(7, 3.2), layout="constrained").subplots()
    axes.plot(taxes, curve, color="0.4", label="enumeration")
    axes.plot(result.x, result.leader_value, "o", label="phipsi")
    axes.set(xlabel="Tax on a tonne", ylabel="Welfare")
    axes.legend()
    Path("outputs").mkdir(exist_ok=True)
    axes.figure.savefig("outputs/emissions.png")
