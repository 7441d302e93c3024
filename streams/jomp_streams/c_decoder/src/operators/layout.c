/* Operators that move elements and change none. */
#include "operators.h"

static void copy_elements(int32_t *to, const int32_t *from, int count) {
    memcpy(to, from, (size_t)count * sizeof *to);
}

/* 8.16 and 8.17: fine[c, i * s + u, j * s + v] is coarse[(c * s + u) * s + v, i, j]. */
static inline void shuffle(Tensor fine, Tensor coarse, int s, bool to_fine) {
    for (int c = 0; c < fine.channels; c++) {
        for (int i = 0; i < coarse.height; i++) {
            for (int u = 0; u < s; u++) {
                for (int v = 0; v < s; v++) {
                    const int in_fine = index_of(&fine, c, i * s + u, v);
                    const int in_coarse = index_of(&coarse, (c * s + u) * s + v, i, 0);
                    for (int j = 0; to_fine && j < coarse.width; j++) {
                        set_element(&fine, in_fine + j * s, element(&coarse, in_coarse + j));
                    }
                    for (int j = 0; !to_fine && j < coarse.width; j++) {
                        set_element(&coarse, in_coarse + j, element(&fine, in_fine + j * s));
                    }
                }
            }
        }
    }
}

/* 8.16 PixelShuffle */
void op_pixel_shuffle(Call *call) {
    const Tensor *x = call->inputs[0];
    const int64_t s = attribute(call, "size", NO_DEFAULT, 1, 64);
    require(call, x->channels % (s * s) == 0, "the square of 'size' does not divide the channels");
    Tensor *y = output(call, x->type, x->channels / (s * s), x->height * s, x->width * s);
    if (y) shuffle(*y, *x, (int)s, true);
}

/* 8.17 PixelUnshuffle */
void op_pixel_unshuffle(Call *call) {
    const Tensor *x = call->inputs[0];
    const int64_t s = attribute(call, "size", NO_DEFAULT, 1, 64);
    require(call, x->height % s == 0 && x->width % s == 0,
            "'size' does not divide the height and the width");
    Tensor *y = output(call, x->type, x->channels * s * s, x->height / s, x->width / s);
    if (y) shuffle(*x, *y, (int)s, false);
}

/* 8.18 Concat */
void op_concat(Call *call) {
    const Tensor *first = call->inputs[0];
    int64_t channels = 0;
    for (int k = 0; k < call->input_count; k++) {
        require(call, same_area(call->inputs[k], first), "the inputs differ in height or width");
        channels += call->inputs[k]->channels;
    }
    Tensor *y = output(call, TYPE_INT32, channels, first->height, first->width);
    if (!y) return;
    int32_t *to = y->data;
    for (int k = 0; k < call->input_count; k++) {
        copy_elements(to, call->inputs[k]->data, call->inputs[k]->size);
        to += call->inputs[k]->size;
    }
}

/* 8.19 Select */
void op_select(Call *call) {
    const Tensor *x = call->inputs[0];
    const Attribute *channels = attribute_items(call, "channels", 0, x->channels - 1);
    Tensor *y = channels ? output(call, TYPE_INT32, channels->count, x->height, x->width) : NULL;
    if (!y) return;
    for (int c = 0; c < y->channels; c++) {
        copy_elements(row_of(y, c, 0), row_of(x, channels->values[c], 0), x->height * x->width);
    }
}

static int crop_bound(int bound, int n) { return (int)clip(bound < 0 ? bound + n : bound, 0, n); }

/* 8.20 Crop */
void op_crop(Call *call) {
    const Tensor *x = call->inputs[0];
    int starts[2], ends[2], steps[2], sizes[2] = {x->height, x->width};
    attribute_list(call, "starts", starts, 2, 0, INT32_MIN, INT32_MAX);
    attribute_list(call, "ends", ends, 2, INT32_MAX, INT32_MIN, INT32_MAX);
    attribute_list(call, "steps", steps, 2, 1, 1, 64);
    for (int axis = 0; axis < 2; axis++) {
        starts[axis] = crop_bound(starts[axis], sizes[axis]);
        int span = crop_bound(ends[axis], sizes[axis]) - starts[axis];
        sizes[axis] = span > 0 ? (span - 1) / steps[axis] + 1 : 0;
    }
    Tensor *y = output(call, TYPE_INT32, x->channels, sizes[0], sizes[1]);
    if (!y) return;
    for (int c = 0; c < y->channels; c++) {
        for (int i = 0; i < sizes[0]; i++) {
            const int32_t *from = row_of(x, c, starts[0] + i * steps[0]) + starts[1];
            int32_t *to = row_of(y, c, i);
            for (int j = 0; j < sizes[1]; j++) to[j] = from[j * steps[1]];
        }
    }
}

enum { PAD_CONSTANT, PAD_REPLICATE, PAD_REFLECT, PAD_CIRCULAR };

/* The index that stands for k on an axis of size n, or -1 for the constant. */
static inline int pad_index(int k, int n, int mode) {
    if (k >= 0 && k < n) return k;
    if (mode == PAD_REPLICATE) return k < 0 ? 0 : n - 1;
    if (mode == PAD_REFLECT) return k < 0 ? -k : (n - 1) - (k - (n - 1));
    if (mode == PAD_CIRCULAR) return k < 0 ? k + n : k - n;
    return -1;
}

/* 8.21 Pad */
void op_pad(Call *call) {
    const Tensor x = *call->inputs[0];
    int pads[4];
    attribute_list(call, "pads", pads, 4, NO_DEFAULT, 0, 256);
    const int mode = attribute(call, "mode", PAD_CONSTANT, PAD_CONSTANT, PAD_CIRCULAR);
    const int value = attribute(call, "value", 0, INT32_MIN, INT32_MAX);
    for (int side = 0; side < 4; side++) {
        const int n = side % 2 ? x.width : x.height;
        require(call, mode != PAD_REFLECT || pads[side] < n, "a pad is too wide to reflect");
        require(call, mode != PAD_CIRCULAR || pads[side] <= n, "a pad is too wide to be circular");
    }
    Tensor *y = output(call, TYPE_INT32, x.channels, (int64_t)x.height + pads[0] + pads[2],
                       (int64_t)x.width + pads[1] + pads[3]);
    if (!y) return;
    for (int c = 0; c < x.channels; c++) {
        for (int i = 0; i < y->height; i++) {
            const int row = pad_index(i - pads[0], x.height, mode);
            int32_t *to = row_of(y, c, i);
            for (int j = 0, width = y->width; j < width; j++) {
                const int column = pad_index(j - pads[1], x.width, mode);
                to[j] = row < 0 || column < 0 ? value : row_of(&x, c, row)[column];
            }
        }
    }
}

/* 8.22 Trim */
void op_trim(Call *call) {
    const Tensor *x = call->inputs[0], *like = call->inputs[1];
    Tensor *y = output(call, TYPE_INT32, x->channels, lesser(x->height, like->height),
                       lesser(x->width, like->width));
    if (!y) return;
    for (int c = 0; c < y->channels; c++) {
        for (int i = 0; i < y->height; i++)
            copy_elements(row_of(y, c, i), row_of(x, c, i), y->width);
    }
}
