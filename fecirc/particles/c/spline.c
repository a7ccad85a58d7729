/* The gradient of a table's spline; see fecirc.tabulated.spline. */

#define COEFFICIENTS (1 << 2 * AXES)

/* The cell of x among so many, and its `offset` there. The outermost cubics go on for one cell. */
static inline int64_t locate(int64_t cells, const double *knots, bool is_periodic, double x,
                             double *offset) {
    double length = knots[cells] - knots[0];
    if (is_periodic) x -= length * floor((x - knots[0]) * (1 / length));
    x = clamp(x, 2 * knots[0] - knots[1], 2 * knots[cells] - knots[cells - 1]);
    int64_t cell = (int64_t)clamp((x - knots[0]) * (cells / length), 0, cells - 1);
    if (x < knots[cell] || x > knots[cell + 1]) { /* the knots are uneven */
        cell = 0;
        for (int64_t end = cells, middle; (middle = (cell + end) / 2) > cell;)
            *(x > knots[middle] ? &cell : &end) = middle;
    }
    *offset = x - knots[cell];
    return cell;
}

/* `cubics` is (cells…, 4, …, 4): the coefficients of the powers of the offsets. */
void spline_gradient(const int64_t *cells, const double **knots, const bool *is_periodic,
                     const double *cubics, int64_t count, const double *points,
                     double *restrict gradients) {
    for (int64_t i = 0; i < count; i++) {
        double offsets[AXES], sums[COEFFICIENTS / 4];
        int64_t cell = 0;
        EACH_AXIS(a) cell = cell * cells[a] +
                            locate(cells[a], knots[a], is_periodic[a], points[a * count + i], offsets + a);
#pragma GCC unroll 3
        EACH_AXIS(along) {
            const double *c = cubics + cell * COEFFICIENTS;
#pragma GCC unroll 3
            EACH_AXIS(a) { /* Horner's rule takes away one axis after another */
                const int n = COEFFICIENTS >> 2 * (a + 1);
                const double t = offsets[a];
                for (int k = 0; k < n; k++)
                    sums[k] = a == along ? (c[3 * n + k] * (1.5 * t) + c[2 * n + k]) * (2 * t) + c[n + k]
                                         : ((c[3 * n + k] * t + c[2 * n + k]) * t + c[n + k]) * t + c[k];
                c = sums;
            }
            gradients[along * count + i] = sums[0];
        }
    }
}
