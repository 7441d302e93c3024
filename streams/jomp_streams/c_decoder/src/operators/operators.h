/* 8 Operators
 *
 * An operator is one function. It takes its attributes, states its conditions, asks for its
 * output, and computes it if it gets one. It gets none in a dry run, or after a fault. So nothing
 * before that needs to stop at a fault: a bad attribute reads as some value within its range. */
#ifndef JOMP_OPERATORS_H
#define JOMP_OPERATORS_H

#include "../tensor.h"

enum { MAX_ATTRIBUTES = 16, MAX_OPERANDS = 3 };

typedef struct {
    const char *name;
    bool is_list;
    int count, *values;
} Attribute;

typedef struct {
    Context *context;
    const Tensor **inputs;
    int input_count;
    const Attribute *attributes;
    int attribute_count;
    bool taken[MAX_ATTRIBUTES];
    Tensor *output;
    Arena scratch;
    uint64_t scratch_bytes;
} Call;

/* An operand is a sum of types and perhaps one of these. Without one it has the shape [1, C, H, W].
 */
enum {
    WEIGHT = 16,  /* a constant of four dimensions */
    VECTOR = 32,  /* a constant of one dimension */
    REPEATED = 64 /* one input or more */
};

typedef struct {
    const char *name;
    int set; /* the first operator set that has it */
    void (*compute)(Call *call);
    int operands[MAX_OPERANDS];
} Operator;

/* NULL if the op_type names no operator. */
PRIVATE const Operator *find_operator(const char *op_type);

/* Checks the inputs and gives the output, or NULL on failure. */
PRIVATE Tensor *call_operator(const Operator *operation, Call *call);

/* What an operator calls */

#define NO_DEFAULT INT64_MIN

PRIVATE int attribute(Call *call, const char *name, int64_t by_default, int low, int high);
/* A list of `count` integers, each with this default and range. */
PRIVATE void attribute_list(Call *call, const char *name, int *values, int count,
                            int64_t by_default, int low, int high);
/* A list of any length, without a default. NULL after a fault. */
PRIVATE const Attribute *attribute_items(Call *call, const char *name, int low, int high);

/* Returns the condition. `otherwise` says what is wrong if it is false. */
PRIVATE bool require(Call *call, bool condition, const char *otherwise);

/* The size that two inputs give along an axis in which they broadcast (8.6). */
PRIVATE int broadcast_size(Call *call, int a, int b);

static inline const int32_t *broadcast_row(const Tensor *x, int c, int i) {
    return row_of(x, x->channels == 1 ? 0 : c, x->height == 1 ? 0 : i);
}

/* The output, filled with zeros. NULL if there is nothing to compute. */
PRIVATE Tensor *output(Call *call, Type type, int64_t channels, int64_t height, int64_t width);
/* The elements of an output that has the shape of the first input, or NULL. */
PRIVATE void *output_like_x(Call *call, Type type);
/* Adds to the cost, if each element of the output is made from this many terms. */
PRIVATE void count_terms(Call *call, int terms);
/* Zeroed memory that lasts for the call, or NULL. Ask for it before the output. */
PRIVATE void *scratch(Call *call, int64_t count, size_t item_size);

/* convolution.c */
PRIVATE void op_conv(Call *call);
PRIVATE void op_byte_conv(Call *call);

/* elementwise.c */
PRIVATE void op_rescale(Call *call);
PRIVATE void op_store(Call *call);
PRIVATE void op_load(Call *call);
PRIVATE void op_add(Call *call);
PRIVATE void op_subtract(Call *call);
PRIVATE void op_multiply(Call *call);
PRIVATE void op_maximum(Call *call);
PRIVATE void op_leaky_relu(Call *call);
PRIVATE void op_clip(Call *call);
PRIVATE void op_abs(Call *call);
PRIVATE void op_lookup(Call *call);

/* sampling.c */
PRIVATE void op_warp(Call *call);
PRIVATE void op_resize(Call *call);
PRIVATE void op_grid(Call *call);
PRIVATE void op_grid_sample(Call *call);

/* layout.c */
PRIVATE void op_pixel_shuffle(Call *call);
PRIVATE void op_pixel_unshuffle(Call *call);
PRIVATE void op_concat(Call *call);
PRIVATE void op_select(Call *call);
PRIVATE void op_crop(Call *call);
PRIVATE void op_pad(Call *call);
PRIVATE void op_trim(Call *call);

/* operator_set_2.c */
PRIVATE void op_mat_mul(Call *call);
PRIVATE void op_reduce(Call *call);
PRIVATE void op_fit(Call *call);

#endif
