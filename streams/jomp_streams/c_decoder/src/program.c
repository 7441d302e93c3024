/* Reading the programs of model.json (5.1), with their steps (6.2) and buffer (6.3). */
#include <stdio.h>

#include "bundle.h"

static void *load_array(const Loader *loader, int count, size_t item_size) {
    return arena_allocate(&loader->bundle->arena, (uint64_t)count, item_size, loader->error);
}

static int add_tensor_name(const Loader *loader, Program *program, const char *name) {
    return names_add(&program->names, &loader->bundle->arena, name, loader->error);
}

/* An object that is empty if it is absent. */
static const Json *optional_object(const Json *program, const char *key, JompError *error) {
    static const Json EMPTY = {.kind = JSON_OBJECT};
    const Json *object = json_get(program, key, error);
    if (object && object->kind != JSON_OBJECT) bad_bundle(error, "'%s' is not an object", key);
    return object && ok(error) ? object : &EMPTY;
}

/* Steps that name one graph share it. Its file is read once model.json is known to be sound. */
static const Graph *graph_named(const Loader *loader, const char *name) {
    JompBundle *bundle = loader->bundle;
    int slot = names_find(&bundle->graph_names, name);
    if (slot >= 0) return bundle->graphs[slot];
    if (strpbrk(name, "/\\:")) {
        bad_bundle(loader->error, "the graph '%.80s' is not a file in decoder/", name);
        return NULL;
    }
    size_t size = strlen(name) + sizeof "decoder/.onnx";
    char *file = load_array(loader, (int)size, 1);
    Graph *graph = load_array(loader, 1, sizeof *graph);
    if (!file || !graph) return NULL;
    snprintf(file, size, "decoder/%s.onnx", name);
    graph->file = file;
    slot = names_add(&bundle->graph_names, &bundle->arena, name, loader->error);
    return slot < 0 ? NULL : (bundle->graphs[slot] = graph);
}

static bool load_run(const Loader *loader, const Json *json, Program *program, int number) {
    JompError *error = loader->error;
    Step *step = &program->steps[number];
    const char *graph = load_name(loader, json_get(json, "graph", error), "'graph'");
    const Json *inputs = json_get(json, "inputs", error);
    const Json *outputs = json_get(json, "outputs", error);
    if (!graph || !json_expect(inputs, JSON_LIST, "'inputs'", error) ||
        !json_expect(outputs, JSON_LIST, "'outputs'", error)) {
        return false;
    }
    step->kind = STEP_RUN;
    step->graph = graph_named(loader, graph);
    step->inputs = load_array(loader, inputs->count, sizeof(int));
    for (const Json *item = inputs->first; item && ok(error); item = item->next) {
        const char *name = load_name(loader, item, "an input");
        step->inputs[step->input_count++] = names_read(&program->names, name, number, error);
    }
    for (const Json *item = outputs->first; item && ok(error); item = item->next) {
        add_tensor_name(loader, program, load_name(loader, item, "an output"));
    }
    return ok(error);
}

/* A list of table numbers from 0 to `last`. */
static int *load_table_numbers(const Loader *loader, const Json *list, int last) {
    int *numbers = load_array(loader, list->count, sizeof(int)), *next = numbers;
    for (const Json *item = list->first; item && ok(loader->error); item = item->next) {
        json_integer(item, 0, last, "a table number", next++, loader->error);
    }
    return ok(loader->error) ? numbers : NULL;
}

/* S2: the key `first` */
static bool load_offsets(const Loader *loader, const Json *json, Program *program, Step *step) {
    JompError *error = loader->error;
    const Json *first = json_get(json, "first", error);
    if (!first) return true;
    if (!json_list(first, 1, 192, "'first'", error)) return false;
    if (first->count > 1 && first->count % 64 != 0) {
        return bad_bundle(error, "'first' does not have 1, 64, 128 or 192 numbers");
    }
    if (first->count > 1) program->tiers = (int)lesser(program->tiers, first->count / 64);
    step->first_count = first->count;
    step->first = load_table_numbers(loader, first, loader->bundle->entropy.count - 1);
    return step->first != NULL;
}

static bool load_channel_tables(const Loader *loader, const Json *json, Step *step) {
    const JompBundle *bundle = loader->bundle;
    JompError *error = loader->error;
    const Json *tables = json_get(json, "tables", error), *stride = json_get(json, "stride", error);
    if (!json_list(tables, 1, MAX_CHANNELS, "'tables'", error) ||
        !json_integer(stride, 1, bundle->alignment, "'stride'", &step->stride, error)) {
        return false;
    }
    if (bundle->alignment % step->stride != 0) {
        return bad_bundle(error, "'stride' does not divide the alignment");
    }
    int offset = 0;
    for (int i = 0; i < step->first_count; i++) offset = (int)greater(offset, step->first[i]);
    step->channels = tables->count;
    step->tables = load_table_numbers(loader, tables, bundle->entropy.count - 1 - offset);
    return step->tables != NULL;
}

static bool load_read(const Loader *loader, const Json *json, Program *program, int number) {
    JompError *error = loader->error;
    Step *step = &program->steps[number];
    const Json *index = json_get(json, "index", error);
    if (!index == !json_get(json, "tables", error)) {
        return bad_bundle(error, "a read needs either 'index' or 'tables'");
    }
    if (!load_offsets(loader, json, program, step)) return false;
    step->kind = STEP_READ;
    if (index) {
        step->inputs = load_array(loader, 1, sizeof(int));
        if (!step->inputs) return false;
        const char *name = load_name(loader, index, "'index'");
        step->inputs[step->input_count++] = names_read(&program->names, name, number, error);
    } else {
        load_channel_tables(loader, json, step);
    }
    add_tensor_name(loader, program,
                    load_name(loader, json_get(json, "output", error), "'output'"));
    return ok(error);
}

static bool load_step(const Loader *loader, const Json *json, Program *program, int number) {
    JompError *error = loader->error;
    Step *step = &program->steps[number];
    const Json *kind = json_get(json, "step", error);
    if (!json_expect(kind, JSON_STRING, "'step'", error)) return false;
    step->first_output = program->names.count;
    if (json_equals(kind->string, "run")) {
        load_run(loader, json, program, number);
    } else if (json_equals(kind->string, "read")) {
        load_read(loader, json, program, number);
    } else if (!json_equals(kind->string, "analyse")) {
        bad_bundle(error, "the kind of step '%.*s' is unsupported",
                   (int)lesser(80, (int64_t)kind->string.size), kind->string.bytes);
    }
    step->output_count = program->names.count - step->first_output;
    return ok(error);
}

static bool load_parameter_names(const Loader *loader, const Json *json, Program *program) {
    const JompBundle *bundle = loader->bundle;
    JompError *error = loader->error;
    const Json *parameters = optional_object(json, "parameters", error);
    program->parameters = load_array(loader, parameters->count, sizeof *program->parameters);
    for (const Json *item = parameters->first; item && ok(error); item = item->next) {
        if (item->kind == JSON_NULL) continue;
        const char *table = load_name(loader, item, "the name of a parameter table");
        if (!table) return false;
        int slot = names_find(&bundle->parameter_names, table);
        if (slot < 0) return bad_bundle(error, "parameters.json has no table '%.80s'", table);
        program->parameters[program->parameter_count++] = &bundle->parameters[slot];
        program->tiers = (int)lesser(program->tiers, bundle->parameters[slot].tiers);
        add_tensor_name(loader, program, load_key(loader, item));
    }
    return ok(error);
}

static bool load_keep(const Loader *loader, const Json *json, Program *program) {
    const Names *buffer = &loader->bundle->buffer_names;
    JompError *error = loader->error;
    const Json *keep = optional_object(json, "keep", error);
    program->keep = load_array(loader, buffer->count, sizeof(int));
    for (const Json *item = keep->first; item && ok(error); item = item->next) {
        if (item->kind == JSON_NULL) continue;
        const char *name = load_key(loader, item), *source = load_name(loader, item, "a source");
        int slot = names_read(&program->names, source, READ_AT_END, error);
        int place = name ? names_find(buffer, name) : -1;
        if (place >= 0) program->keep[place] = slot;
    }
    return ok(error) || failed_in(error, "keep");
}

static bool load_program(const Loader *loader, const Json *json, Program *program) {
    JompError *error = loader->error;
    program->tiers = 3;
    for (int i = 0; i < program->buffer_count; i++) {
        add_tensor_name(loader, program, loader->bundle->buffer_names.slots[i].text);
    }
    const Json *steps = json_get(json, "steps", error);
    if (!json_list(steps, 1, MAX_STEPS, "'steps'", error)) return false;
    if (!load_parameter_names(loader, json, program)) return false;
    program->steps = load_array(loader, steps->count, sizeof(Step));
    if (!program->steps) return false;
    for (const Json *step = steps->first; step; step = step->next, program->step_count++) {
        if (!load_step(loader, step, program, program->step_count)) {
            return failed_in(error, "step %d", program->step_count);
        }
    }
    program->picture = names_find(&program->names, "picture");
    if (program->picture < program->steps[0].first_output) {
        return bad_bundle(error, "no step has the output 'picture'");
    }
    names_read(&program->names, "picture", READ_AT_END, error);
    return load_keep(loader, json, program);
}

static void list_kept_names(const Loader *loader, const Json *program, Names *names) {
    const Json *keep = optional_object(program, "keep", loader->error);
    for (const Json *item = keep->first; item && ok(loader->error); item = item->next) {
        if (item->kind == JSON_NULL) continue;
        names_add(names, &loader->bundle->arena, load_key(loader, item), loader->error);
    }
}

/* An inter frame can use only what both programs keep, so the buffer holds no more than that. */
static bool list_buffer_names(const Loader *loader, const Json *intra, const Json *inter) {
    JompBundle *bundle = loader->bundle;
    Names by_intra = {0, 0, NULL}, by_inter = {0, 0, NULL};
    list_kept_names(loader, intra, &by_intra);
    list_kept_names(loader, inter, &by_inter);
    for (int i = 0; i < by_intra.count; i++) {
        const char *name = by_intra.slots[i].text;
        if (names_find(&by_inter, name) < 0) continue;
        names_add(&bundle->buffer_names, &bundle->arena, name, loader->error);
    }
    return ok(loader->error);
}

bool load_programs(const Loader *loader, const Json *intra, const Json *inter) {
    JompBundle *bundle = loader->bundle;
    JompError *error = loader->error;
    if (!json_expect(intra, JSON_OBJECT, "'intra'", error)) return false;
    if (inter && !json_expect(inter, JSON_OBJECT, "'inter'", error)) return false;
    if (!list_buffer_names(loader, intra, inter)) return false;
    if (!load_program(loader, intra, &bundle->intra)) return failed_in(error, "intra");
    bundle->has_inter = inter != NULL;
    bundle->inter.buffer_count = bundle->buffer_names.count;
    return !inter || load_program(loader, inter, &bundle->inter) || failed_in(error, "inter");
}
