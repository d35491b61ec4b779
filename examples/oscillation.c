/* The objective of c_objective.py. */
#include <math.h>
#include <stddef.h>

struct measurements {
    size_t count;
    const double *t, *y;
};

double squared_error(int n, const double *parameters, void *data)
{
    const struct measurements *measured = data;
    double amplitude = parameters[0], damping = parameters[1], frequency = parameters[2];
    double total = 0;
    for (size_t i = 0; i < measured->count; i++) {
        double t = measured->t[i];
        double residual = amplitude * exp(-damping * t) * cos(frequency * t) - measured->y[i];
        total += residual * residual;
    }
    return total;
}
