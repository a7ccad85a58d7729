/* Between particles and even grids. Particle i uses copy i % swarms of a grid. */

#define CORNERS (1 << AXES)

/* The cells that are nearest to the particles of a tile. */
typedef struct {
    int32_t first[TILE];       /* the lowest node */
    double shares[AXES][TILE]; /* the way across, from 0 to 1 */
    int64_t corners[CORNERS]; /* the nodes, from the lowest; bit a is set for the upper on axis a */
} Places;

static inline void place(const Lattice *nodes, int64_t swarms, int64_t count, const double *points,
                         int64_t start, Places *restrict places) {
    const int64_t size = least(TILE, count - start);
    int32_t stride = size_of(nodes);
    for (int32_t i = 0, swarm = start % swarms; i < size; i++) {
        places->first[i] = swarm * stride;
        swarm = swarm + 1 < swarms ? swarm + 1 : 0;
    }
    places->corners[0] = 0;
    EACH_AXIS(a) {
        const double low = nodes->low[a], rate = 1 / nodes->pitch[a], last = nodes->shape[a] - 1;
        stride /= nodes->shape[a];
        for (int k = 0; k < 1 << a; k++)
            places->corners[k + (1 << a)] = places->corners[k] + stride;
        for (int64_t i = 0; i < size; i++) {
            double x = clamp((points[a * count + start + i] - low) * rate, 0, last);
            int32_t whole = (int32_t)(x < last - 1 ? x : last - 1);
            places->first[i] += whole * stride;
            places->shares[a][i] = x - whole;
        }
    }
}

typedef float Four __attribute__((vector_size(16), aligned(4), may_alias));

/* Rows (width, count) of `values`, linear along each axis in the `table` (swarms, nodes, width).
   That is read four numbers at a time, so three spare ones must follow it. */
void interpolate(const Lattice *nodes, int64_t swarms, int64_t width, const float *table,
                 int64_t count, const double *points, double *restrict values) {
    Places places;
    Four found[TILE];
    for (int64_t start = 0; start < count; start += TILE) {
        const int64_t size = least(TILE, count - start);
        place(nodes, swarms, count, points, start, &places);
        for (int64_t row = 0; row < width; row += 4) {
            for (int64_t i = 0; i < size; i++) {
                const float *first = table + places.first[i] * width + row;
                Four at[CORNERS];
                for (int k = 0; k < CORNERS; k++)
                    at[k] = *(Four *)(first + places.corners[k] * width);
                for (int a = AXES - 1; a >= 0; a--)
                    for (int k = 0; k < 1 << a; k++)
                        at[k] += (float)places.shares[a][i] * (at[k + (1 << a)] - at[k]);
                found[i] = at[0];
            }
            for (int64_t k = 0; k < least(4, width - row); k++)
                for (int64_t i = 0; i < size; i++)
                    values[(row + k) * count + start + i] = found[i][k];
        }
    }
}

/* Adds each point's shares of a `mass` to the `masses` (swarms, nodes), in whole numbers. */
void deposit(const Lattice *nodes, int64_t swarms, int64_t count, const double *points, double mass,
             double *restrict masses) {
    Places places;
    for (int64_t start = 0; start < count; start += TILE) {
        place(nodes, swarms, count, points, start, &places);
        for (int64_t i = 0; i < least(TILE, count - start); i++) {
            double parts[CORNERS] = {mass};
            EACH_AXIS(a)
                for (int k = 0, upper = 1 << a; k < 1 << a; k++, upper++) {
                    parts[upper] = rint(parts[k] * places.shares[a][i]);
                    parts[k] -= parts[upper];
                }
            for (int k = 0; k < CORNERS; k++)
                masses[places.first[i] + places.corners[k]] += parts[k];
        }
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
