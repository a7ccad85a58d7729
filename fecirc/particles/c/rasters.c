/* Between particles and even grids. Particle i uses copy i % swarms of a grid. */

#define CORNERS (1 << AXES)

/* The nodes at the corners of the cell that is nearest to a point, and the point's share in each. */
static inline void share_out(const Lattice *grid, const double *point, int64_t stride,
                             int64_t nodes[CORNERS], double shares[CORNERS]) {
    nodes[0] = 0, shares[0] = 1;
    EACH_AXIS(a) {
        double place = (point[a * stride] - grid->low[a]) * (1 / grid->pitch[a]);
        place = clamp(place, 0, grid->shape[a] - 1);
        int64_t whole = least((int64_t)place, grid->shape[a] - 2);
        for (int k = 0, upper = 1 << a; k < 1 << a; k++, upper++) {
            nodes[k] = nodes[k] * grid->shape[a] + whole;
            nodes[upper] = nodes[k] + 1;
            shares[upper] = shares[k] * (place - whole);
            shares[k] -= shares[upper];
        }
    }
}

/* Rows (width, count) of `values`, linear along each axis in the `table` (swarms, nodes, width). */
void interpolate(const Lattice *nodes, int64_t swarms, int64_t width, const float *table,
                 int64_t count, const double *points, double *restrict values) {
    const Lattice grid = *nodes;
    const float *corners[TILE][CORNERS];
    float weights[TILE][CORNERS];
    for (int64_t start = 0, swarm = 0; start < count; start += TILE) {
        int64_t size = least(TILE, count - start), numbers[CORNERS];
        for (int64_t i = 0; i < size; i++, swarm = swarm + 1 < swarms ? swarm + 1 : 0) {
            double shares[CORNERS];
            share_out(&grid, points + start + i, count, numbers, shares);
            for (int k = 0; k < CORNERS; k++) {
                corners[i][k] = table + (swarm * size_of(&grid) + numbers[k]) * width;
                weights[i][k] = shares[k];
                __builtin_prefetch(corners[i][k]);
            }
        }
        for (int64_t i = 0; i < size; i++)
            for (int64_t row = 0; row < width; row++) {
                float sum = 0;
                for (int k = 0; k < CORNERS; k++) sum += weights[i][k] * corners[i][k][row];
                values[row * count + start + i] = sum;
            }
    }
}

/* Adds each point's shares of a `mass` to the `masses` (swarms, nodes), in whole numbers. */
void deposit(const Lattice *nodes, int64_t swarms, int64_t count, const double *points,
             double mass, double *restrict masses) {
    const Lattice grid = *nodes;
    for (int64_t i = 0, swarm = 0; i < count; i++, swarm = swarm + 1 < swarms ? swarm + 1 : 0) {
        int64_t numbers[CORNERS];
        double shares[CORNERS], *own = masses + swarm * size_of(&grid);
        share_out(&grid, points + i, count, numbers, shares);
        for (int k = 0; k < CORNERS; k++) own[numbers[k]] += rint(mass * shares[k]);
    }
}

/* Adds 1 and ends − starts to the `sums` (groups, cells + 1, 1 + AXES), in the cell of each of the
   `places`. Here the first axis runs fastest, and the last cell takes all that is off the grid. */
void add_passages(const Lattice *cells, int64_t groups, int64_t count, const double *places,
                  const double *starts, const double *ends, double *restrict sums) {
    const Lattice grid = *cells;
    const int64_t size = size_of(&grid);
    for (int64_t i = 0, group = 0; i < count; i++, group = group + 1 < groups ? group + 1 : 0) {
        int64_t cell = 0;
        bool is_on = true;
        for (int a = AXES - 1; a >= 0; a--) {
            double place = (places[a * count + i] - grid.low[a]) * (1 / grid.pitch[a]);
            is_on &= (place >= 0) & (place < grid.shape[a]);
            cell = cell * grid.shape[a] + (int64_t)clamp(place, 0, grid.shape[a]);
        }
        double *sum = sums + (group * (size + 1) + (is_on ? cell : size)) * (1 + AXES);
        sum[0] += 1;
        EACH_AXIS(a) sum[1 + a] += ends[a * count + i] - starts[a * count + i];
    }
}
