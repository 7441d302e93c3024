/* 7 Graphs */
#ifndef JOMP_GRAPH_H
#define JOMP_GRAPH_H

#include "names.h"
#include "operators/operators.h"

/* 9.2 Limits of bundles */
enum { MAX_GRAPH_NODES = 1 << 14, MAX_CHANNELS = 1 << 16 };

typedef struct {
    const Operator *operation;
    int input_count, attribute_count;
    int *inputs; /* slots */
    Attribute *attributes;
} Node;

/* The slots are those of the inputs, then of the constants, then of the output of each node. */
typedef struct {
    const char *file;
    Names names;
    int input_count, constant_count, node_count, output_count;
    Tensor *constants;
    Node *nodes;
    int *outputs; /* slots */
} Graph;

PRIVATE bool parse_graph(Graph *graph, const uint8_t *bytes, size_t size, Arena *arena,
                         JompError *error);

/* Takes over the references in `inputs`, so that each is freed after its last reader, and gives
 * references in `outputs`. The stages of the nodes are named after `stage`. */
PRIVATE bool run_graph(Context *context, const Graph *graph, Tensor **inputs, Tensor **outputs,
                       const char *stage);

#endif
