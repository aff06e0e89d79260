"""Cobb-Douglas: constant shares of value. It is computed as a CES with σ = 1.

index = Π π^θ        member's level = nest's level · index / π
"""

from cgedsl.forms import ces
from cgedsl.forms.form import Form, W, WrittenNest
from cgedsl.numerics.terms import Term


class CobbDouglas(Form):
    name, side, stages = "cobb_douglas", "inputs", ces.STAGES

    def parameter(self, elasticity: Term) -> Term:
        return elasticity

    def written_index(self, nest: WrittenNest[W], elasticity: W) -> W:
        return nest.product(lambda share, price: price**share)

    def written_intensity(self, index: W, price: W, elasticity: W) -> W:
        return index / price
