/* One objective, sum((x - centre)^2), in every signature and at both integer widths. */
#include <stddef.h>
#include <stdint.h>

static double distance(int64_t n, const double *x, const double *centre)
{
    double total = 0;
    for (int64_t i = 0; i < n; i++) {
        double gap = x[i] - (centre ? centre[i] : 0);
        total += gap * gap;
    }
    return total;
}

double plain(int n, const double *x) { return distance(n, x, NULL); }
double plain_wide(size_t n, const double *x) { return distance(n, x, NULL); }
double with_data(int n, const double *x, void *data) { return distance(n, x, data); }
double with_data_wide(int64_t n, const double *x, void *data) { return distance(n, x, data); }

double nlopt(unsigned n, const double *x, double *grad, void *data)
{
    return grad ? -1 : distance(n, x, data);
}

#define BATCH(name, status_t, m_t, n_t)                                  \
    status_t name(m_t m, n_t n, const double *x, double *out, void *data) \
    {                                                                    \
        for (m_t i = 0; i < m; i++)                                      \
            out[i] = distance(n, x + i * n, data);                       \
        return 0;                                                        \
    }
BATCH(batch, int, int, int)
BATCH(batch_wide, int64_t, size_t, size_t)
BATCH(batch_mixed, int, size_t, int)

/* Returns the status in data, and fills only the first value. */
int64_t batch_status(int m, int n, const double *x, double *out, void *data)
{
    out[0] = 1;
    return *(int64_t *)data;
}

double overwrites(int n, double *x, void *data)
{
    double value = distance(n, x, data);
    for (int i = 0; i < n; i++)
        x[i] = 1e300;
    return value;
}

/* Sets flags[0], then waits for another thread to set flags[1]. Gives 1 if it did. */
int usleep(unsigned);
double handshake(int n, const double *x, void *data)
{
    volatile int64_t *flags = data;
    flags[0] = 1;
    for (int i = 0; i < 10000 && !flags[1]; i++)
        usleep(1000);
    return flags[1];
}

/* Slow enough to be shared among threads. data: x[0] of one point, and what to do there: 1 to
   fail, or else the id of a process to interrupt. */
int kill(int, int);
int eventful(int m, int n, const double *x, double *out, const double *data)
{
    for (int i = 0; i < m; i++) {
        usleep(300);
        if (x[i * n] == data[0] && data[1] == 1)
            return 1;
        if (x[i * n] == data[0] && data[1] > 1)
            kill((int)data[1], 2);
        out[i] = distance(n, x + i * n, NULL);
    }
    return 0;
}

/* The same objective with its gradient, and as residuals: x - centre, then a constant 0. */
double with_gradient(unsigned n, const double *x, double *grad, void *data)
{
    for (unsigned i = 0; grad && i < n; i++)
        grad[i] = 2 * (x[i] - ((double *)data)[i]);
    return distance(n, x, data);
}

int gaps(int m, int n, double *x, double *out, void *data)
{
    for (int i = 0; i < m; i++)
        out[i] = i < n ? x[i] - ((double *)data)[i] : 0;
    x[0] = 1e300;
    return m == n + 1 ? 0 : 7;
}

int64_t gaps_wide(size_t m, size_t n, double *x, double *out, double *jac, void *data)
{
    for (size_t k = 0; jac && k < m * n; k++)
        jac[k] = k / n == k % n;
    return gaps(m, n, x, out, data);
}
