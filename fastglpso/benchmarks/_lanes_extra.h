/* Two exact vector primitives that only the benchmark functions need. */
#include "lanes.h"

/* The nearest whole number, ties to even. */
static inline vec nearest(vec v) {
#if WIDTH == 8
    return _mm512_roundscale_pd(v, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#elif WIDTH == 4
    return _mm256_round_pd(v, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC);
#else
    vec size = vabs(v), whole = splat(4503599627370496.0); /* from 2^52 on, all are whole */
    vec rounded = if_less(size, whole, (size + whole) - whole, size);
    return as_vec(as_bits(rounded) | (as_bits(v) ^ as_bits(size)));
#endif
}

static inline vec column(const double **rows, int j) { EACH_LANE(rows[i][j]); }

/* Lane i of columns[j] becomes rows[i][j], for WIDTH rows of n numbers. */
static inline void transpose(const double **rows, int n, vec *columns) {
    int j = 0;
#if WIDTH >= 4
#define PAIRS(i) _mm256_loadu2_m128d(rows[i + 2] + j, rows[i] + j)
    for (; j + 1 < n; j += 2) {
#if WIDTH == 8
        vec even = _mm512_insertf64x4(_mm512_castpd256_pd512(PAIRS(0)), PAIRS(4), 1);
        vec odd = _mm512_insertf64x4(_mm512_castpd256_pd512(PAIRS(1)), PAIRS(5), 1);
#else
        vec even = PAIRS(0), odd = PAIRS(1);
#endif
        columns[j] = X86(unpacklo_pd)(even, odd);
        columns[j + 1] = X86(unpackhi_pd)(even, odd);
    }
#endif
    for (; j < n; j++) columns[j] = column(rows, j);
}
