/* Objectives as a user would write them: plain C, with no tuning for this library. */

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define TAU 6.283185307179586

double rosenbrock(int n, const double *x, void *data)
{
    double sum = 0;
    for (int i = 0; i < n - 1; i++) {
        double valley = x[i + 1] - x[i] * x[i], along = 1 - x[i];
        sum += 100 * valley * valley + along * along;
    }
    return sum;
}

/* Moves two optima off the origin, where a search over magnitudes would find them at once. */
#define SHIFT 1.3

double rastrigin(int n, const double *x, void *data)
{
    double sum = 10.0 * n;
    for (int i = 0; i < n; i++) {
        double z = x[i] - SHIFT;
        sum += z * z - 10 * cos(TAU * z);
    }
    return sum;
}

double ackley(int n, const double *x, void *data)
{
    double squares = 0, waves = 0;
    for (int i = 0; i < n; i++) {
        double z = x[i] - SHIFT;
        squares += z * z;
        waves += cos(TAU * z);
    }
    return 20 - 20 * exp(-0.2 * sqrt(squares / n)) + exp(1) - exp(waves / n);
}

int rosenbrock_batch(int m, int n, const double *x, double *out, void *data)
{
    for (int i = 0; i < m; i++)
        out[i] = rosenbrock(n, x + (size_t)i * n, data);
    return 0;
}

/* The limit for any optimizer: nothing but calls through a pointer, over m rows in turn. */
double call_alone(double (*fun)(int, const double *, void *), int sweeps, int m, int n,
                  const double *x)
{
    double sum = 0;
    for (int sweep = 0; sweep < sweeps; sweep++)
        for (int i = 0; i < m; i++)
            sum += fun(n, x + (size_t)i * n, NULL);
    return sum;
}

/* The sphere, after as many steps of busy work as data says. */
double padded_sphere(int n, const double *x, void *data)
{
    volatile double busy = 0;
    for (int64_t i = *(int64_t *)data; i > 0; i--)
        busy = busy * 0.5 + 1;
    double total = 0;
    for (int i = 0; i < n; i++)
        total += x[i] * x[i];
    return total;
}

/* The residuals of a Lorentzian peak on m points from -5 to 5. data holds the m measurements. */
int peak(int m, int n, const double *x, double *out, void *data)
{
    const double *y = data, step = 10.0 / (m - 1);
    for (int i = 0; i < m; i++) {
        double z = (-5 + i * step - x[1]) / x[2];
        out[i] = x[0] / (1 + z * z) + x[3] - y[i];
    }
    return 0;
}

double peak_squares(int n, const double *x, void *data)
{
    double residuals[50], total = 0;
    peak(50, n, x, residuals, data);
    for (int i = 0; i < 50; i++)
        total += residuals[i] * residuals[i];
    return total;
}
