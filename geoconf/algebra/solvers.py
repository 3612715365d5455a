"""Choosing the algebra that suits a model's field."""

from collections.abc import Callable

from geoconf._types import Values
from geoconf.algebra.conditionals import Conditional, Prior
from geoconf.algebra.graph_solvers import DenseGraphSolver, RationalSolver, SparseLerouxSolver, SpectralSolver
from geoconf.algebra.panel_solver import SpaceTimeSolver
from geoconf.models.car import CarField, ResidualCarField
from geoconf.models.model import Field, Model
from geoconf.models.panels import SpaceTimeField
from geoconf.spectral.graph import DenseSpectrum, DiagonalSpectrum

Solver = Callable[[Values], Prior]

#: The most sites for which a field at points is treated densely, with even Gaussian noise and otherwise.
DENSE_SITES = {True: 600, False: 250}


def choose_solver(model: Model) -> Solver:
    field = model.field
    if type(field) is Field:
        return lambda values: Conditional
    if isinstance(field, SpaceTimeField):
        return SpaceTimeSolver(field)
    if isinstance(field, CarField):
        spectrum = field.spectrum
        if isinstance(spectrum, DiagonalSpectrum) and model.even_noise and len(model.rows) == model.size:
            return SpectralSolver(field, spectrum)
        if isinstance(spectrum, DenseSpectrum):
            return DenseGraphSolver(field, spectrum)
        return RationalSolver(field) if isinstance(field, ResidualCarField) else SparseLerouxSolver(field)

    # Late, so that small areal fits never load numba.
    from geoconf.algebra.point_solvers import DensePointSolver, ResponseSolver, VecchiaSolver
    from geoconf.models.matern import MaternField

    assert isinstance(field, MaternField)
    dense = model.size <= DENSE_SITES[model.even_noise]
    if model.even_noise:
        return ResponseSolver(field, model.rows, dense)
    return DensePointSolver(field) if dense else VecchiaSolver(field)
