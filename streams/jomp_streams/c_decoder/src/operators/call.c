/* What all operators share: their inputs, attributes and output, and the checks on them. */
#include "operators.h"

static bool check_operand(const Tensor *x, int operand, int number, JompError *error) {
    if (!(operand & (int)x->type)) {
        return bad_bundle(error, "input %d may not be %s", number, type_name(x->type));
    }
    if (operand & (WEIGHT | VECTOR)) {
        int rank = operand & WEIGHT ? 4 : 1;
        return (x->constant && x->rank == rank) ||
               bad_bundle(error, "input %d is not a constant of rank %d", number, rank);
    }
    return (x->rank == 4 && x->filters == 1) ||
           bad_bundle(error, "input %d does not have the shape [1, C, H, W]", number);
}

static bool check_inputs(const Operator *operation, const Call *call, JompError *error) {
    int count = 0;
    while (count < MAX_OPERANDS && operation->operands[count]) count++;
    bool repeated = operation->operands[0] & REPEATED;
    if (repeated ? call->input_count < count : call->input_count != count) {
        return bad_bundle(error, "it has %d inputs, not %d", call->input_count, count);
    }
    for (int i = 0; i < call->input_count && ok(error); i++) {
        check_operand(call->inputs[i], operation->operands[repeated ? 0 : i], i, error);
    }
    return ok(error);
}

Tensor *call_operator(const Operator *operation, Call *call) {
    JompError *error = call->context->error;
    if (check_inputs(operation, call, error)) operation->compute(call);
    count_cost(call->context, call->scratch_bytes, 0);
    arena_free(&call->scratch);
    /* 10.2: an attribute that the operator does not know is never skipped. */
    for (int i = 0; i < call->attribute_count; i++) {
        if (call->taken[i]) continue;
        bad_bundle(error, "the attribute '%.80s' is unsupported, or given twice",
                   call->attributes[i].name);
    }
    if (!ok(error)) tensor_release(call->context, &call->output);
    return call->output;
}

/* NULL if the attribute is absent or at fault. */
static const Attribute *take_attribute(Call *call, const char *name, bool is_list, bool required,
                                       int low, int high) {
    JompError *error = call->context->error;
    for (int i = 0; i < call->attribute_count; i++) {
        const Attribute *found = &call->attributes[i];
        if (strcmp(found->name, name) != 0) continue;
        call->taken[i] = true;
        if (found->is_list != is_list) {
            bad_bundle(error, "'%s' is not %s", name, is_list ? "a list" : "an integer");
        }
        for (int k = 0; k < found->count; k++) {
            if (found->values[k] >= low && found->values[k] <= high) continue;
            bad_bundle(error, "'%s' has %d, which is not from %d to %d", name, found->values[k],
                       low, high);
        }
        return ok(error) ? found : NULL;
    }
    if (required) bad_bundle(error, "the attribute '%s' is missing", name);
    return NULL;
}

int attribute(Call *call, const char *name, int64_t by_default, int low, int high) {
    const Attribute *found = take_attribute(call, name, false, by_default == NO_DEFAULT, low, high);
    return found ? found->values[0] : (int)clip(by_default, low, high);
}

void attribute_list(Call *call, const char *name, int *values, int count, int64_t by_default,
                    int low, int high) {
    const Attribute *found = take_attribute(call, name, true, by_default == NO_DEFAULT, low, high);
    if (found && found->count != count) {
        bad_bundle(call->context->error, "'%s' has %d items, not %d", name, found->count, count);
        found = NULL;
    }
    for (int i = 0; i < count; i++) {
        values[i] = found ? found->values[i] : (int)clip(by_default, low, high);
    }
}

const Attribute *attribute_items(Call *call, const char *name, int low, int high) {
    return take_attribute(call, name, true, true, low, high);
}

bool require(Call *call, bool condition, const char *otherwise) {
    return condition || bad_bundle(call->context->error, "%s", otherwise);
}

int broadcast_size(Call *call, int a, int b) {
    require(call, a == b || a == 1 || b == 1, "the shapes of the inputs do not broadcast");
    return a > b ? a : b;
}

Tensor *output(Call *call, Type type, int64_t channels, int64_t height, int64_t width) {
    if (!ok(call->context->error)) return NULL;
    call->output = tensor_new(call->context, type, channels, height, width);
    return call->context->dry_run ? NULL : call->output;
}

void *output_like_x(Call *call, Type type) {
    const Tensor *x = call->inputs[0];
    Tensor *y = output(call, type, x->channels, x->height, x->width);
    return y ? y->data : NULL;
}

void count_terms(Call *call, int terms) {
    if (call->output) count_cost(call->context, 0, (uint64_t)call->output->size * (uint64_t)terms);
}

void *scratch(Call *call, int64_t count, size_t item_size) {
    if (!ok(call->context->error)) return NULL;
    call->scratch_bytes += (uint64_t)count * item_size;
    if (call->context->dry_run) return NULL;
    return arena_allocate(&call->scratch, (uint64_t)count, item_size, call->context->error);
}
