/* 5 Bundle */
#ifndef JOMP_BUNDLE_H
#define JOMP_BUNDLE_H

#include "entropy.h"
#include "graph.h"
#include "json.h"

/* 9.2 Limits of bundles */
enum { MAX_ALIGNMENT = 1024, MAX_STEPS = 1024, MAX_FRAME_NODES = 1 << 16 };

/* Not a rule of the format. It keeps every count of things in a file within an int. */
enum { MAX_FILE_BYTES = 1 << 28 };

typedef struct {
    int tiers, channels;
    int32_t *rows;
} ParameterTable;

typedef enum { STEP_ANALYSE, STEP_RUN, STEP_READ } StepKind;

typedef struct {
    StepKind kind;
    int input_count, *inputs;       /* slots; a read by index has one */
    int first_output, output_count; /* slots that follow one another */
    const Graph *graph;
    int channels, stride; /* of a read by channel */
    int *tables;
    int first_count, *first; /* the offsets of a read (S2) */
} Step;

/* The slots are those of the buffer, then of the parameters, then of the outputs of each step. */
typedef struct {
    Names names;
    int buffer_count, parameter_count, step_count;
    const ParameterTable **parameters;
    Step *steps;
    int *keep; /* for each tensor of the next buffer, its slot in this frame */
    int picture;
    int tiers; /* for which all its parameter tables and offsets have rows */
} Program;

struct JompBundle {
    Arena arena;
    const char *id;
    int format_version, alignment;
    EntropyTables entropy;
    Names parameter_names;
    ParameterTable *parameters;
    Names graph_names;
    Graph *graphs[2 * MAX_STEPS];
    Names buffer_names;
    bool has_inter;
    Program intra, inter;
};

typedef struct {
    JompBundle *bundle;
    JompLoadFile *load_file;
    void *user;
    JompError *error;
} Loader;

/* A string of a JSON file, copied into the bundle. */
PRIVATE const char *load_name(const Loader *loader, const Json *value, const char *what);
PRIVATE const char *load_key(const Loader *loader, const Json *item);

/* Finds the names of the buffer, then reads both programs. `inter` may be NULL. */
PRIVATE bool load_programs(const Loader *loader, const Json *intra, const Json *inter);

#endif
