/* Doty-Humphrey's SFC64, word for word as numpy gives it, but without a call for each. */
void sfc64(uint64_t *state, int64_t count, uint64_t *restrict words) {
    uint64_t a = state[0], b = state[1], c = state[2], counter = state[3];
    for (int64_t i = 0; i < count; i++) {
        words[i] = a + b + counter++;
        a = b ^ (b >> 11);
        b = c + (c << 3);
        c = (c << 24 | c >> 40) + words[i];
    }
    state[0] = a, state[1] = b, state[2] = c, state[3] = counter;
}

/* Box and Muller's transform, from 2·pairs random words to as many normal numbers.

   Single precision doubles the speed, and still reaches 6.6 standard deviations. The order of the
   words and of the results is part of what a seed means. */
void box_muller(int64_t pairs, const uint32_t *bits, double deviation, double *restrict normals) {
    const double scale = M_SQRT2 * deviation;
    float radii[TILE];
    for (int64_t start = 0; start < pairs; start += TILE) {
        const int64_t size = least(TILE, pairs - start);
        for (int64_t i = 0; i < size; i++) radii[i] = logf(((float)bits[start + i] + 1) * 0x1p-32f);
        for (int64_t i = 0; i < size; i++) {
            /* The angle is whole quarter turns, and an x within ±π/4. There Taylor's series reach
               single precision. */
            uint32_t angle = bits[pairs + start + i], quarters = (angle + (1u << 29)) >> 30;
            float x = (int32_t)(angle - (quarters << 30)) * (float)(2 * M_PI * 0x1p-32), q = x * x;
            float c = 1 + q * (-1.f / 2 + q * (1.f / 24 + q * (-1.f / 720 + q * (1.f / 40320))));
            float s =
                x + x * q * (-1.f / 6 + q * (1.f / 120 + q * (-1.f / 5040 + q * (1.f / 362880))));
            float radius = quarters & 2 ? -sqrtf(-radii[i]) : sqrtf(-radii[i]);
            normals[start + i] = scale * (radius * (quarters & 1 ? -s : c));
            normals[pairs + start + i] = scale * (radius * (quarters & 1 ? c : s));
        }
    }
}
