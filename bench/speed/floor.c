/* The least that a swarm can do for one evaluation: draw 32 random bits for each variable, make one
 * pass over three rows, and call the objective. It has no velocity, walls, selection or mutation.
 * Compiled for this very CPU. */

#include <stdint.h>
#include <string.h>

enum { SWARM = 50, DIM = 30, STRIDE = 32, LANES = 8, WORDS = 256 };
typedef uint64_t words __attribute__((vector_size(32)));

static double x[SWARM][STRIDE], low[SWARM][STRIDE], high[SWARM][STRIDE];
static words state[4][2];
static int32_t halves[2 * WORDS];

/* xoshiro256+, in eight lanes. */
static void refill(void)
{
    words s[4][2];
    memcpy(s, state, sizeof s);
    for (int i = 0; i < WORDS / LANES; i++)
        for (int k = 0; k < 2; k++) {
            words word = s[0][k] + s[3][k], shifted = s[1][k] << 17;
            memcpy(halves + 2 * LANES * i + LANES * k, &word, sizeof word);
            s[2][k] ^= s[0][k];
            s[3][k] ^= s[1][k];
            s[1][k] ^= s[2][k];
            s[0][k] ^= s[3][k];
            s[2][k] ^= shifted;
            s[3][k] = s[3][k] << 45 | s[3][k] >> 19;
        }
    memcpy(state, s, sizeof s);
}

double bare_swarm(double (*fun)(int, const double *, void *), int sweeps)
{
    double sum = 0;
    int used = 2 * WORDS;
    for (int i = 0; i < 4 * LANES; i++)
        state[i / LANES][i / 4 % 2][i % 4] = 0x9E3779B97F4A7C15u * (i + 1);
    for (int i = 0; i < SWARM; i++)
        for (int d = 0; d < STRIDE; d++)
            low[i][d] = -5, high[i][d] = 10;
    for (int sweep = 0; sweep < sweeps; sweep++) {
        for (int i = 0; i < SWARM; i++, used += STRIDE) {
            if (used == 2 * WORDS)
                refill(), used = 0;
            for (int d = 0; d < STRIDE; d++) {
                double u = (halves[used + d] + 2147483648.5) * (1 / 4294967296.0);
                x[i][d] = low[i][d] + u * (high[i][d] - low[i][d]);
            }
        }
        for (int i = 0; i < SWARM; i++)
            sum += fun(DIM, x[i], 0);
    }
    return sum;
}
