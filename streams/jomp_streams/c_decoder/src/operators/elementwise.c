/* Operators whose formula holds for each element. */
#include "operators.h"

/* The attributes of Rescale, which Store and Load have too. */
typedef struct {
    int64_t multiplier;
    int shift;
} Scale;

static Scale take_scale(Call *call) {
    Scale scale;
    scale.multiplier = attribute(call, "multiplier", 1, -INT32_MAX, INT32_MAX);
    scale.shift = attribute(call, "shift", 0, 0, 62);
    return scale;
}

/* 8.3 Rescale */
void op_rescale(Call *call) {
    const int32_t *x = call->inputs[0]->data;
    const Scale scale = take_scale(call);
    int32_t *y = output_like_x(call, TYPE_INT32);
    if (!y) return;
    for (int i = 0, size = call->output->size; i < size; i++) {
        y[i] = sat(shr(x[i] * scale.multiplier, scale.shift));
    }
}

/* 8.4 Store */
void op_store(Call *call) {
    const int32_t *x = call->inputs[0]->data;
    const Scale scale = take_scale(call);
    const int zero = attribute(call, "zero", 0, 0, 255);
    uint8_t *y = output_like_x(call, TYPE_UINT8);
    if (!y) return;
    for (int i = 0, size = call->output->size; i < size; i++) {
        y[i] = (uint8_t)clip(shr(x[i] * scale.multiplier, scale.shift) + zero, 0, 255);
    }
}

/* 8.5 Load */
void op_load(Call *call) {
    const Tensor x = *call->inputs[0];
    const Scale scale = take_scale(call);
    const int zero = attribute(call, "zero", 0, 0, 255);
    int32_t *y = output_like_x(call, TYPE_INT32);
    if (!y) return;
    for (int i = 0; i < x.size; i++) {
        y[i] = sat(shr((element(&x, i) - zero) * scale.multiplier, scale.shift));
    }
}

/* 8.6: applies a formula to two inputs that broadcast. */
static inline void broadcast(Call *call, int64_t formula(int64_t a, int64_t b, int n), int n) {
    const Tensor *a = call->inputs[0], *b = call->inputs[1];
    const int channels = broadcast_size(call, a->channels, b->channels);
    const int height = broadcast_size(call, a->height, b->height);
    const int width = broadcast_size(call, a->width, b->width);
    const int step_a = a->width > 1, step_b = b->width > 1;
    Tensor *y = output(call, TYPE_INT32, channels, height, width);
    if (!y) return;
    for (int c = 0; c < channels; c++) {
        for (int i = 0; i < height; i++) {
            const int32_t *row_a = broadcast_row(a, c, i), *row_b = broadcast_row(b, c, i);
            int32_t *row = row_of(y, c, i);
            for (int j = 0; j < width; j++, row_a += step_a, row_b += step_b) {
                row[j] = sat(formula(*row_a, *row_b, n));
            }
        }
    }
}

/* 8.6 Add, with `sign` 1, and 8.7 Subtract, with -1 */
static int64_t signed_sum(int64_t a, int64_t b, int sign) { return a + sign * b; }

void op_add(Call *call) { broadcast(call, signed_sum, 1); }

void op_subtract(Call *call) { broadcast(call, signed_sum, -1); }

/* 8.8 Multiply */
static int64_t product(int64_t a, int64_t b, int shift) { return shr(a * b, shift); }

void op_multiply(Call *call) { broadcast(call, product, attribute(call, "shift", 20, 0, 62)); }

/* 8.9 Maximum */
static int64_t maximum(int64_t a, int64_t b, int unused) {
    (void)unused;
    return greater(a, b);
}

void op_maximum(Call *call) { broadcast(call, maximum, 0); }

/* 8.10 LeakyRelu */
void op_leaky_relu(Call *call) {
    const int32_t *x = call->inputs[0]->data;
    const int gamma = attribute(call, "gamma", NO_DEFAULT, 2, 256);
    const Divisor divisor = make_divisor(gamma);
    int32_t *y = output_like_x(call, TYPE_INT32);
    if (!y) return;
    for (int i = 0, size = call->output->size; i < size; i++) {
        y[i] = x[i] > 0 ? x[i] : (int32_t)floor_divide(x[i] + gamma / 2, divisor);
    }
}

/* 8.11 Clip */
void op_clip(Call *call) {
    const int32_t *x = call->inputs[0]->data;
    const int low = attribute(call, "low", INT32_MIN, INT32_MIN, INT32_MAX);
    const int high = attribute(call, "high", INT32_MAX, INT32_MIN, INT32_MAX);
    require(call, low <= high, "'low' is above 'high'");
    int32_t *y = output_like_x(call, TYPE_INT32);
    if (!y) return;
    for (int i = 0, size = call->output->size; i < size; i++) y[i] = (int32_t)clip(x[i], low, high);
}

/* 8.12 Abs */
void op_abs(Call *call) {
    const int32_t *x = call->inputs[0]->data;
    int32_t *y = output_like_x(call, TYPE_INT32);
    if (!y) return;
    for (int i = 0, size = call->output->size; i < size; i++) y[i] = sat(magnitude(x[i]));
}

/* 8.13 Lookup */
void op_lookup(Call *call) {
    const int32_t *x = call->inputs[0]->data, *table = call->inputs[1]->data;
    const int n = call->inputs[1]->size;
    const int64_t low = attribute(call, "low", NO_DEFAULT, INT32_MIN, INT32_MAX);
    const int span_bits = attribute(call, "span_bits", NO_DEFAULT, 0, 32);
    require(call, n >= 2 && n <= 65536, "the table does not have 2 to 65536 entries");
    int32_t *y = output_like_x(call, TYPE_INT32);
    if (!y) return;
    for (int i = 0, size = call->output->size; i < size; i++) {
        y[i] = table[shr(clip(x[i] - low, 0, power_of_two(span_bits)) * (n - 1), span_bits)];
    }
}
