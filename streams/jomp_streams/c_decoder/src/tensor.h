/* 1.2 Tensors, and the context in which they are computed. */
#ifndef JOMP_TENSOR_H
#define JOMP_TENSOR_H

#include "arithmetic.h"
#include "support.h"

/* Each is a bit, so that a set of types is their sum. */
typedef enum { TYPE_INT32 = 1, TYPE_INT16 = 2, TYPE_INT8 = 4, TYPE_UINT8 = 8 } Type;

typedef struct {
    Type type;
    int rank;    /* 4, but for constants */
    int filters; /* the first of four dimensions: 1, but for weights */
    int channels, height, width;
    int size;      /* in elements */
    bool constant; /* It belongs to the bundle, and its references are not counted. */
    int references;
    void *data; /* in raster order; NULL in a dry run */
} Tensor;

/* Before the first frame, both programs get a dry run, in which tensors have a type and a shape
 * but no elements. It checks the bundle at the stream's size, and measures the cost. */
typedef struct {
    JompError *error;
    bool dry_run;
    uint64_t live_bytes;
    JompCost cost;
    bool short_of_memory; /* The machine cannot meet that cost. */
    JompObserver *observer;
    void *observer_user;
    bool observe_nodes;
    uint32_t frame;
} Context;

/* A tensor of zeros, with one reference. */
PRIVATE Tensor *tensor_new(Context *context, Type type, int64_t channels, int64_t height,
                           int64_t width);
PRIVATE Tensor *tensor_retain(Tensor *tensor);
/* Drops the reference that `*holder` has, if it has one, and sets it to NULL. */
PRIVATE void tensor_release(Context *context, Tensor **holder);

/* Adds to the cost: memory that is needed for a moment besides the tensors, and operations. */
PRIVATE void count_cost(Context *context, uint64_t bytes, uint64_t operations);
PRIVATE void observe(const Context *context, const char *name, int node, const Tensor *tensor);
PRIVATE const char *type_name(Type type);

static inline size_t type_size(Type type) {
    return type == TYPE_INT32 ? 4 : type == TYPE_INT16 ? 2 : 1;
}

static inline bool same_area(const Tensor *a, const Tensor *b) {
    return a->height == b->height && a->width == b->width;
}

static inline int index_of(const Tensor *x, int c, int i, int j) {
    return (c * x->height + i) * x->width + j;
}

/* Row i of channel c, of an int32 tensor. */
static inline int32_t *row_of(const Tensor *x, int c, int i) {
    return (int32_t *)x->data + index_of(x, c, i, 0);
}

/* For code that takes several types. */
static inline int32_t element(const Tensor *x, int index) {
    if (x->type == TYPE_INT32) return ((const int32_t *)x->data)[index];
    if (x->type == TYPE_UINT8) return ((const uint8_t *)x->data)[index];
    if (x->type == TYPE_INT16) return ((const int16_t *)x->data)[index];
    return ((const int8_t *)x->data)[index];
}

static inline void set_element(Tensor *x, int index, int32_t value) {
    if (x->type == TYPE_INT32) {
        ((int32_t *)x->data)[index] = value;
    } else if (x->type == TYPE_UINT8) {
        ((uint8_t *)x->data)[index] = (uint8_t)value;
    } else if (x->type == TYPE_INT16) {
        ((int16_t *)x->data)[index] = (int16_t)value;
    } else {
        ((int8_t *)x->data)[index] = (int8_t)value;
    }
}

#endif
