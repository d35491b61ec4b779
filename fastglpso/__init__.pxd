from fastglpso.model cimport Differentiable, Residuals
from fastglpso.objective cimport Objective, from_function, objective_function
