#include "bundle.h"

const char *load_name(const Loader *loader, const Json *value, const char *what) {
    if (!json_expect(value, JSON_STRING, what, loader->error)) return NULL;
    JsonText text = value->string;
    return copy_name(&loader->bundle->arena, text.bytes, text.size, loader->error);
}

const char *load_key(const Loader *loader, const Json *item) {
    return copy_name(&loader->bundle->arena, item->key.bytes, item->key.size, loader->error);
}

/* A file's format_version, or 0 on failure. One that is unknown is never guessed at (10.2). */
static int format_version(const Json *root, int newest, JompError *error) {
    const Json *version = json_get(root, "format_version", error);
    if (!json_expect(root, JSON_OBJECT, "its content", error) ||
        !json_expect(version, JSON_INTEGER, "'format_version'", error)) {
        return 0;
    }
    if (version->integer >= 1 && version->integer <= newest) return (int)version->integer;
    return bad_bundle(error, "its 'format_version' is unsupported: this decoder reads up to %d",
                      newest);
}

/* Read before all else, since the other files of a later version may make no sense here. */
static bool load_model_version(const Loader *loader, const Json *root) {
    loader->bundle->format_version = format_version(root, 2, loader->error);
    return ok(loader->error);
}

/* 5.1 model.json */
static bool load_model(const Loader *loader, const Json *root) {
    JompBundle *bundle = loader->bundle;
    JompError *error = loader->error;
    bundle->id = load_name(loader, json_get(root, "id", error), "'id'");
    if (!bundle->id) return false;
    if (strlen(bundle->id) != 32 || strspn(bundle->id, "0123456789abcdef") != 32) {
        return bad_bundle(error, "'id' is not 32 lower-case hexadecimal digits");
    }
    return json_integer(json_get(root, "alignment", error), 1, MAX_ALIGNMENT, "'alignment'",
                        &bundle->alignment, error) &&
           load_programs(loader, json_get(root, "intra", error), json_get(root, "inter", error));
}

static bool load_alphabet(const Loader *loader, const Json *list, const char *what,
                          Alphabet *alphabet) {
    JompError *error = loader->error;
    if (!json_list(list, 2, 4097, what, error)) return false;
    uint32_t *start =
        arena_allocate(&loader->bundle->arena, (uint64_t)list->count + 1, sizeof *start, error);
    if (!start) return false;
    *alphabet = (Alphabet){list->count - 1, start};
    for (const Json *item = list->first; item; item = item->next, start++) {
        int frequency = 0;
        if (!json_integer(item, 1, 65535, "a frequency", &frequency, error)) return false;
        start[1] = start[0] + (uint32_t)frequency;
    }
    return *start == 65536 || bad_bundle(error, "%s does not sum to 65536", what);
}

/* 5.2 tables.json */
static bool load_tables(const Loader *loader, const Json *root) {
    JompError *error = loader->error;
    EntropyTables *tables = &loader->bundle->entropy;
    if (!format_version(root, 1, error)) return false;
    const Json *list = json_get(root, "tables", error);
    if (!json_list(list, 1, MAX_TABLES, "'tables'", error)) return false;
    tables->table =
        arena_allocate(&loader->bundle->arena, (uint64_t)list->count, sizeof(EntropyTable), error);
    if (!tables->table) return false;
    for (const Json *item = list->first; item; item = item->next, tables->count++) {
        EntropyTable *table = &tables->table[tables->count];
        const Json *run_bits = json_get(item, "run_bits", error);
        if (!json_integer(run_bits, 0, 12, "'run_bits'", &table->run_bits, error) ||
            !load_alphabet(loader, json_get(item, "counts", error), "'counts'", &table->counts) ||
            !load_alphabet(loader, json_get(item, "values", error), "'values'", &table->values)) {
            return failed_in(error, "table %d", tables->count);
        }
    }
    return true;
}

static bool load_parameter_table(const Loader *loader, const Json *rows, ParameterTable *table) {
    JompError *error = loader->error;
    if (!json_list(rows, 64, 192, "it", error)) return false;
    if (rows->count % 64 != 0) return bad_bundle(error, "it does not have 64, 128 or 192 rows");
    table->tiers = rows->count / 64;
    table->channels = rows->first->count;
    for (const Json *row = rows->first; row; row = row->next) {
        if (!json_list(row, 1, MAX_CHANNELS, "a row", error)) return false;
        if (row->count != table->channels) return bad_bundle(error, "its rows differ in length");
    }
    int32_t *next = table->rows = arena_allocate(
        &loader->bundle->arena, (uint64_t)(rows->count * table->channels), sizeof *next, error);
    if (!next) return false;
    for (const Json *row = rows->first; row; row = row->next) {
        for (const Json *item = row->first; item; item = item->next) {
            int number = 0;
            if (!json_integer(item, INT32_MIN, INT32_MAX, "a number", &number, error)) return false;
            *next++ = number;
        }
    }
    return true;
}

/* 5.3 parameters.json */
static bool load_parameters(const Loader *loader, const Json *root) {
    JompBundle *bundle = loader->bundle;
    JompError *error = loader->error;
    if (!format_version(root, 1, error)) return false;
    const Json *tables = json_get(root, "parameters", error);
    if (!json_expect(tables, JSON_OBJECT, "'parameters'", error)) return false;
    bundle->parameters =
        arena_allocate(&bundle->arena, (uint64_t)tables->count, sizeof(ParameterTable), error);
    for (const Json *item = tables->first; item && ok(error); item = item->next) {
        if (item->kind == JSON_NULL) continue;
        const char *name = load_key(loader, item);
        int slot = names_add(&bundle->parameter_names, &bundle->arena, name, error);
        if (slot >= 0 && !load_parameter_table(loader, item, &bundle->parameters[slot])) {
            return failed_in(error, "table '%.80s'", name);
        }
    }
    return ok(error);
}

static uint8_t *load_bytes(const Loader *loader, const char *file, size_t *size) {
    const char *reason = "it cannot be read";
    uint8_t *bytes = loader->load_file(loader->user, file, size, &reason);
    if (bytes && *size <= MAX_FILE_BYTES) return bytes;
    bad_bundle(loader->error, "%s", bytes ? "it is larger than 256 MiB" : reason);
    free(bytes);
    return NULL;
}

static bool load_json(const Loader *loader, const char *file,
                      bool load_content(const Loader *, const Json *)) {
    size_t size = 0;
    Arena arena = {NULL};
    uint8_t *bytes = load_bytes(loader, file, &size);
    const Json *root = bytes ? json_parse(bytes, size, &arena, loader->error) : NULL;
    if (root) load_content(loader, root);
    arena_free(&arena);
    free(bytes);
    return ok(loader->error) || failed_in(loader->error, "%s", file);
}

static bool load_graph(const Loader *loader, Graph *graph) {
    size_t size = 0;
    uint8_t *bytes = load_bytes(loader, graph->file, &size);
    if (bytes) parse_graph(graph, bytes, size, &loader->bundle->arena, loader->error);
    free(bytes);
    return ok(loader->error) || failed_in(loader->error, "%s", graph->file);
}

/* 9.2: the nodes of a frame. Also that each step suits its graph. */
static bool check_steps(const Program *program, const char *name, JompError *error) {
    int nodes = 0;
    for (int i = 0; i < program->step_count; i++) {
        const Step *step = &program->steps[i];
        const Graph *graph = step->graph;
        if (!graph) continue;
        if (step->input_count != graph->input_count || step->output_count != graph->output_count) {
            return bad_bundle(error,
                              "model.json: %s: step %d has %d inputs and %d outputs, but %.100s "
                              "has %d and %d",
                              name, i, step->input_count, step->output_count, graph->file,
                              graph->input_count, graph->output_count);
        }
        nodes += graph->node_count;
    }
    return nodes <= MAX_FRAME_NODES ||
           bad_bundle(error, "model.json: %s: a frame runs more than 2^16 nodes", name);
}

static bool needs_set_2(const Program *program) {
    for (int i = 0; i < program->step_count; i++) {
        const Step *step = &program->steps[i];
        if (step->first_count > 0) return true;
        for (int k = 0; step->graph && k < step->graph->node_count; k++) {
            if (step->graph->nodes[k].operation->set == 2) return true;
        }
    }
    return false;
}

/* S1 How a bundle says that it needs set 2 */
static bool check_operator_set(const JompBundle *bundle, JompError *error) {
    int set = 1 + (bundle->entropy.count > MAX_TABLES_OF_SET_1 || needs_set_2(&bundle->intra) ||
                   needs_set_2(&bundle->inter));
    return bundle->format_version == set ||
           bad_bundle(error,
                      "model.json: 'format_version' is %d, but the bundle has operator set %d",
                      bundle->format_version, set);
}

JompBundle *jomp_bundle_load(JompLoadFile *load_file, void *user, JompError *error) {
    clear_error(error);
    JompBundle *bundle = allocate(1, sizeof *bundle, error);
    if (!bundle) return NULL;
    Loader loader = {bundle, load_file, user, error};
    if (load_json(&loader, "model.json", load_model_version) &&
        load_json(&loader, "tables.json", load_tables) &&
        load_json(&loader, "parameters.json", load_parameters)) {
        load_json(&loader, "model.json", load_model);
    }
    for (int i = 0; i < bundle->graph_names.count && ok(error); i++) {
        load_graph(&loader, bundle->graphs[i]);
    }
    if (ok(error) && check_steps(&bundle->intra, "intra", error) &&
        check_steps(&bundle->inter, "inter", error) && check_operator_set(bundle, error)) {
        return bundle;
    }
    jomp_bundle_close(bundle);
    return NULL;
}

void jomp_bundle_close(JompBundle *bundle) {
    if (bundle) arena_free(&bundle->arena);
    free(bundle);
}
