/* Operators that interpolate between elements. */
#include "operators.h"

/* The two elements of an axis that a position lies between, and the weight of each. */
typedef struct {
    int index[2], weight[2];
} Neighbours;

/* 8.14, along one axis of x. With `border` 1, z has a zero before and after the n elements of x:
 * such a neighbour gets the weight 0 and any index within x. */
static inline Neighbours find_neighbours(int64_t position, int n, int border, int precision) {
    const int unit = 1 << precision;
    const int64_t last = (int64_t)n - 1 + 2 * border, clipped = clip(position, 0, last * unit);
    const int fraction = (int)(clipped & (unit - 1));
    Neighbours neighbours;
    for (int k = 0; k < 2; k++) {
        int64_t index = lesser((clipped >> precision) + k, last) - border;
        bool inside = index >= 0 && index < n;
        neighbours.index[k] = inside ? (int)index : 0;
        neighbours.weight[k] = !inside ? 0 : k ? fraction : unit - fraction;
    }
    return neighbours;
}

/* 8.14: y[c, i, j] = sat(shr(blend(z, c, px, py), shift)), for every channel. */
static inline void blend(const Tensor *x, Neighbours rows, Neighbours columns, int shift, Tensor *y,
                         int i, int j) {
    int index[4];
    int64_t weight[4];
    for (int k = 0; k < 4; k++) {
        index[k] = index_of(x, 0, rows.index[k / 2], columns.index[k % 2]);
        weight[k] = rows.weight[k / 2] * columns.weight[k % 2];
    }
    for (int c = 0; c < x->channels; c++) {
        int64_t sum = 0;
        for (int k = 0; k < 4; k++) sum += weight[k] * element(x, index_of(x, c, 0, 0) + index[k]);
        row_of(y, c, i)[j] = sat(shr(sum, shift));
    }
}

/* 8.14 Warp */
void op_warp(Call *call) {
    const Tensor x = *call->inputs[0], *flow = call->inputs[1];
    const int precision = attribute(call, "precision", NO_DEFAULT, 1, 15);
    const int shift = attribute(call, "shift", NO_DEFAULT, 0, 30);
    require(call, flow->channels == 2 && same_area(&x, flow),
            "the flow does not have 2 channels and the size of the input");
    Tensor *y = output(call, TYPE_INT32, x.channels, x.height, x.width);
    if (!y) return;
    for (int i = 0; i < x.height; i++) {
        for (int j = 0; j < x.width; j++) {
            int64_t px = j * power_of_two(precision) + shr(row_of(flow, 0, i)[j], 20 - precision);
            int64_t py = i * power_of_two(precision) + shr(row_of(flow, 1, i)[j], 20 - precision);
            blend(&x, find_neighbours(py, x.height, 0, precision),
                  find_neighbours(px, x.width, 0, precision), shift, y, i, j);
        }
    }
}

/* 8.15: enlarges a line of n items by f, where an item is `width` elements side by side. */
static inline void enlarge(const int32_t *a, int32_t *b, int n, int f, Divisor twice_f, int width) {
    for (int item = 0; item < n; item++) {
        for (int phase = 0; phase < f; phase++, b += width) {
            /* For i = item * f + phase, 2 * i + 1 - f is 2 * f * item + offset. */
            const int offset = 2 * phase + 1 - f;
            const int k = offset < 0 ? item - 1 : item;
            const int64_t w = offset < 0 ? offset + 2 * f : offset;
            const int32_t *before = a + clip(k, 0, n - 1) * width;
            const int32_t *after = a + clip(k + 1, 0, n - 1) * width;
            for (int j = 0; j < width; j++) {
                b[j] = (int32_t)floor_divide(before[j] * (2 * f - w) + after[j] * w + f, twice_f);
            }
        }
    }
}

static void repeat_elements(const Tensor *x, Tensor *y, int fy, int fx) {
    int32_t *to = y->data;
    for (int c = 0; c < x->channels; c++) {
        for (int i = 0; i < x->height; i++) {
            const int32_t *row = row_of(x, c, i);
            for (int u = 0; u < fy; u++) {
                for (int j = 0; j < x->width; j++) {
                    for (int v = 0; v < fx; v++) *to++ = row[j];
                }
            }
        }
    }
}

/* 8.15 Resize */
void op_resize(Call *call) {
    const Tensor *x = call->inputs[0];
    int factors[2];
    attribute_list(call, "factors", factors, 2, NO_DEFAULT, 1, 64);
    const int fy = factors[0], fx = factors[1], bilinear = attribute(call, "bilinear", 1, 0, 1);
    const int64_t width = (int64_t)x->width * fx;
    int32_t *wide = bilinear ? scratch(call, x->height * width, sizeof *wide) : NULL;
    Tensor *y = output(call, TYPE_INT32, x->channels, (int64_t)x->height * fy, width);
    if (!y) return;
    if (!bilinear) {
        repeat_elements(x, y, fy, fx);
        return;
    }
    const Divisor twice_fx = make_divisor(2 * fx), twice_fy = make_divisor(2 * fy);
    for (int c = 0; c < x->channels; c++) {
        for (int i = 0; i < x->height; i++) {
            enlarge(row_of(x, c, i), wide + i * y->width, x->width, fx, twice_fx, 1);
        }
        enlarge(wide, row_of(y, c, 0), x->height, fy, twice_fy, y->width);
    }
}

/* 8.23: g(k, n) */
static int32_t grid_value(int64_t k, int n, int align_corners, int spacing) {
    const int64_t e = greater(n - align_corners, 1), one = 1 << 20;
    return (int32_t)(spacing ? (1 << 30) / e : (2 * k + 1 - align_corners) * one / e - one);
}

/* 8.23 Grid */
void op_grid(Call *call) {
    const int height = call->inputs[0]->height, width = call->inputs[0]->width;
    const int align_corners = attribute(call, "align_corners", NO_DEFAULT, 0, 1);
    const int spacing = attribute(call, "spacing", 0, 0, 1);
    Tensor *y = output(call, TYPE_INT32, 2, height, width);
    if (!y) return;
    int32_t *across = row_of(y, 0, 0);
    for (int j = 0; j < width; j++) across[j] = grid_value(j, width, align_corners, spacing);
    for (int i = 0; i < height; i++) {
        const int32_t down = grid_value(i, height, align_corners, spacing);
        for (int j = 0; j < width; j++) {
            row_of(y, 0, i)[j] = across[j];
            row_of(y, 1, i)[j] = down;
        }
    }
}

/* 8.24: the neighbours of p(g, n) */
static inline Neighbours grid_neighbours(int32_t g, int n, int align_corners, int zeros,
                                         int precision) {
    const int64_t one = 1 << 20, middle = ((int64_t)n - 1 + 2 * zeros) * one;
    int64_t p = shr(clip(g, -2 * one, 2 * one) * (n - align_corners) + middle, 21 - precision);
    return find_neighbours(p, n, zeros, precision);
}

/* 8.24 GridSample */
void op_grid_sample(Call *call) {
    const Tensor x = *call->inputs[0], *grid = call->inputs[1];
    const int align_corners = attribute(call, "align_corners", NO_DEFAULT, 0, 1);
    const int precision = attribute(call, "precision", NO_DEFAULT, 0, 15);
    const int zeros = attribute(call, "zeros", 0, 0, 1);
    require(call, grid->channels == 2, "the grid does not have 2 channels");
    Tensor *y = output(call, TYPE_INT32, x.channels, grid->height, grid->width);
    if (!y) return;
    for (int i = 0; i < y->height; i++) {
        for (int j = 0; j < y->width; j++) {
            int32_t gx = row_of(grid, 0, i)[j], gy = row_of(grid, 1, i)[j];
            blend(&x, grid_neighbours(gy, x.height, align_corners, zeros, precision),
                  grid_neighbours(gx, x.width, align_corners, zeros, precision), 2 * precision, y,
                  i, j);
        }
    }
}
