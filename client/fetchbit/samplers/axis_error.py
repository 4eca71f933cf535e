"""The one error that needs NumPy, apart so that it is imported only when it is raised."""

from numpy.exceptions import AxisError

from fetchbit.errors import InvalidRequest


class InvalidAxis(AxisError, InvalidRequest):
    """An `InvalidRequest` for which NumPy raises `AxisError`."""

    parameter, index, kind = "axis", (), "range"
