/* Runs a list of elementwise operations on one tile of particles after another. */

/* Each has the name and the meaning of numpy's function, for the operands a, b and c. */
#define OPERATIONS(X) \
    X(add, a + b) \
    X(subtract, a - b) \
    X(multiply, a * b) \
    X(multiply_add, a * b + c) \
    X(multiply_subtract, a * b - c) \
    X(subtract_product, c - a * b) \
    X(divide, a / b) \
    X(negative, -a) \
    X(power, pow(a, b)) \
    X(sqrt, sqrt(a)) \
    X(cbrt, cbrt(a)) \
    X(hypot, hypot(a, b)) \
    X(exp, exp(a)) \
    X(expit, 1 / (1 + exp(-a))) \
    X(log, log(a)) \
    X(log2, log2(a)) \
    X(log10, log10(a)) \
    X(sin, sin(a)) \
    X(cos, cos(a)) \
    X(tan, tan(a)) \
    X(arcsin, asin(a)) \
    X(arccos, acos(a)) \
    X(arctan, atan(a)) \
    X(arctan2, atan2(a, b)) \
    X(sinh, sinh(a)) \
    X(cosh, cosh(a)) \
    X(tanh, tanh(a)) \
    X(arcsinh, asinh(a)) \
    X(arccosh, acosh(a)) \
    X(arctanh, atanh(a)) \
    X(erf, erf(a)) \
    X(erfc, erfc(a)) \
    X(absolute, fabs(a)) \
    X(rint, rint(a)) \
    X(sign, a > 0 ? 1 : a < 0 ? -1 : a) \
    X(heaviside, a > 0 ? 1 : a < 0 ? 0 : a == 0 ? b : a) \
    X(maximum, a > b || a != a ? a : b) \
    X(minimum, a < b || a != a ? a : b) \
    X(less, a < b ? 1.0 : 0.0) \
    X(greater, a > b ? 1.0 : 0.0) \
    X(equal, a == b ? 1.0 : 0.0) \
    X(bitwise_and, a * b) \
    X(bitwise_or, a > b ? a : b) \
    X(where, a != 0 ? b : c)

#define DEFINE(name, value) \
    static void do_##name(double *restrict out, const double *x, const double *y, \
                          const double *z) { \
        _Pragma("GCC unroll 4") for (int i = 0; i < TILE; i++) { \
            __attribute__((unused)) double a = x[i], b = y[i], c = z[i]; \
            out[i] = value; \
        } \
    }
OPERATIONS(DEFINE)

#define LIST(name, value) {#name, do_##name},
static const struct {
    const char *name;
    void (*run)(double *restrict, const double *, const double *, const double *);
} operations[] = {OPERATIONS(LIST)};

/* Its number, or −1. */
int64_t operation_named(const char *name) {
    for (size_t k = 0; k < sizeof operations / sizeof *operations; k++)
        if (!strcmp(name, operations[k].name)) return k;
    return -1;
}

/* A register holds a tile. The `numbers` come first, then the constants, the rows, and the result
   of each line of code. The rows come in `blocks` of so many `heights`. The results go to the rows
   of `values`. Returns how many of those are NaN or beyond ±10¹⁰⁰, or −1 without memory. */
int64_t run_program(const Program *program, const double *numbers, const double **blocks,
                    const int64_t *heights, int64_t count, double *values) {
    const Program p = *program;
    const int64_t fixed = p.number_count + p.constant_count, given = fixed + p.row_count;
    double (*tiles)[TILE] = aligned_alloc(64, (given + p.length) * sizeof *tiles);
    if (!tiles) return -1;
    int64_t unsound = 0;
    for (int64_t k = 0; k < fixed; k++) {
        double value = k < p.number_count ? numbers[k] : p.constants[k - p.number_count];
        for (int i = 0; i < TILE; i++) tiles[k][i] = value;
    }
    for (int64_t start = 0; start < count; start += TILE) {
        int64_t size = least(TILE, count - start), next = fixed;
        for (int64_t block = 0; next < given; block++)
            for (int64_t row = 0; row < heights[block]; row++, next++) {
                memcpy(tiles[next], blocks[block] + row * count + start, size * sizeof(double));
                for (int64_t i = size; i < TILE; i++) tiles[next][i] = tiles[next][0];
            }
        for (const int64_t *line = p.code; line < p.code + 4 * p.length; line += 4)
            operations[line[0]].run(tiles[next++], tiles[line[1]], tiles[line[2]], tiles[line[3]]);
        for (int64_t k = 0; k < p.result_count; k++) {
            const double *restrict result = tiles[p.results[k]];
            double *restrict row = values + k * count + start;
            for (int64_t i = 0; i < size; i++) {
                row[i] = result[i];
                unsound += !(fabs(result[i]) < 1e100);
            }
        }
    }
    free(tiles);
    return unsound;
}
