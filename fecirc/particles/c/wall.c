/* Moves particles behind the wall: `move_freely`, and then `reach_wall` and `rebound` in turn.

   Each returns how many are still `active`, and leaves their numbers and their `legs` in front. */

typedef struct {
    double here[AXES], rest[AXES], normal[AXES];
} Leg;

/* Against a stronger drift away from the wall, in strides, next to no path reaches it. */
#define STRONGEST 1.0
/* Beyond this depth, in strides, erfc is about to underflow, and its series is exact enough. */
#define DEEPEST 30.0

/* How far a particle comes back whose move would end `beyond` the wall, of which `drift` is b Δt.

   A mirror turns the drift round with the noise, though the drift after the bounce still points the
   same way. On average that is half of it, so the mirror errs by all of it. With no `stride` this
   is all that is made up for. It removes the error of first order in Δt from the moments, but
   leaves a layer at the wall that is too dense by about b Δt over the stride.

   The stride is the noise's standard deviation. In its units, with the drift ε, the barometric law
   sends paths to the depth s with the density exp(2εs) Φ(−s − ε). Detailed balance asks for
   exp(−2εs) Φ(ε − s) in return. To first order in ε, the map s → s exp(−2ε (Φ′(s)/Φ(−s) − s)) takes
   the one to the other. */
static inline double way_back(double beyond, double drift, double stride) {
    if (stride == 0) return fabs(beyond - drift);
    double s = fmax(beyond / stride, 0), pull = fmax(drift / stride, -STRONGEST);
    double excess = s < DEEPEST ? sqrt(2 / M_PI) * exp(-s * s / 2) / erfc(s / M_SQRT2) - s
                                : (1 - 2 / (s * s)) / s;
    return beyond * exp(-2 * pull * excess);
}

/* Behind a convex wall, a path that ends in a clear pixel has stayed inside. */
static inline bool is_clear(const uint8_t *clear, int32_t pixel) {
    return clear[pixel >> 3] >> (pixel & 7) & 1;
}

static inline double move_at(const double *kicks, const double *drifts, int64_t at) {
    return drifts ? drifts[at] + kicks[at] : kicks[at];
}

/* `ends` = points + drifts + kicks, where `drifts` may be NULL. Those near the wall are active. */
int64_t move_freely(const Wall *wall, int64_t count, const double *points, const double *kicks,
                    const double *drifts, double *restrict ends, int64_t *restrict active,
                    double *restrict legs) {
    const uint8_t *rooms = wall->rooms, *clear = wall->clear;
    int64_t found = 0;
    for (int64_t start = 0; start < count; start += TILE) {
        int64_t size = least(TILE, count - start), known = found;
        int32_t from[TILE], to[TILE];
        EACH_AXIS(a)
            for (int64_t at = a * count + start; at < a * count + start + size; at++)
                ends[at] = points[at] + move_at(kicks, drifts, at);
        pixels_of(&wall->pixels, size, ends + start, count, to);
        if (clear) {
            for (int64_t i = 0; i < size; i++)
                active[found] = start + i, found += !is_clear(clear, to[i]);
        } else { /* a path stays inside if the wall-free balls about its two ends overlap */
            pixels_of(&wall->pixels, size, points + start, count, from);
            for (int64_t i = 0; i < size; i++) {
                double room = wall->room_unit * (rooms[from[i]] + rooms[to[i]]), move[AXES];
                EACH_AXIS(a) move[a] = move_at(kicks, drifts, a * count + start + i);
                active[found] = start + i, found += dot(move, move) >= room * room;
            }
        }
        for (Leg *leg = (Leg *)legs + known; known < found; known++, leg++)
            EACH_AXIS(a) {
                leg->here[a] = points[a * count + active[known]];
                leg->rest[a] = move_at(kicks, drifts, a * count + active[known]);
            }
    }
    return found;
}

/* Takes each leg up to the wall, and gives it the normal there. Those that stay inside are done. */
int64_t reach_wall(const Wall *wall, int64_t active_count, int64_t *active, double *legs) {
    int64_t kept = 0;
    for (int64_t k = 0; k < active_count; k++) {
        Leg leg = ((Leg *)legs)[k];
        double start[AXES], fraction;
        EACH_AXIS(a) start[a] = leg.here[a] - wall->low[a];
        int64_t facet = first_facet(wall, start, leg.rest, true, &fraction);
        if (facet < 0) continue;
        EACH_AXIS(a) {
            leg.here[a] += fraction * leg.rest[a];
            leg.rest[a] *= 1 - fraction;
            leg.normal[a] = frame_of(wall, facet)[a];
        }
        active[kept] = active[k], ((Leg *)legs)[kept++] = leg;
    }
    return kept;
}

/* Turns the rest of each leg back, and updates the `ends`. Without `drifts` it is mirrored.
   Where μ is not 1, the `directions` (active_count, AXES) are μn/(n·μn), and `mobilities` n·μn. */
int64_t rebound(const Wall *wall, int64_t active_count, int64_t *active, double *legs,
                const double *directions, const double *mobilities, int64_t count,
                const double *drifts, double stride, double *ends) {
    int64_t kept = 0;
    for (int64_t k = 0; k < active_count; k++) {
        Leg leg = ((Leg *)legs)[k];
        int64_t i = active[k];
        double beyond = dot(leg.rest, leg.normal), back = beyond, drift = 0, end[AXES];
        if (drifts) {
            EACH_AXIS(a) drift += drifts[a * count + i] * leg.normal[a];
            back = way_back(beyond, drift, mobilities ? stride * sqrt(mobilities[k]) : stride);
        }
        EACH_AXIS(a) {
            leg.rest[a] -=
                (beyond + back) * (directions ? directions[k * AXES + a] : leg.normal[a]);
            ends[a * count + i] = end[a] = leg.here[a] + leg.rest[a];
        }
        int32_t pixel;
        pixels_of(&wall->pixels, 1, end, 1, &pixel);
        active[kept] = i, ((Leg *)legs)[kept] = leg;
        kept += !(wall->clear && is_clear(wall->clear, pixel));
    }
    return kept;
}
