"""Constant elasticity of transformation (Powell and Gruen, 1968). It is computed as a CES with σ = -t.

index = (Σ θ π^(1+t))^(1/(1+t))        member's level = nest's level · (π / index)^t
"""

from cgedsl.forms import ces
from cgedsl.forms.form import Form, W, WrittenNest
from cgedsl.numerics.terms import Term


class Cet(Form):
    name, side, elasticity_symbol, stages = "cet", "outputs", "t", ces.STAGES

    def parameter(self, elasticity: Term) -> Term:
        return -elasticity

    def written_index(self, nest: WrittenNest[W], elasticity: W) -> W:
        power = 1 + elasticity
        return nest.sum(lambda share, price: share * price**power) ** (1 / power)

    def written_intensity(self, index: W, price: W, elasticity: W) -> W:
        return (price / index) ** elasticity
