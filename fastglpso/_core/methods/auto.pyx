"""The default method."""

from fastglpso._core.methods.genetic import Glpsoi as Auto
