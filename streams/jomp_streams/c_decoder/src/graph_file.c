/* Reading a graph from an ONNX file (7.1, 7.2). */
#include "graph.h"
#include "protobuf.h"

enum { MODEL_GRAPH = 7 };
enum { GRAPH_NODE = 1, GRAPH_CONSTANT = 5, GRAPH_INPUT = 11, GRAPH_OUTPUT = 12 };
enum { VALUE_NAME = 1 };
enum { NODE_INPUT = 1, NODE_OUTPUT = 2, NODE_OP_TYPE = 4, NODE_ATTRIBUTE = 5, NODE_DOMAIN = 7 };
enum { ATTRIBUTE_NAME = 1, ATTRIBUTE_INTEGER = 3, ATTRIBUTE_LIST = 8, ATTRIBUTE_TYPE = 20 };
enum { TENSOR_SHAPE = 1, TENSOR_TYPE = 2, TENSOR_NAME = 8, TENSOR_BYTES = 9 };
enum { ONNX_INTEGER = 2, ONNX_INTEGER_LIST = 7 };
enum { ONNX_UINT8 = 2, ONNX_INT8 = 3, ONNX_INT16 = 5, ONNX_INT32 = 6 };

static const char *name_in(Message message, int number, Arena *arena, JompError *error) {
    Message name = only_message(message, number, error);
    if (message_size(name) == 0) bad_bundle(error, "a name is missing");
    return ok(error) ? copy_name(arena, name.at, message_size(name), error) : NULL;
}

static bool parse_type(Tensor *tensor, int64_t type, JompError *error) {
    if (type == ONNX_UINT8) tensor->type = TYPE_UINT8;
    if (type == ONNX_INT8) tensor->type = TYPE_INT8;
    if (type == ONNX_INT16) tensor->type = TYPE_INT16;
    if (type == ONNX_INT32) tensor->type = TYPE_INT32;
    return tensor->type || bad_bundle(error, "its type is not int32, int16, int8 or uint8");
}

static bool parse_shape(Tensor *tensor, Message message, JompError *error) {
    int shape[4] = {1, 1, 1, 1};
    Message packed = {NULL, NULL};
    tensor->size = 1;
    for (int64_t n = 0; next_number(&message, &packed, TENSOR_SHAPE, &n, error); tensor->rank++) {
        if (n < 1 || n > INT32_MAX / tensor->size) {
            return bad_bundle(error, "it does not have 1 to 2^31 - 1 elements");
        }
        if (tensor->rank < 4) shape[tensor->rank] = (int)n;
        tensor->size *= (int)n;
    }
    tensor->filters = shape[0];
    tensor->channels = shape[1];
    tensor->height = shape[2];
    tensor->width = shape[3];
    return ok(error);
}

/* 7.2 Constants */
static bool parse_constant(Tensor *tensor, Message message, Arena *arena, JompError *error) {
    Message bytes = only_message(message, TENSOR_BYTES, error);
    if (!parse_type(tensor, only_number(message, TENSOR_TYPE, error), error)) return false;
    if (!parse_shape(tensor, message, error)) return false;
    size_t size = type_size(tensor->type);
    if (message_size(bytes) != (uint64_t)tensor->size * size) {
        return bad_bundle(error, "its bytes do not match its shape");
    }
    tensor->constant = true;
    tensor->data = arena_allocate(arena, (uint64_t)tensor->size, size, error);
    if (!tensor->data) return false;
    for (int i = 0; i < tensor->size; i++, bytes.at += size) {
        uint32_t bits = size == 4 ? read_u32(bytes.at) : size == 2 ? read_u16(bytes.at) : *bytes.at;
        bool is_signed = tensor->type != TYPE_UINT8;
        set_element(tensor, i, is_signed ? to_signed(bits, 8 * (int)size) : (int32_t)bits);
    }
    return true;
}

static bool parse_attribute(Attribute *attribute, Message message, Arena *arena, JompError *error) {
    attribute->name = name_in(message, ATTRIBUTE_NAME, arena, error);
    int64_t type = only_number(message, ATTRIBUTE_TYPE, error);
    if (!ok(error)) return false;
    if (type != ONNX_INTEGER && type != ONNX_INTEGER_LIST) {
        return bad_bundle(error, "'%.80s' is not an integer or a list of them", attribute->name);
    }
    attribute->is_list = type == ONNX_INTEGER_LIST;
    attribute->count = attribute->is_list ? count_numbers(message, ATTRIBUTE_LIST, error) : 1;
    attribute->values = arena_allocate(arena, (uint64_t)attribute->count, sizeof(int), error);
    Message packed = {NULL, NULL};
    for (int i = 0; i < attribute->count && ok(error); i++) {
        int64_t value = attribute->is_list ? 0 : only_number(message, ATTRIBUTE_INTEGER, error);
        if (attribute->is_list) next_number(&message, &packed, ATTRIBUTE_LIST, &value, error);
        if (value != sat(value)) bad_bundle(error, "'%.80s' is beyond an int32", attribute->name);
        attribute->values[i] = sat(value);
    }
    return ok(error);
}

/* 7.1 Nodes */
static bool parse_node(Graph *graph, int number, Message message, Arena *arena, JompError *error) {
    Node *node = &graph->nodes[number];
    const char *op_type = name_in(message, NODE_OP_TYPE, arena, error);
    Message domain = only_message(message, NODE_DOMAIN, error), rest, field;
    if (!ok(error)) return false;
    if (message_size(domain) != 4 || memcmp(domain.at, "jomp", 4) != 0) {
        return bad_bundle(error, "'%.80s' is not in the domain jomp", op_type);
    }
    node->operation = find_operator(op_type);
    if (!node->operation) return bad_bundle(error, "the operator '%.80s' is unsupported", op_type);

    node->input_count = count_messages(message, NODE_INPUT, error);
    node->inputs = arena_allocate(arena, (uint64_t)node->input_count, sizeof(int), error);
    rest = message;
    for (int i = 0; next_message(&rest, NODE_INPUT, &field, error); i++) {
        const char *name = copy_name(arena, field.at, message_size(field), error);
        node->inputs[i] = names_read(&graph->names, name, number, error);
    }
    node->attribute_count = count_messages(message, NODE_ATTRIBUTE, error);
    if (node->attribute_count > MAX_ATTRIBUTES)
        return bad_bundle(error, "so many attributes are unsupported");
    node->attributes =
        arena_allocate(arena, (uint64_t)node->attribute_count, sizeof(Attribute), error);
    rest = message;
    for (int i = 0; next_message(&rest, NODE_ATTRIBUTE, &field, error); i++) {
        parse_attribute(&node->attributes[i], field, arena, error);
    }
    names_add(&graph->names, arena, name_in(message, NODE_OUTPUT, arena, error), error);
    return ok(error);
}

static bool parse_outputs(Graph *graph, Message message, Arena *arena, JompError *error) {
    Message field;
    for (int i = 0; next_message(&message, GRAPH_OUTPUT, &field, error); i++) {
        const char *name = name_in(field, VALUE_NAME, arena, error);
        if (!name) return false;
        int slot = names_find(&graph->names, name);
        if (slot < graph->input_count + graph->constant_count) {
            return bad_bundle(error, "no node writes the output '%.80s'", name);
        }
        if (graph->names.slots[slot].last_reader == READ_AT_END) {
            return bad_bundle(error, "the output '%.80s' is given twice", name);
        }
        graph->outputs[i] = names_read(&graph->names, name, READ_AT_END, error);
    }
    return ok(error);
}

bool parse_graph(Graph *graph, const uint8_t *bytes, size_t size, Arena *arena, JompError *error) {
    Message message = only_message((Message){bytes, bytes + size}, MODEL_GRAPH, error), rest, field;
    graph->input_count = count_messages(message, GRAPH_INPUT, error);
    graph->constant_count = count_messages(message, GRAPH_CONSTANT, error);
    graph->node_count = count_messages(message, GRAPH_NODE, error);
    graph->output_count = count_messages(message, GRAPH_OUTPUT, error);
    if (graph->output_count == 0) return bad_bundle(error, "it holds no graph with an output");
    if (graph->node_count > MAX_GRAPH_NODES) return bad_bundle(error, "it has over 2^14 nodes");
    graph->constants =
        arena_allocate(arena, (uint64_t)graph->constant_count, sizeof(Tensor), error);
    graph->nodes = arena_allocate(arena, (uint64_t)graph->node_count, sizeof(Node), error);
    graph->outputs = arena_allocate(arena, (uint64_t)graph->output_count, sizeof(int), error);

    for (rest = message; next_message(&rest, GRAPH_INPUT, &field, error);) {
        names_add(&graph->names, arena, name_in(field, VALUE_NAME, arena, error), error);
    }
    rest = message;
    for (int i = 0; next_message(&rest, GRAPH_CONSTANT, &field, error); i++) {
        const char *name = name_in(field, TENSOR_NAME, arena, error);
        if (names_add(&graph->names, arena, name, error) < 0) return false;
        if (!parse_constant(&graph->constants[i], field, arena, error)) {
            return failed_in(error, "constant '%.80s'", name);
        }
    }
    rest = message;
    for (int i = 0; next_message(&rest, GRAPH_NODE, &field, error); i++) {
        if (!parse_node(graph, i, field, arena, error)) return failed_in(error, "node %d", i);
    }
    return parse_outputs(graph, message, arena, error);
}
