/* S3: the operators that set 2 adds. */
#include "operators.h"

enum { MAX_SHORT_SIDE = 32768 };

static inline int64_t matrix_term(int32_t v) { return clip(v, -(1 << 23), (1 << 23) - 1); }

/* Adds q(a) * q(b) to the sums of a row. An input of one column is repeated. */
static void add_products(int64_t *sums, int width, const int32_t *a, int step_a, const int32_t *b,
                         int step_b) {
    for (int j = 0; j < width; j++, a += step_a, b += step_b) {
        sums[j] += matrix_term(*a) * matrix_term(*b);
    }
}

/* S3.1 MatMul */
void op_mat_mul(Call *call) {
    const Tensor *a = call->inputs[0], *b = call->inputs[1];
    const int terms = attribute(call, "terms", NO_DEFAULT, 1, 1024);
    const int group = attribute(call, "group", 1, 1, INT32_MAX);
    const int shift = attribute(call, "shift", 20, 0, 62);
    const int64_t divisor = (int64_t)group * terms;
    require(call, a->channels % divisor == 0 && b->channels % divisor == 0,
            "'group' times 'terms' does not divide the channels");
    const int rows = (int)(a->channels / divisor), columns = (int)(b->channels / divisor);
    const int height = broadcast_size(call, a->height, b->height);
    const int width = broadcast_size(call, a->width, b->width);
    int64_t *sums = scratch(call, width, sizeof *sums);
    Tensor *y = output(call, TYPE_INT32, (int64_t)group * rows * columns, height, width);
    count_terms(call, terms);
    if (!y) return;
    for (int c = 0; c < y->channels; c++) {
        const int row = c / columns, g = row / rows, n = c % columns; /* row is g * M + m */
        for (int i = 0; i < height; i++) {
            memset(sums, 0, (size_t)width * sizeof *sums);
            for (int k = 0; k < terms; k++) {
                add_products(sums, width, broadcast_row(a, row * terms + k, i), a->width > 1,
                             broadcast_row(b, (g * terms + k) * columns + n, i), b->width > 1);
            }
            int32_t *to = row_of(y, c, i);
            for (int j = 0; j < width; j++) to[j] = sat(shr(sums[j], shift));
        }
    }
}

/* The mean or the greatest of n elements that lie `stride` apart. */
static int32_t reduce_line(const int32_t *line, int stride, Divisor n, bool maximum) {
    int64_t result = line[0];
    for (int k = 1; k < (int)n.value; k++) {
        result = maximum ? greater(result, line[k * stride]) : result + line[k * stride];
    }
    return (int32_t)(maximum ? result : floor_divide(result + n.value / 2, n));
}

/* S3.2 Reduce */
void op_reduce(Call *call) {
    const Tensor *x = call->inputs[0];
    const int axis = attribute(call, "axis", NO_DEFAULT, 0, 1);
    const bool maximum = attribute(call, "maximum", 0, 0, 1);
    const int n = axis ? x->width : x->height;
    require(call, n <= MAX_SHORT_SIDE, "the axis has more than 32768 elements");
    Tensor *y = output(call, TYPE_INT32, x->channels, axis ? x->height : 1, axis ? 1 : x->width);
    count_terms(call, n);
    if (!y) return;
    const Divisor divisor = make_divisor(n);
    for (int c = 0; c < y->channels; c++) {
        for (int i = 0; i < y->height; i++) {
            for (int j = 0; j < y->width; j++) {
                row_of(y, c, i)[j] =
                    reduce_line(row_of(x, c, i) + j, axis ? 1 : x->width, divisor, maximum);
            }
        }
    }
}

enum { FIT_CONSTANT, FIT_REPLICATE, FIT_REFLECT, FIT_STRETCH };

/* S3.3: source(i), along an axis of size n in x and `size` in the output; -1 for the constant. */
static int fit_source(int i, int n, int size, int anchor, int mode) {
    const int d = size - n, centre = (int)floor_shift(d, 1);
    const int origins[4] = {0, centre, d - centre, d}, k = i - origins[anchor];
    if (mode == FIT_REPLICATE) return (int)clip(k, 0, n - 1);
    if (mode == FIT_REFLECT) return (int)greater(n - 1 - abs(n - 1 - abs(k)), 0);
    if (mode == FIT_STRETCH) return i * n / size;
    return k >= 0 && k < n ? k : -1;
}

/* S3.3 Fit */
void op_fit(Call *call) {
    const Tensor *x = call->inputs[0];
    const int height = call->inputs[1]->height, width = call->inputs[1]->width;
    const int mode = attribute(call, "mode", FIT_CONSTANT, FIT_CONSTANT, FIT_STRETCH);
    const int value = attribute(call, "value", 0, INT32_MIN, INT32_MAX);
    int anchors[2];
    attribute_list(call, "anchors", anchors, 2, 0, 0, 3);
    require(call, greater(greater(x->height, x->width), greater(height, width)) <= MAX_SHORT_SIDE,
            "a height or width is above 32768");
    int *columns = scratch(call, width, sizeof *columns);
    Tensor *y = output(call, TYPE_INT32, x->channels, height, width);
    if (!y) return;
    for (int j = 0; j < width; j++) columns[j] = fit_source(j, x->width, width, anchors[1], mode);
    for (int i = 0; i < height; i++) {
        const int row = fit_source(i, x->height, height, anchors[0], mode);
        for (int c = 0; c < x->channels; c++) {
            int32_t *to = row_of(y, c, i);
            for (int j = 0; j < width; j++) {
                to[j] = row < 0 || columns[j] < 0 ? value : row_of(x, c, row)[columns[j]];
            }
        }
    }
}
