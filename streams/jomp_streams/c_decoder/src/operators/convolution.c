/* Conv and ByteConv, which share their sums.
 *
 * The inputs of one sum are its patch. A tile of patches is gathered in the order of the weights,
 * so that each sum is a product of two plain arrays, which compilers turn into vector code. */
#include "operators.h"

enum { TILE = 32, MAX_TERMS = 1 << 20 };

typedef struct Convolution Convolution;

/* Turns `count` sums of output channel m into the elements of y from `index` on. */
typedef bool FinishSums(const Convolution *conv, int m, const int64_t *sums, int count, int index);

struct Convolution {
    const Tensor *x, *weight;
    const int32_t *bias;
    Tensor *y;
    int strides[2], dilations[2], pads[4], group;
    int terms, length; /* of a sum; `length` adds zeros up to a multiple of 8 */
    int16_t *q, *weights, *patches;
    FinishSums *finish;
    int64_t s_out, rounding;
    int shift;
};

static int64_t output_size(const Convolution *conv, int axis, int size, int kernel) {
    int64_t room = (int64_t)size + conv->pads[axis] + conv->pads[axis + 2] -
                   (int64_t)(kernel - 1) * conv->dilations[axis] - 1;
    return room < 0 ? 0 : room / conv->strides[axis] + 1;
}

/* Takes the attributes and checks the shapes that both operators have, and asks for the output. */
static bool start_convolution(Call *call, Convolution *conv, Type type) {
    const Tensor *x = call->inputs[0], *weight = call->inputs[1], *bias = call->inputs[2];
    conv->x = x;
    conv->weight = weight;
    conv->bias = bias->data;
    attribute_list(call, "strides", conv->strides, 2, 1, 1, 64);
    attribute_list(call, "dilations", conv->dilations, 2, 1, 1, 64);
    attribute_list(call, "pads", conv->pads, 4, 0, 0, 256);
    conv->group = attribute(call, "group", 1, 1, INT32_MAX);
    conv->terms = weight->size / weight->filters;
    require(call, weight->filters % conv->group == 0,
            "'group' does not divide the output channels");
    require(call, (int64_t)weight->channels * conv->group == x->channels,
            "the weight does not match the channels of the input");
    require(call, bias->size == weight->filters, "the bias does not match the weight");
    if (!require(call, conv->terms <= MAX_TERMS, "a sum has more than 2^20 terms")) return false;

    conv->length = (conv->terms + 7) / 8 * 8;
    conv->q = scratch(call, x->size, sizeof(int16_t));
    conv->weights = scratch(call, (int64_t)weight->filters * conv->length, sizeof(int16_t));
    conv->patches = scratch(call, TILE * conv->length, sizeof(int16_t));
    conv->y = output(call, type, weight->filters, output_size(conv, 0, x->height, weight->height),
                     output_size(conv, 1, x->width, weight->width));
    count_terms(call, conv->terms);
    return conv->y != NULL;
}

/* Copies the weights, less `zero`. Returns whether every sum is sure to fit 32 bits. */
static bool prepare_weights(const Convolution *conv, int zero) {
    int least_q = 0, most_q = 0;
    for (int i = 0; i < conv->x->size; i++) {
        if (conv->q[i] < least_q) least_q = conv->q[i];
        if (conv->q[i] > most_q) most_q = conv->q[i];
    }
    const Tensor weight = *conv->weight;
    int64_t largest_total = 0;
    for (int m = 0; m < weight.filters; m++) {
        int16_t *row = conv->weights + (size_t)m * (size_t)conv->length;
        int64_t total = 0;
        for (int k = 0; k < conv->terms; k++) {
            row[k] = (int16_t)(element(&weight, m * conv->terms + k) - zero);
            total += abs(row[k]);
        }
        largest_total = greater(largest_total, total);
    }
    return largest_total * greater(-least_q, most_q) <= INT32_MAX;
}

/* The patches of `count` outputs from row i, column j on, for the inputs from channel `first`. */
static void gather_patches(const Convolution *conv, int first, int i, int j, int count) {
    const Tensor *x = conv->x, *weight = conv->weight;
    const int length = conv->length, stride = conv->strides[1], width = x->width;
    int16_t *term = conv->patches;
    for (int d = 0; d < weight->channels; d++) {
        for (int u = 0; u < weight->height; u++) {
            int64_t row = (int64_t)i * conv->strides[0] + u * conv->dilations[0] - conv->pads[0];
            bool inside = row >= 0 && row < x->height;
            const int16_t *q = conv->q + (inside ? index_of(x, first + d, (int)row, 0) : 0);
            for (int v = 0; v < weight->width; v++, term++) {
                int64_t column = (int64_t)j * stride + v * conv->dilations[1] - conv->pads[1];
                if (inside && column >= 0 && column + (count - 1) * stride < width) {
                    const int16_t *from = q + column;
                    for (int t = 0; t < count; t++) term[t * length] = from[t * stride];
                    continue;
                }
                for (int t = 0; t < count; t++, column += stride) {
                    term[t * length] = inside && column >= 0 && column < width ? q[column] : 0;
                }
            }
        }
    }
}

/* The sums of four patches at once, so that each weight is loaded once for them. */
static void sum_in_32_bits(const int16_t *weights, const int16_t *patches, int length,
                           int64_t *sums) {
    const int16_t *a = patches, *b = a + length, *c = b + length, *d = c + length;
    int32_t sum_a = 0, sum_b = 0, sum_c = 0, sum_d = 0;
    for (int k = 0; k < (length & ~7); k++) {
        sum_a += weights[k] * a[k];
        sum_b += weights[k] * b[k];
        sum_c += weights[k] * c[k];
        sum_d += weights[k] * d[k];
    }
    sums[0] = sum_a;
    sums[1] = sum_b;
    sums[2] = sum_c;
    sums[3] = sum_d;
}

static int64_t sum_in_64_bits(const int16_t *weights, const int16_t *patch, int length) {
    int64_t sum = 0;
    for (int k = 0; k < length; k++) sum += weights[k] * patch[k];
    return sum;
}

/* Computes every sum from q, and hands it to `finish`. Returns false if that does. */
static bool convolve(const Convolution *conv, int weight_zero) {
    const Tensor *y = conv->y;
    const int length = conv->length, filters = y->channels / conv->group;
    const bool narrow = prepare_weights(conv, weight_zero);
    for (int g = 0; g < conv->group; g++) {
        for (int i = 0; i < y->height; i++) {
            for (int j = 0, count; j < y->width; j += count) {
                count = (int)lesser(TILE, y->width - j);
                gather_patches(conv, g * conv->weight->channels, i, j, count);
                for (int m = g * filters; m < (g + 1) * filters; m++) {
                    const int16_t *weights = conv->weights + (size_t)m * (size_t)length;
                    int64_t sums[TILE];
                    for (int t = 0; narrow && t < count; t += 4) {
                        sum_in_32_bits(weights, conv->patches + t * length, length, sums + t);
                    }
                    for (int t = 0; !narrow && t < count; t++) {
                        sums[t] = sum_in_64_bits(weights, conv->patches + t * length, length);
                    }
                    if (!conv->finish(conv, m, sums, count, index_of(y, m, i, j))) return false;
                }
            }
        }
    }
    return true;
}

static bool finish_conv(const Convolution *conv, int m, const int64_t *sums, int count, int index) {
    const int64_t bias = conv->bias[m], s_out = conv->s_out, rounding = conv->rounding;
    const int shift = conv->shift;
    int32_t *y = (int32_t *)conv->y->data + index;
    for (int t = 0; t < count; t++) {
        /* Only a damaged bundle fails this test, and only a sum beyond 32 bits needs it. */
        if (sums[t] != sat(sums[t]) &&
            magnitude(sums[t]) > (INT64_MAX - half(shift) - magnitude(bias)) / s_out) {
            return false;
        }
        y[t] = sat(floor_shift(sums[t] * s_out + rounding, shift) + bias);
    }
    return true;
}

/* 8.1 Conv */
void op_conv(Call *call) {
    const int64_t s_in = attribute(call, "s_in", NO_DEFAULT, 1, INT32_MAX);
    const int shift = 20 + attribute(call, "n_in", NO_DEFAULT, -20, 42);
    const int64_t limit = half(attribute(call, "activation_bits", NO_DEFAULT, 2, 16));
    const int half_up = attribute(call, "half_up", 1, 0, 1);
    Convolution conv = {.finish = finish_conv};
    conv.s_out = attribute(call, "s_out", NO_DEFAULT, 1, INT32_MAX);
    conv.shift = attribute(call, "n_out", NO_DEFAULT, 20, 82) - 20;
    conv.rounding = half_up * half(conv.shift);
    if (!start_convolution(call, &conv, TYPE_INT32)) return;

    const int32_t *x = conv.x->data;
    const int64_t rounding = half_up * half(shift);
    for (int i = 0; i < conv.x->size; i++) {
        conv.q[i] = (int16_t)clip(floor_shift(x[i] * s_in + rounding, shift), -limit, limit - 1);
    }
    require(call, convolve(&conv, 0), "a sum times 's_out' needs more than 64 bits");
}

static bool finish_byte_conv(const Convolution *conv, int m, const int64_t *sums, int count,
                             int index) {
    const int64_t bias = conv->bias[m], unit = power_of_two(conv->shift);
    uint8_t *y = (uint8_t *)conv->y->data + index;
    for (int k = 0; k < count; k++) {
        if (magnitude(sums[k]) + magnitude(bias) >= 1 << 24) return false;
        int64_t t = sums[k] + bias, r = floor_shift(t, conv->shift);
        int up = 2 * (t - r * unit) + (r & 1) > unit;
        y[k] = (uint8_t)clip(r + up + 128, 0, 255);
    }
    return true;
}

/* 8.2 ByteConv */
void op_byte_conv(Call *call) {
    Convolution conv = {.finish = finish_byte_conv};
    conv.shift = attribute(call, "shift", NO_DEFAULT, 0, 24);
    if (!start_convolution(call, &conv, TYPE_UINT8)) return;

    const uint8_t *x = conv.x->data;
    for (int i = 0; i < conv.x->size; i++) conv.q[i] = (int16_t)(x[i] - 128);
    require(call, convolve(&conv, 128), "a sum and its bias reach 2^24");
}
