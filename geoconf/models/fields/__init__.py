"""The fields that a user can choose. Each is built for a space, and gives its own algebra."""

from collections.abc import Callable
from dataclasses import dataclass

from geoconf.distributions.priors import Priors
from geoconf.models.fields.bym2 import Bym2Field
from geoconf.models.fields.car import CarField, free_dependence
from geoconf.models.fields.space_time import SpaceTimeField
from geoconf.models.model import Field
from geoconf.models.panels import PanelSpace
from geoconf.models.spaces import ContinuousSpace, DiscreteSpace, SpectralSpace


@dataclass(frozen=True)
class FieldChoice:
    """All that other code needs to know of a field."""

    name: str
    words: str  #: For the report's methods.
    build: Callable[[SpectralSpace, Priors], Field]
    #: Whether it has a form over periods, and one at points.
    with_time: bool = False
    at_points: bool = False


def _leroux(space: SpectralSpace, priors: Priors) -> Field:
    """Return a Leroux field, or at points the Matérn field that takes its place."""
    if isinstance(space, ContinuousSpace):
        from geoconf.models.fields.matern import FreeMaternField  # Late, as it loads numba.

        return FreeMaternField(space.coordinates)
    if isinstance(space, PanelSpace):
        return SpaceTimeField(space.spectrum, space.panel, free_dependence(priors))
    assert isinstance(space, DiscreteSpace)
    return CarField(space.spectrum, [free_dependence(priors)])


_LEROUX = FieldChoice(
    "leroux", "a Leroux conditional autoregressive (CAR) field", _leroux, with_time=True, at_points=True
)
_BYM2 = FieldChoice("bym2", "a BYM2 field (Riebler et al. 2016)", Bym2Field)
FIELDS = {choice.name: choice for choice in (_LEROUX, _BYM2)}
