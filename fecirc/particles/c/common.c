/* The other files follow this one in a single unit of compilation. */

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* So many particles go through each loop at a time, which keeps them in the processor's cache. */
#define TILE 256

#define EACH_AXIS(a) for (int a = 0; a < AXES; a++)

/* glibc has vector forms of these functions, but only declares them under -ffast-math. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define VECTORISED __attribute__((simd("notinbranch")))
#if __GLIBC_PREREQ(2, 22)
VECTORISED double sin(double), cos(double), exp(double), log(double), pow(double, double);
VECTORISED float logf(float);
#endif
#if __GLIBC_PREREQ(2, 35)
VECTORISED double tan(double), asin(double), acos(double), atan(double), atan2(double, double);
VECTORISED double sinh(double), cosh(double), tanh(double), erf(double), erfc(double);
#endif
#endif

static inline int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

/* NaN gives `low`, so that no index made of it is out of range. */
static inline double clamp(double x, double low, double high) {
    x = x > low ? x : low;
    return x < high ? x : high;
}

static inline double dot(const double *a, const double *b) {
    double sum = a[0] * b[0];
    for (int axis = 1; axis < AXES; axis++) sum += a[axis] * b[axis];
    return sum;
}

static inline int64_t size_of(const Lattice *lattice) {
    int64_t size = 1;
    EACH_AXIS(a) size *= lattice->shape[a];
    return size;
}

/* The index along one axis of the cube that is nearest to x. */
static inline int32_t index_along(const Lattice *lattice, int axis, double x) {
    double place = (x - lattice->low[axis]) * (1 / lattice->pitch[axis]);
    return (int32_t)clamp(place, 0, lattice->shape[axis] - 1);
}
