/* Every operator and its inputs. To use a kernel of your own, name its function here. */
#include "operators.h"

enum { ANY_TYPE = TYPE_INT32 | TYPE_INT16 | TYPE_INT8 | TYPE_UINT8 };

static const Operator OPERATORS[] = {
    {"Conv", op_conv, {TYPE_INT32, TYPE_INT8 | TYPE_INT16 | WEIGHT, TYPE_INT32 | VECTOR}},
    {"ByteConv", op_byte_conv, {TYPE_UINT8, TYPE_UINT8 | WEIGHT, TYPE_INT32 | VECTOR}},
    {"Rescale", op_rescale, {TYPE_INT32}},
    {"Store", op_store, {TYPE_INT32}},
    {"Load", op_load, {TYPE_UINT8 | TYPE_INT16}},
    {"Add", op_add, {TYPE_INT32, TYPE_INT32}},
    {"Subtract", op_subtract, {TYPE_INT32, TYPE_INT32}},
    {"Multiply", op_multiply, {TYPE_INT32, TYPE_INT32}},
    {"Maximum", op_maximum, {TYPE_INT32, TYPE_INT32}},
    {"LeakyRelu", op_leaky_relu, {TYPE_INT32}},
    {"Clip", op_clip, {TYPE_INT32}},
    {"Abs", op_abs, {TYPE_INT32}},
    {"Lookup", op_lookup, {TYPE_INT32, TYPE_INT32 | VECTOR}},
    {"Warp", op_warp, {TYPE_INT32 | TYPE_UINT8, TYPE_INT32}},
    {"Resize", op_resize, {TYPE_INT32}},
    {"PixelShuffle", op_pixel_shuffle, {TYPE_INT32 | TYPE_UINT8}},
    {"PixelUnshuffle", op_pixel_unshuffle, {TYPE_INT32 | TYPE_UINT8}},
    {"Concat", op_concat, {TYPE_INT32 | REPEATED}},
    {"Select", op_select, {TYPE_INT32}},
    {"Crop", op_crop, {TYPE_INT32}},
    {"Pad", op_pad, {TYPE_INT32}},
    {"Trim", op_trim, {TYPE_INT32, ANY_TYPE}},
    {"Grid", op_grid, {ANY_TYPE}},
    {"GridSample", op_grid_sample, {TYPE_INT32, TYPE_INT32}},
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
