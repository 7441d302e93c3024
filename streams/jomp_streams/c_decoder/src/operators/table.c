/* Every operator and its inputs. To use a kernel of your own, name its function here. */
#include "operators.h"

enum { ANY_TYPE = TYPE_INT32 | TYPE_INT16 | TYPE_INT8 | TYPE_UINT8 };

static const Operator OPERATORS[] = {
    {"Conv", 1, op_conv, {TYPE_INT32, TYPE_INT8 | TYPE_INT16 | WEIGHT, TYPE_INT32 | VECTOR}},
    {"ByteConv", 1, op_byte_conv, {TYPE_UINT8, TYPE_UINT8 | WEIGHT, TYPE_INT32 | VECTOR}},
    {"Rescale", 1, op_rescale, {TYPE_INT32}},
    {"Store", 1, op_store, {TYPE_INT32}},
    {"Load", 1, op_load, {TYPE_UINT8 | TYPE_INT16}},
    {"Add", 1, op_add, {TYPE_INT32, TYPE_INT32}},
    {"Subtract", 1, op_subtract, {TYPE_INT32, TYPE_INT32}},
    {"Multiply", 1, op_multiply, {TYPE_INT32, TYPE_INT32}},
    {"Maximum", 1, op_maximum, {TYPE_INT32, TYPE_INT32}},
    {"LeakyRelu", 1, op_leaky_relu, {TYPE_INT32}},
    {"Clip", 1, op_clip, {TYPE_INT32}},
    {"Abs", 1, op_abs, {TYPE_INT32}},
    {"Lookup", 1, op_lookup, {TYPE_INT32, TYPE_INT32 | VECTOR}},
    {"Warp", 1, op_warp, {TYPE_INT32 | TYPE_UINT8, TYPE_INT32}},
    {"Resize", 1, op_resize, {TYPE_INT32}},
    {"PixelShuffle", 1, op_pixel_shuffle, {TYPE_INT32 | TYPE_UINT8}},
    {"PixelUnshuffle", 1, op_pixel_unshuffle, {TYPE_INT32 | TYPE_UINT8}},
    {"Concat", 1, op_concat, {TYPE_INT32 | REPEATED}},
    {"Select", 1, op_select, {TYPE_INT32}},
    {"Crop", 1, op_crop, {TYPE_INT32}},
    {"Pad", 1, op_pad, {TYPE_INT32}},
    {"Trim", 1, op_trim, {TYPE_INT32, ANY_TYPE}},
    {"Grid", 1, op_grid, {ANY_TYPE}},
    {"GridSample", 1, op_grid_sample, {TYPE_INT32, TYPE_INT32}},
    {"MatMul", 2, op_mat_mul, {TYPE_INT32, TYPE_INT32}},
    {"Reduce", 2, op_reduce, {TYPE_INT32}},
    {"Fit", 2, op_fit, {TYPE_INT32, ANY_TYPE}},
};

/* 7.1: an op_type is a name, perhaps followed by an underscore and digits. */
const Operator *find_operator(const char *op_type) {
    for (int i = 0; i < COUNT_OF(OPERATORS); i++) {
        size_t size = strlen(OPERATORS[i].name);
        if (strncmp(op_type, OPERATORS[i].name, size) != 0) continue;
        const char *rest = op_type + size;
        size_t digits = *rest == '_' ? strspn(rest + 1, "0123456789") : 0;
        if (rest[digits ? digits + 1 : 0] == '\0') return &OPERATORS[i];
    }
    return NULL;
}
