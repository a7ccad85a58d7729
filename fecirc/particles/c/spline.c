/* The gradient of a table's spline; see fecirc.tabulated.spline. */

#define COEFFICIENTS (1 << 2 * AXES)

/* Along one axis: appends each point's cell to its `numbers`, and gives its offset in that cell. */
static inline void locate(int32_t cells, const double *knots, bool is_periodic, int64_t size,
                          const double *points, int64_t *restrict numbers,
                          double *restrict offsets) {
    const double first = knots[0], length = knots[cells] - first, period = is_periodic ? length : 0;
    /* The outermost cubics go on for one cell. */
    const double low = 2 * first - knots[1], high = 2 * knots[cells] - knots[cells - 1];
    int32_t guesses[TILE];
    for (int64_t i = 0; i < size; i++) {
        offsets[i] =
            clamp(points[i] - period * floor((points[i] - first) * (1 / length)), low, high);
        guesses[i] = (int32_t)clamp((offsets[i] - first) * (cells / length), 0, cells - 1);
    }
    for (int64_t i = 0; i < size; i++) {
        int32_t cell = guesses[i], end = cells;
        if (offsets[i] < knots[cell] || offsets[i] > knots[cell + 1]) /* the knots are uneven */
            for (cell = 0; end - cell > 1;) {
                int32_t middle = (cell + end) / 2;
                if (offsets[i] > knots[middle])
                    cell = middle;
                else
                    end = middle;
            }
        numbers[i] = numbers[i] * cells + cell;
        offsets[i] -= knots[cell];
    }
}

/* `cubics` is (cells…, 4, …, 4): the coefficients of the powers of the offsets. */
void spline_gradient(const int64_t *cells, const double **knots, const bool *is_periodic,
                     const double *cubics, int64_t count, const double *points,
                     double *restrict gradients) {
    for (int64_t start = 0; start < count; start += TILE) {
        int64_t size = least(TILE, count - start), numbers[TILE] = {0};
        double offsets[AXES][TILE];
        EACH_AXIS(a)
            locate(cells[a], knots[a], is_periodic[a], size, points + a * count + start, numbers,
                   offsets[a]);
        for (int64_t i = 0; i < size; i++)
#pragma GCC unroll 3
            EACH_AXIS(along) {
                double sums[AXES][COEFFICIENTS / 4];
#pragma GCC unroll 3
                EACH_AXIS(a) { /* Horner's rule takes away one axis after another */
                    const double *c = a ? sums[a - 1] : cubics + numbers[i] * COEFFICIENTS;
                    const double t = offsets[a][i];
                    for (int k = 0, n = COEFFICIENTS >> 2 * (a + 1); k < n; k++) {
                        double c0 = c[k], c1 = c[n + k], c2 = c[2 * n + k], c3 = c[3 * n + k];
                        sums[a][k] = a == along ? (c3 * (1.5 * t) + c2) * (2 * t) + c1
                                                : ((c3 * t + c2) * t + c1) * t + c0;
                    }
                }
                gradients[along * count + start + i] = sums[AXES - 1][0];
            }
    }
}
