from fastglpso.objective cimport Objective, from_function, objective_function
