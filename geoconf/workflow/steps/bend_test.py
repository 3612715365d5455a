"""Whether a straight line is a poor summary of an exposure's effect."""

import numpy as np
from scipy import special

from geoconf.inference.evidence import CentralPosterior
from geoconf.models.bands import departures
from geoconf.models.blocks import bend_arrays
from geoconf.models.fitted_blocks import FORMS
from geoconf.workflow.steps.preparation import Prepared

#: A bend is clear below this p-value.
_CLEAR = 0.001
#: It matters if its RMS is above these shares of one SD's effect, and of s_u.
_OF_EFFECT = 0.25
_OF_UNEXPLAINED = 0.3
#: The spline that is tested has this many pieces.
_PIECES = 4


def bends(prepared: Prepared, central: CentralPosterior, index: int, effect: float, unexplained_size: float) -> bool:
    """Return whether a score test of a few spline columns finds a clear bend, and one that is large enough to matter.

    The effect and s_u, the ``unexplained_size``, are on the standardised scale.
    """
    values = prepared.exposures.space.exposures[:, index]
    rows = prepared.problem.rows
    arrays = bend_arrays(values[rows], _PIECES)
    if len(arrays["knots"]) < 3:
        return False
    columns = FORMS["bend"](values, arrays)
    line = np.column_stack([np.ones(len(values)), values])
    columns -= line @ np.linalg.lstsq(line[rows], columns[rows])[0]
    panel = prepared.area.panel
    if panel and prepared.problem.within:
        columns = departures(columns, panel.regions)

    score, information = central.beside(columns)
    precisions, directions = np.linalg.eigh(information)
    informed = precisions > max(1e-6 * precisions.max(), 1e-9)
    if not informed.any():
        return False
    root = directions[:, informed] / np.sqrt(precisions[informed])
    white_score = score @ root
    shapes = columns[rows] @ root
    # The fitted bend's mean square, less what chance alone would give it.
    mean_square = np.mean((shapes @ white_score) ** 2) - np.mean((shapes**2).sum(axis=1))
    least = max(_OF_EFFECT * abs(effect), _OF_UNEXPLAINED * unexplained_size)
    p_value = special.chdtrc(informed.sum(), white_score @ white_score)
    return bool(p_value < _CLEAR and mean_square > least**2)
