/* Fits the Gaussian mixture; see fecirc.particles.mixture. */

/* The monomials of a quadratic. */
#define TERMS ((AXES + 1) * (AXES + 2) / 2)
#define HALVINGS 12

/* With several partial sums, so that no addition waits for the last. */
static inline double inner(int64_t cells, const double *a, const double *b) {
    double sums[16] = {0}, sum = 0;
    int64_t c = 0;
    for (; c + 16 <= cells; c += 16)
        for (int k = 0; k < 16; k++) sums[k] += a[c + k] * b[c + k];
    for (; c < cells; c++) sum += a[c] * b[c];
    for (int k = 0; k < 4; k++) sum += (sums[k] + sums[k + 4]) + (sums[k + 8] + sums[k + 12]);
    return sum;
}

/* One component's mass in each cell. */
static void weigh(int64_t cells, const double *basis, const double *volumes, const double *theta,
                  double *restrict masses) {
    for (int64_t c = 0; c < cells; c++) {
        double power = 0;
#pragma GCC unroll 10
        for (int k = 0; k < TERMS; k++) power += theta[k] * basis[k * cells + c];
        masses[c] = clamp(power, -200, 200);
    }
    for (int64_t c = 0; c < cells; c++) masses[c] = volumes[c] * exp(masses[c]);
}

/* In place, by Gauss's elimination. It reads the upper half of a positive definite matrix. */
static void solve(double matrix[TERMS][TERMS], double *vector) {
    for (int i = 0; i < TERMS; i++)
        for (int j = i + 1; j < TERMS; j++) {
            double factor = matrix[i][j] / matrix[i][i];
            for (int k = j; k < TERMS; k++) matrix[j][k] -= factor * matrix[i][k];
            vector[j] -= factor * vector[i];
        }
    for (int i = TERMS - 1; i >= 0; i--) {
        for (int k = i + 1; k < TERMS; k++) vector[i] -= matrix[i][k] * vector[k];
        vector[i] /= matrix[i][i];
    }
}

/* A damped Newton step of one component, towards its share of the counts: masses × ratios. */
static void improve(int64_t cells, const double *basis, const double *volumes, const double *ratios,
                    double ridge, double *theta, double *masses, double *restrict work) {
    double moments[TERMS], step[TERMS], hessian[TERMS][TERMS];
    for (int i = 0; i < TERMS; i++) {
        for (int64_t c = 0; c < cells; c++) work[c] = masses[c] * basis[i * cells + c];
        for (int j = i; j < TERMS; j++) hessian[i][j] = inner(cells, work, basis + j * cells);
        moments[i] = inner(cells, work, ratios);
        step[i] = moments[i] - hessian[0][i]; /* the first monomial is 1 */
    }
    const double mass = hessian[0][0];
    for (int i = 0; i < TERMS; i++) hessian[i][i] += ridge;
    solve(hessian, step);
    for (int halving = 0; halving < HALVINGS; halving++) {
        double trial[TERMS];
        for (int k = 0; k < TERMS; k++) trial[k] = theta[k] + step[k];
        weigh(cells, basis, volumes, trial, work);
        if (inner(TERMS, moments, step) >= inner(cells, work, basis) - mass - 1e-6) {
            memcpy(theta, trial, sizeof trial);
            memcpy(masses, work, cells * sizeof *work);
            return;
        }
        for (int k = 0; k < TERMS; k++) step[k] /= 2;
    }
}

/* Expectation-maximisation, until a sweep gains less than `settled`. Returns the log-likelihood.
   `basis` is (TERMS, cells), `theta` (components, TERMS), `masses` (components, cells), and `work`
   (2, cells). */
double maximise_likelihood(int64_t cells, const double *basis, const double *volumes,
                           const double *counts, int64_t components, double *theta, double *masses,
                           int64_t sweeps, double settled, double *work) {
    double *restrict mixed = work + cells, likelihood = -INFINITY;
    const double ridge = 1e-12 * inner(cells, counts, basis);
    for (int64_t k = 0; k < components; k++)
        weigh(cells, basis, volumes, theta + k * TERMS, masses + k * cells);
    for (int64_t sweep = 0; sweep < sweeps; sweep++) {
        memset(mixed, 0, cells * sizeof *mixed);
        for (int64_t k = 0; k < components; k++)
            for (int64_t c = 0; c < cells; c++) mixed[c] += masses[k * cells + c];
        for (int64_t c = 0; c < cells; c++) work[c] = log(mixed[c]);
        double previous = likelihood;
        likelihood = inner(cells, counts, work) - inner(cells, mixed, basis);
        if (likelihood - previous < settled) break;
        for (int64_t c = 0; c < cells; c++) mixed[c] = counts[c] / mixed[c];
        for (int64_t k = 0; k < components; k++)
            improve(cells, basis, volumes, mixed, ridge, theta + k * TERMS, masses + k * cells,
                    work);
    }
    return likelihood;
}
