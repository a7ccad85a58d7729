/* Finds the first facet on a path. Buckets list the facets that touch them, and the path walks from
   bucket to bucket, as in Amanatides and Woo's ray tracing. Points count from the wall's `low`. */

static inline const double *frame_of(const Wall *wall, int64_t facet) {
    return wall->frames + facet * AXES * (AXES + 1);
}

/* Whether the shadows of a facet and of a cube overlap along each of the facet's `axes`. */
static bool touches(const double *corners, const double *axes, const double *centre, double half) {
    for (const double *axis = axes; axis <= axes + AXES * AXES; axis += AXES) {
        double low = INFINITY, high = -INFINITY, reach = 0, middle = dot(axis, centre);
        EACH_AXIS(k) {
            double shadow = dot(axis, corners + k * AXES);
            low = shadow < low ? shadow : low;
            high = shadow > high ? shadow : high;
            reach += fabs(axis[k]) * half;
        }
        if (middle < low - reach || middle > high + reach) return false;
    }
    return true;
}

/* Advances the place of a bucket for each facet in it, and writes that to `members` if given.
   `corners` is (count, AXES, AXES), and `axes` (count, AXES + 1, AXES) has the normals of each
   facet and of its sides. */
void list_facets(const Wall *wall, int64_t count, const double *corners, const double *axes,
                 int64_t *places, int32_t *members) {
    const Lattice *grid = &wall->buckets;
    const double margin = 4 * wall->margin, half = grid->pitch[0] / 2 + margin;
    for (int64_t facet = 0; facet < count; facet++) {
        const double *own = corners + facet * AXES * AXES;
        int64_t first[AXES], span[AXES], total = 1;
        EACH_AXIS(a) {
            double low = INFINITY, high = -INFINITY;
            EACH_AXIS(k) low = fmin(low, own[k * AXES + a]), high = fmax(high, own[k * AXES + a]);
            first[a] = index_along(grid, a, low - margin);
            span[a] = index_along(grid, a, high + margin) - first[a] + 1;
            total *= span[a];
        }
        for (int64_t k = 0; k < total; k++) {
            int64_t rest = k, bucket = 0;
            double centre[AXES];
            EACH_AXIS(a) {
                int64_t index = first[a] + rest % span[a];
                rest /= span[a];
                bucket = bucket * grid->shape[a] + index;
                centre[a] = grid->low[a] + (index + 0.5) * grid->pitch[a];
            }
            if (!touches(own, axes + facet * AXES * (AXES + 1), centre, half)) continue;
            if (members) members[places[bucket]] = facet;
            places[bucket]++;
        }
    }
}

/* Whether a path meets a facet's plane within the facet. It closes `closing` of the `gap` to it. */
static inline bool pierces(const Wall *wall, const double *frame, const double *start,
                           const double *move, double gap, double closing) {
    double place[AXES], last = 1, share = gap / closing, slack = wall->grazing / fabs(closing);
    /* Rounding may have left the start behind the plane. */
    EACH_AXIS(a) place[a] = start[a] + (share > 0 ? share : 0) * move[a];
    bool is_within = true;
    for (int k = 1; k < AXES; k++) {
        const double *row = frame + k * (AXES + 1);
        double weight = dot(row, place) - row[AXES];
        is_within &= weight >= -slack;
        last -= weight;
    }
    return is_within & (last >= -slack);
}

/* The first facet that a path crosses, or −1, and the `fraction` of the path before it.
   With `exits` only those count by which it leaves, and it stops a margin short of them. */
static inline int64_t first_facet(const Wall *wall, const double *start, const double *move,
                                  bool exits, double *fraction) {
    const Lattice *grid = &wall->buckets;
    const double margin = exits ? wall->margin : 0;
    int64_t index[AXES], found = -1;
    double leaves[AXES], across[AXES], nearest = 1;
    EACH_AXIS(a) {
        index[a] = index_along(grid, a, start[a]);
        double side = grid->low[a] + (index[a] + (move[a] > 0)) * grid->pitch[a];
        across[a] = grid->pitch[a] / fabs(move[a]);
        leaves[a] = move[a] != 0 ? (side - start[a]) / move[a] : INFINITY;
    }
    for (;;) {
        int64_t bucket = 0;
        EACH_AXIS(a) bucket = bucket * grid->shape[a] + index[a];
        for (int64_t k = wall->firsts[bucket]; k < wall->firsts[bucket + 1]; k++) {
            const double *frame = frame_of(wall, wall->members[k]);
            double gap = frame[AXES] - dot(frame, start), closing = dot(frame, move);
            bool is_ahead = exits ? (closing > 0) & (gap - margin < closing) & (gap > -margin / 4)
                                  : gap * closing > 0;
            if (is_ahead && pierces(wall, frame, start, move, gap, closing) &&
                (gap - margin) / closing < nearest)
                nearest = (gap - margin) / closing, found = wall->members[k];
        }
        int axis = 0;
        EACH_AXIS(a) axis = leaves[a] < leaves[axis] ? a : axis;
        index[axis] += move[axis] > 0 ? 1 : -1;
        if (!(leaves[axis] < nearest) || index[axis] < 0 || index[axis] >= grid->shape[axis]) break;
        leaves[axis] += across[axis];
    }
    *fraction = nearest > 0 ? nearest : 0;
    return found;
}

/* A ray from a point inside leaves by the first facet that it meets. */
void enclose(const Wall *wall, int64_t count, const double *points, bool *inside) {
    /* Rays in this direction run along no wall that a person would draw. */
    const double aslant[3] = {sqrt(0.53), sqrt(0.29), sqrt(0.18)};
    const Lattice *grid = &wall->buckets;
    double ray[AXES], start[AXES], fraction, longest = 0;
    EACH_AXIS(a) longest += 2 * grid->shape[a] * grid->pitch[a];
    EACH_AXIS(a) ray[a] = longest * aslant[a];
    for (int64_t i = 0; i < count; i++) {
        bool is_in_box = true;
        EACH_AXIS(a) {
            start[a] = points[a * count + i] - wall->low[a];
            is_in_box &=
                start[a] >= 0 && start[a] <= grid->low[a] + grid->shape[a] * grid->pitch[a];
        }
        int64_t facet = is_in_box ? first_facet(wall, start, ray, false, &fraction) : -1;
        inside[i] = facet >= 0 && dot(frame_of(wall, facet), ray) > 0;
    }
}
