/* Running a graph (7.1). */
#include "graph.h"

static bool check_channels(const Tensor *tensor, JompError *error) {
    return tensor->channels <= MAX_CHANNELS ||
           bad_bundle(error, "an input or output has more than 2^16 channels");
}

static void release_after(Context *context, const Graph *graph, Tensor **tensors, int slot,
                          int reader) {
    if (graph->names.slots[slot].last_reader == reader) tensor_release(context, &tensors[slot]);
}

static bool run_node(Context *context, const Graph *graph, int number, Tensor **tensors,
                     const char *stage) {
    const Node *node = &graph->nodes[number];
    const int slot = graph->input_count + graph->constant_count + number;
    const Tensor **inputs = allocate((uint64_t)node->input_count, sizeof *inputs, context->error);
    if (!inputs) return false;
    for (int i = 0; i < node->input_count; i++) inputs[i] = tensors[node->inputs[i]];
    Call call = {.context = context,
                 .inputs = inputs,
                 .input_count = node->input_count,
                 .attributes = node->attributes,
                 .attribute_count = node->attribute_count};
    tensors[slot] = call_operator(node->operation, &call);
    free(inputs);
    if (!tensors[slot]) {
        return failed_in(context->error, "node %d (%s)", number, node->operation->name);
    }
    observe(context, stage, number, tensors[slot]);
    for (int i = 0; i < node->input_count; i++) {
        release_after(context, graph, tensors, node->inputs[i], number);
    }
    release_after(context, graph, tensors, slot, NEVER_READ);
    return true;
}

bool run_graph(Context *context, const Graph *graph, Tensor **inputs, Tensor **outputs,
               const char *stage) {
    JompError *error = context->error;
    Tensor **tensors = allocate((uint64_t)graph->names.count, sizeof *tensors, error);
    if (!tensors) return false;
    for (int i = 0; i < graph->input_count; i++) {
        check_channels(inputs[i], error);
        tensors[i] = inputs[i];
        inputs[i] = NULL;
        release_after(context, graph, tensors, i, NEVER_READ);
    }
    for (int i = 0; i < graph->constant_count; i++) {
        tensors[graph->input_count + i] = &graph->constants[i];
    }
    for (int i = 0; i < graph->node_count && ok(error); i++) {
        run_node(context, graph, i, tensors, stage);
    }
    for (int i = 0; i < graph->output_count && ok(error); i++) {
        outputs[i] = tensor_retain(tensors[graph->outputs[i]]);
        check_channels(outputs[i], error);
    }
    for (int slot = 0; slot < graph->names.count; slot++) tensor_release(context, &tensors[slot]);
    free(tensors);
    return ok(error) || failed_in(error, "%s", graph->file);
}
