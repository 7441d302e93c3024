#include "tensor.h"

#include "digests.h"

static uint64_t tensor_bytes(const Tensor *tensor) {
    return (uint64_t)tensor->size * type_size(tensor->type);
}

/* 9.2: the elements of a tensor. */
static bool check_shape(int64_t channels, int64_t height, int64_t width, JompError *error) {
    bool empty = channels < 1 || height < 1 || width < 1;
    if (!empty && channels <= INT32_MAX / height / width) return true;
    return bad_bundle(error, "a tensor of %" PRId64 "x%" PRId64 "x%" PRId64 " %s", channels, height,
                      width, empty ? "is empty" : "has more than 2^31 - 1 elements");
}

/* A stream that is too large still gets a little memory, in which it may prove to be invalid. */
static bool check_memory(const Context *context) {
    return !context->short_of_memory || context->live_bytes <= 1 << 26 ||
           fail(context->error, JOMP_OUT_OF_MEMORY,
                "no memory for the %" PRIu64 " bytes that the stream needs", context->cost.bytes);
}

Tensor *tensor_new(Context *context, Type type, int64_t channels, int64_t height, int64_t width) {
    if (!check_shape(channels, height, width, context->error)) return NULL;
    Tensor *tensor = allocate(1, sizeof *tensor, context->error);
    if (!tensor) return NULL;
    *tensor = (Tensor){.type = type,
                       .rank = 4,
                       .filters = 1,
                       .channels = (int)channels,
                       .height = (int)height,
                       .width = (int)width,
                       .size = (int)(channels * height * width),
                       .references = 1};
    context->live_bytes += tensor_bytes(tensor);
    count_cost(context, 0, (uint64_t)tensor->size);
    if (context->dry_run) return tensor;
    if (check_memory(context)) {
        tensor->data = allocate((uint64_t)tensor->size, type_size(type), context->error);
    }
    if (!tensor->data) tensor_release(context, &tensor);
    return tensor;
}

Tensor *tensor_retain(Tensor *tensor) {
    if (!tensor->constant) tensor->references++;
    return tensor;
}

void tensor_release(Context *context, Tensor **holder) {
    Tensor *tensor = *holder;
    *holder = NULL;
    if (!tensor || tensor->constant || --tensor->references > 0) return;
    context->live_bytes -= tensor_bytes(tensor);
    free(tensor->data);
    free(tensor);
}

void count_cost(Context *context, uint64_t bytes, uint64_t operations) {
    if (!context->dry_run) return;
    JompCost *cost = &context->cost;
    if (context->live_bytes + bytes > cost->bytes) cost->bytes = context->live_bytes + bytes;
    bool too_many = operations > UINT64_MAX - cost->operations;
    cost->operations = too_many ? UINT64_MAX : cost->operations + operations;
}

void observe(const Context *context, const char *name, int node, const Tensor *tensor) {
    if (!context->observer || (node >= 0 && !context->observe_nodes)) return;
    Md5 md5 = md5_start();
    for (int i = 0; i < tensor->size; i++) {
        uint32_t value = (uint32_t)element(tensor, i);
        uint8_t bytes[4];
        for (int k = 0; k < 4; k++) bytes[k] = (uint8_t)(value >> 8 * k);
        md5_add(&md5, bytes, type_size(tensor->type));
    }
    JompStage stage = {context->frame, name, node, {0}};
    md5_finish(&md5, stage.md5);
    context->observer(context->observer_user, &stage);
}

const char *type_name(Type type) {
    if (type == TYPE_INT32) return "int32";
    if (type == TYPE_INT16) return "int16";
    return type == TYPE_INT8 ? "int8" : "uint8";
}
