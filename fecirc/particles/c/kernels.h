/* What Python calls. Both cffi and the compiler read this file, once for each number of AXES.

   Points and vectors of `count` particles are rows (AXES, count), unless stated otherwise. */

/* Equal cubes, numbered with the last axis running fastest. */
typedef struct {
    double low[3], pitch[3];
    int64_t shape[3];
} Lattice;

/* program.c */
typedef struct {
    int64_t number_count, constant_count, row_count, length, result_count;
    const double *constants;
    const int64_t *code;    /* (length, 4): an operation, and the registers of its operands */
    const int64_t *results; /* their registers */
} Program;

int64_t operation_named(const char *name);
int64_t run_program(const Program *program, const double *numbers, const double **blocks,
                    const int64_t *heights, int64_t count, double *values);

/* noise.c */
void sfc64(uint64_t *state, int64_t count, uint64_t *words);
void box_muller(int64_t pairs, const uint32_t *bits, double deviation, double *normals);

/* facets.c and wall.c. The lattices count from `low`. */
typedef struct {
    double low[3], margin, grazing;
    const double *frames; /* (facets, AXES, AXES + 1) */
    Lattice buckets;
    const int64_t *firsts; /* each bucket's place in `members`, and their end */
    const int32_t *members;
    Lattice pixels;
    const uint8_t *rooms; /* each pixel's distance to the wall, in `room_unit`; 0 if not inside */
    double room_unit;
    const uint8_t *clear; /* a bit for each pixel with room; NULL unless the wall is convex */
} Wall;

void list_facets(const Wall *wall, int64_t count, const double *corners, const double *axes,
                 int64_t *places, int32_t *members);
void enclose(const Wall *wall, int64_t count, const double *points, bool *inside);
int64_t move_freely(const Wall *wall, int64_t count, const double *points, const double *kicks,
                    const double *drifts, double *ends, int64_t *active, double *legs);
int64_t reach_wall(const Wall *wall, int64_t active_count, int64_t *active, double *legs);
int64_t rebound(const Wall *wall, int64_t active_count, int64_t *active, double *legs,
                const double *directions, const double *mobilities, int64_t count,
                const double *drifts, double stride, double *ends);

/* clearance.c */
void find_pixels(const Lattice *pixels, int64_t count, const double *points, int32_t *numbers);
void square_distances(const Lattice *pixels, double *squares, int64_t *apexes, double *work);

/* rasters.c */
void interpolate(const Lattice *nodes, int64_t swarms, int64_t width, const float *table,
                 int64_t count, const double *points, double *values);
void deposit(const Lattice *nodes, int64_t swarms, int64_t count, const double *points, double mass,
             double *masses);
void add_passages(const Lattice *cells, int64_t groups, int64_t count, const double *places,
                  const double *starts, const double *ends, double *sums);

/* spline.c */
void spline_gradient(const int64_t *cells, const double **knots, const bool *is_periodic,
                     const double *cubics, int64_t count, const double *points, double *gradients);

/* mixture.c */
double maximise_likelihood(int64_t cells, const double *basis, const double *volumes,
                           const double *counts, int64_t components, double *theta, double *masses,
                           int64_t sweeps, double settled, double *work);
