/* Entry points for libFuzzer, which fuzz.py builds and feeds. JOMP_FUZZ_PARSER chooses one. */
#include <assert.h>

#include "jomp.c"

enum { MAX_BUNDLES = 32, MAX_FRAMES = 4, MAX_OPERATIONS = 150000, MAX_BYTES = 1 << 24 };

static const char *const JSON_FILES[] = {"model.json", "tables.json", "parameters.json"};

/* The bundles lie in the folders 0, 1 and so on. The first holds a stream too. */
static char folders[MAX_BUNDLES][4096];
static JompBundle *bundles[MAX_BUNDLES];
static int bundle_count;
static void (*fuzz)(const uint8_t *data, size_t size);

static void check_message(const JompError *error) {
    assert(ok(error) == (error->message[0] == '\0'));
    for (const char *c = error->message; *c; c++) assert(*c >= 32 && *c < 127);
}

static bool affordable(JompCost cost) {
    return cost.operations <= MAX_OPERATIONS && cost.bytes <= MAX_BYTES;
}

static uint8_t *copy_bytes(const uint8_t *data, size_t size) {
    return memcpy(malloc(size), data, size);
}

static bool read_memory(void *user, uint8_t *bytes, size_t *size) {
    Message *rest = user;
    if (*size > message_size(*rest)) *size = message_size(*rest);
    memcpy(bytes, rest->at, *size);
    rest->at += *size;
    return true;
}

static void write_crc(uint8_t *first, size_t size, uint32_t start) {
    uint32_t value = crc(first, size, start);
    for (int i = 0; i < 4; i++) first[size + i] = (uint8_t)(value >> 8 * i);
}

/* Sets the bundle's id and every CRC, so that damage reaches the code behind them. */
static void repair_stream(uint8_t *data, size_t size, const char *id) {
    if (size < 44) return;
    for (int i = 0; i < 16; i++) {
        char digits[3] = {id[2 * i], id[2 * i + 1], '\0'};
        data[8 + i] = (uint8_t)strtol(digits, NULL, 16);
    }
    write_crc(data, 40, 0);
    for (size_t start = 44, number = 0; start < size && data[start]; number++) {
        size_t at = start, length = 0;
        for (int shift = 0; shift < 28 && at < size; shift += 7) {
            length |= (size_t)(data[at] & 127) << shift;
            if (data[at++] < 128) break;
        }
        size_t end = at + 1 + length + 16;
        if (end + 4 > size) return;
        write_crc(data + start, end - start, (uint32_t)number);
        start = end + 4;
    }
}

static void ignore_stage(void *user, const JompStage *stage) { assert(!user && stage->name); }

/* It goes on after a wrong hash, so that later frames meet what a damaged one left behind. */
static JompStatus decode(const JompBundle *bundle, const uint8_t *data, size_t size, int options) {
    uint8_t *copy = copy_bytes(data, size);
    if (!(options & 1)) repair_stream(copy, size, bundle->id);
    Message rest = {copy, copy + size};
    JompError error;
    JompFrame frame;
    JompDecoder *decoder = jomp_decoder_open(bundle, read_memory, &rest, &error);
    assert(!decoder == !ok(&error));
    if (decoder && affordable(jomp_decoder_cost(decoder))) {
        if (options == 6) jomp_decoder_observe(decoder, ignore_stage, NULL, false);
        for (int i = 0; i < MAX_FRAMES && jomp_decoder_next(decoder, &frame, &error); i++) {
            assert(frame.size > 0 && frame.number == (uint32_t)i);
        }
    }
    check_message(&error);
    jomp_decoder_close(decoder);
    free(copy);
    return error.status;
}

/* A byte that chooses the bundle and the options, then a stream. */
static void fuzz_stream(const uint8_t *data, size_t size) {
    decode(bundles[data[0] % 32 % bundle_count], data + 1, size - 1, data[0] / 32);
}

typedef struct {
    const char *folder, *name;
    Message content;
} Replacement;

static uint8_t *load_replaced(void *user, const char *name, size_t *size, const char **reason) {
    Replacement *file = user;
    if (strcmp(name, file->name) != 0) return load_from_folder(&file->folder, name, size, reason);
    *size = message_size(file->content);
    return copy_bytes(file->content.at, *size);
}

/* A byte that chooses a JSON file of bundle 0, then its content. */
static void fuzz_json(const uint8_t *data, size_t size) {
    Replacement file = {folders[0], JSON_FILES[data[0] % 3], {data + 1, data + size}};
    JompError error;
    JompBundle *bundle = jomp_bundle_load(load_replaced, &file, &error);
    assert(error.status == (bundle ? JOMP_OK : JOMP_BAD_BUNDLE));
    check_message(&error);
    if (!bundle) return;
    const char *reason;
    uint8_t *stream = load_from_folder(&file.folder, "stream.jomp", &size, &reason);
    decode(bundle, stream, size, 0);
    free(stream);
    jomp_bundle_close(bundle);
}

/* Four bytes give its type and shape. Its elements have every magnitude, and both extremes. */
static Tensor *make_input(Context *context, const uint8_t *bytes) {
    static const Type TYPES[] = {TYPE_INT32, TYPE_INT16, TYPE_UINT8};
    Tensor *x = tensor_new(context, TYPES[bytes[0] % 3], bytes[1] + 1, bytes[2] + 1, bytes[3] + 1);
    uint32_t random = read_u32(bytes);
    for (int i = 0; x->data && i < x->size; i++) {
        random = random * 1664525u + 1013904223u;
        int bits = 8 * (int)type_size(x->type);
        int64_t value = floor_shift(to_signed(random, 32), (int)(random >> 8 & 31));
        if (random >> 13 & 1) value *= INT32_MAX;
        bool bytewise = x->type == TYPE_UINT8;
        value = bytewise ? clip(value, 0, 255) : clip(value, -half(bits), half(bits) - 1);
        set_element(x, i, (int32_t)value);
    }
    return x;
}

/* The number of inputs, four bytes for each, then an ONNX file. */
static void fuzz_protobuf(const uint8_t *data, size_t size) {
    const int count = data[0];
    const size_t start = 1 + 4 * (size_t)count;
    if (size < start) return;
    JompError error = {JOMP_OK, ""};
    Context context = {.error = &error};
    Arena arena = {NULL};
    Graph graph = {.file = "graph"};
    bool go = parse_graph(&graph, data + start, size - start, &arena, &error) &&
              graph.input_count <= count;
    for (int pass = 0; go && pass < 2; pass++) {
        context.dry_run = pass == 0;
        Tensor *inputs[256], **outputs = calloc((size_t)graph.output_count, sizeof *outputs);
        for (int i = 0; i < graph.input_count; i++)
            inputs[i] = make_input(&context, data + 1 + 4 * i);
        go = run_graph(&context, &graph, inputs, outputs, "stage") && affordable(context.cost);
        for (int i = 0; i < graph.output_count; i++) tensor_release(&context, &outputs[i]);
        free(outputs);
        assert(context.live_bytes == 0);
    }
    assert(ok(&error) || error.status == JOMP_BAD_BUNDLE);
    check_message(&error);
    arena_free(&arena);
}

int LLVMFuzzerInitialize(int *count, char ***arguments) {
    const char *parser = getenv("JOMP_FUZZ_PARSER"), *root = getenv("JOMP_FUZZ_BUNDLES");
    assert(count && arguments && parser && root);
    if (strcmp(parser, "stream") == 0) fuzz = fuzz_stream;
    if (strcmp(parser, "json") == 0) fuzz = fuzz_json;
    if (strcmp(parser, "protobuf") == 0) fuzz = fuzz_protobuf;
    for (JompError error; bundle_count < MAX_BUNDLES; bundle_count++) {
        snprintf(folders[bundle_count], sizeof folders[0], "%s/%d", root, bundle_count);
        bundles[bundle_count] = jomp_bundle_open(folders[bundle_count], &error);
        if (!bundles[bundle_count]) break;
    }
    assert(fuzz && bundle_count > 0);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (size > 0) fuzz(data, size);
    return 0;
}

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t room);

static bool is_long_varint(const uint8_t *bytes) {
    for (int i = 0; i < 9; i++) {
        if (bytes[i] < 128) return false;
    }
    return bytes[9] < 2;
}

/* The seeds hold attributes as varints of 10 bytes. Half of the mutations give one of them a small
 * value or one near a power of two, which changes no length and so keeps the file well formed. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed) {
    srand(seed);
    size_t at = size ? (size_t)rand() % size : 0;
    while (fuzz == fuzz_protobuf && at + 10 <= size && !is_long_varint(data + at)) at++;
    if (fuzz != fuzz_protobuf || at + 10 > size || rand() % 2) {
        return LLVMFuzzerMutate(data, size, room);
    }
    int64_t value = rand() % 2 ? rand() % 84 : power_of_two(rand() % 32) + rand() % 3 - 1;
    uint64_t bits = (uint64_t)(rand() % 4 ? value : -value);
    for (int i = 0; i < 10; i++) data[at + i] = (uint8_t)((bits >> 7 * i & 127) | (i < 9) << 7);
    return size;
}
