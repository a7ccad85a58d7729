/* Box and Muller's transform, from 2·pairs random words to as many normal numbers.

   Single precision doubles the speed, and still reaches 6.6 standard deviations. The order of the
   words and of the results is part of what a seed means. */
void box_muller(int64_t pairs, const uint32_t *bits, double deviation, double *normals) {
    const float unit = 0x1p-32f, turn = (float)(2 * M_PI * 0x1p-32);
    const double scale = M_SQRT2 * deviation;
    float radius[TILE] = {0}, angle[TILE] = {0}, cosine[TILE], sine[TILE];
    for (int64_t start = 0; start < pairs; start += TILE) {
        int64_t size = least(TILE, pairs - start);
        for (int64_t i = 0; i < size; i++) {
            radius[i] = ((float)bits[start + i] + 1) * unit;
            angle[i] = (float)bits[pairs + start + i] * turn;
        }
        /* In one loop, the compiler would join the sine and the cosine in a scalar call. */
        for (int i = 0; i < TILE; i++) radius[i] = sqrtf(-logf(radius[i]));
        for (int i = 0; i < TILE; i++) cosine[i] = cosf(angle[i]) * radius[i];
        for (int i = 0; i < TILE; i++) sine[i] = sinf(angle[i]) * radius[i];
        for (int64_t i = 0; i < size; i++) {
            normals[start + i] = scale * cosine[i];
            normals[pairs + start + i] = scale * sine[i];
        }
    }
}
