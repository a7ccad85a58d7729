/* The raster that tells how far the wall is. */

/* The nearest pixels of `size` points, whose rows are `stride` apart. */
static inline void pixels_of(const Lattice *pixels, int64_t size, const double *points,
                             int64_t stride, int32_t *restrict numbers) {
    const Lattice grid = *pixels;
    for (int64_t i = 0; i < size; i++) {
        int32_t number = 0;
        EACH_AXIS(a)
            number =
                number * (int32_t)grid.shape[a] + index_along(&grid, a, points[a * stride + i]);
        numbers[i] = number;
    }
}

void find_pixels(const Lattice *pixels, int64_t count, const double *points, int32_t *numbers) {
    pixels_of(pixels, count, points, count, numbers);
}

/* From 0 in some pixels and ∞ in the others, to the squared distance from the nearest 0, in pixels.

   This is Felzenszwalb and Huttenlocher's transform: along each line in turn, the lower envelope of
   the parabolas (x − apex)² + squares[apex]. `apexes` has room for a line, and `work` for two. */
void square_distances(const Lattice *pixels, double *squares, int64_t *apexes, double *work) {
    int64_t size = size_of(pixels), stride = size;
    EACH_AXIS(a) {
        int64_t length = pixels->shape[a];
        double *heights = work, *starts = work + length;
        stride /= length;
        for (int64_t k = 0; k < size / length; k++) {
            double *line = squares + k / stride * stride * length + k % stride;
            int64_t top = -1;
            for (int64_t x = 0; x < length; x++) {
                if (isinf(line[x * stride])) continue;
                double height = line[x * stride], start = -INFINITY;
                for (; top >= 0; top--) {
                    int64_t other = apexes[top];
                    start = ((height - heights[top]) / (x - other) + (x + other)) / 2;
                    if (start > starts[top]) break;
                }
                top++;
                apexes[top] = x, heights[top] = height, starts[top] = start;
            }
            for (int64_t x = length - 1; x >= 0 && top >= 0; x--) {
                while (starts[top] > x) top--;
                line[x * stride] = (x - apexes[top]) * (x - apexes[top]) + heights[top];
            }
        }
    }
}
