"""A mapping that lets a guess stand in for a solve only where both models vouch for it.

`both` asks only that f meets the bound on φ, which is loosest just where the models know least.
This one also asks that the margin of ψ is small. From the root of the clone:

    phipsi run --config-dir examples/parts problem=smd1 leader=de mapping=sceptical seed=0
"""

from dataclasses import dataclass

import numpy as np

from phipsi.algorithms import Checked, NonNegative, Share


@dataclass(frozen=True)
class Sceptical(Checked):
    relaxation: NonNegative = 3.0  # the standard errors in each margin
    trust: Share = 0.05  # the widest margin of ψ to believe, as a share of each range of y

    learns = ("phi", "psi")

    def threshold(self, points, guesses, bands):
        """For each point, the largest f at which its guess is accepted."""
        phi, phi_margin = bands["phi"].at(points)
        _, psi_margin = bands["psi"].at(points)
        sure = psi_margin.max(axis=1) <= self.trust
        return np.where(sure, (phi + phi_margin)[:, 0], -np.inf)
