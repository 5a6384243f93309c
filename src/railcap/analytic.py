"""The analytical capacity methods. These functions are part of the public API."""

from railcap.capacity.analytic import *  # noqa: F403
from railcap.capacity.analytic import __all__ as __all__
