/* Every kernel, compiled once for each instruction set. Later files build on earlier ones. */
#include "pointwise.h"

#include "convert.h"
#include "layout.h"

#include "conv.h"
#include "resize.h"
#include "sums.h"
#include "warp.h"

static const NamedKernel KERNELS[] = {
    {"abs", abs_kernel},
    {"accumulate", accumulate_kernel},
    {"add", add_kernel},
    {"add_in_range", add_in_range_kernel},
    {"blend_columns", blend_columns_kernel},
    {"blend_rows", blend_rows_kernel},
    {"channels", channels_kernel},
    {"clip", clip_kernel},
    {"clip_to_int16", clip_to_int16_kernel},
    {"columns", columns_kernel},
    {"conv", conv_kernel},
    {"copy", copy_kernel},
    {"finish_wide", finish_wide_kernel},
    {"from_int16", from_int16_kernel},
    {"from_uint8", from_uint8_kernel},
    {"grid_sample", grid_sample_kernel},
    {"leaky_relu", leaky_relu_kernel},
    {"lookup", lookup_kernel},
    {"magnify", magnify_kernel},
    {"matmul", matmul_kernel},
    {"maximum", maximum_kernel},
    {"multiply", multiply_kernel},
    {"multiply_in_range", multiply_in_range_kernel},
    {"quantize", quantize_kernel},
    {"reduce_maximum", reduce_maximum_kernel},
    {"reduce_mean", reduce_mean_kernel},
    {"rescale", rescale_kernel},
    {"round_shift", round_shift_kernel},
    {"shift_to_even", shift_to_even_kernel},
    {"shuffle", shuffle_kernel},
    {"spread", spread_kernel},
    {"subtract", subtract_kernel},
    {"subtract_in_range", subtract_in_range_kernel},
    {"to_uint8", to_uint8_kernel},
    {"unshuffle", unshuffle_kernel},
    {"warp_int32", warp_int32_kernel},
    {"warp_rgb", warp_rgb_kernel},
    {"warp_uint8", warp_uint8_kernel},
    {"widen", widen_kernel},
    {NULL, NULL},
};
