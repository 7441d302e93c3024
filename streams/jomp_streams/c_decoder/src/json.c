#include "json.h"

enum { MAX_JSON_DEPTH = 100 };

typedef struct {
    uint8_t *start, *at, *end;
    Arena *arena;
    JompError *error;
} JsonParser;

static bool not_json(const JsonParser *parser, const char *problem) {
    if (parser->at == parser->end) problem = "it ends early";
    return bad_bundle(parser->error, "not JSON at byte %ld: %s", (long)(parser->at - parser->start),
                      problem);
}

static int peek(const JsonParser *parser) { return parser->at < parser->end ? *parser->at : -1; }

static bool take(JsonParser *parser, const char *word) {
    uint8_t *at = parser->at;
    for (; *word; word++, at++) {
        if (at == parser->end || *at != (unsigned char)*word) return false;
    }
    parser->at = at;
    return true;
}

static void skip_space(JsonParser *parser) {
    for (int c; (c = peek(parser)) == ' ' || c == '\n' || c == '\r' || c == '\t';) parser->at++;
}

/* One digit or more. Values beyond an int32 stay beyond it, but are not exact. */
static bool parse_digits(JsonParser *parser, int64_t *value) {
    const uint8_t *first = parser->at;
    for (*value = 0; peek(parser) >= '0' && peek(parser) <= '9'; parser->at++) {
        if (*value <= UINT32_MAX) *value = 10 * *value + (*parser->at - '0');
    }
    return parser->at > first || not_json(parser, "a value is expected");
}

static bool parse_number(JsonParser *parser, Json *number) {
    int64_t unused;
    bool negative = take(parser, "-");
    if (!take(parser, "0") && !parse_digits(parser, &number->integer)) return false;
    if (negative) number->integer = -number->integer;
    number->kind = JSON_INTEGER;
    if (take(parser, ".")) {
        number->kind = JSON_OTHER;
        if (!parse_digits(parser, &unused)) return false;
    }
    if (take(parser, "e") || take(parser, "E")) {
        number->kind = JSON_OTHER;
        if (!take(parser, "+")) take(parser, "-");
        return parse_digits(parser, &unused);
    }
    return true;
}

static bool parse_hexadecimal(JsonParser *parser, uint32_t *code) {
    static const char DIGITS[] = "0123456789abcdef0123456789ABCDEF";
    *code = 0;
    for (int i = 0; i < 4; i++, parser->at++) {
        const char *digit = peek(parser) > 0 ? strchr(DIGITS, peek(parser)) : NULL;
        if (!digit) return not_json(parser, "a hexadecimal digit is expected");
        *code = 16 * *code + (uint32_t)(digit - DIGITS) % 16;
    }
    return true;
}

/* What follows a backslash. */
static bool parse_escape(JsonParser *parser, uint32_t *code) {
    static const char LETTERS[] = "\"\\/bfnrt", MEANINGS[] = "\"\\/\b\f\n\r\t";
    if (!take(parser, "u")) {
        const char *letter = peek(parser) > 0 ? strchr(LETTERS, peek(parser)) : NULL;
        if (!letter) return not_json(parser, "the escape is unknown");
        *code = (uint32_t)MEANINGS[letter - LETTERS];
        parser->at++;
        return true;
    }
    if (!parse_hexadecimal(parser, code)) return false;
    uint8_t *second = parser->at;
    uint32_t low;
    if (*code >> 10 != 0xD800 >> 10 || !take(parser, "\\u")) return true;
    if (!parse_hexadecimal(parser, &low)) return false;
    if (low >> 10 == 0xDC00 >> 10) {
        *code = 0x10000 + ((*code & 1023) << 10 | (low & 1023));
    } else {
        parser->at = second;
    }
    return true;
}

static int utf8_size(uint32_t code) {
    return 1 + (code >= 0x80) + (code >= 0x800) + (code > 0xFFFF);
}

static bool parse_utf8(JsonParser *parser, uint32_t *code) {
    int lead = peek(parser), size = 1 + (lead >= 0xC0) + (lead >= 0xE0) + (lead >= 0xF0);
    if (lead < 32) return not_json(parser, "a string holds a control character");
    *code = (uint32_t)(size == 1 ? lead : lead & (0xFF >> size));
    parser->at++;
    for (int i = 1; i < size; i++) {
        if (peek(parser) < 0x80 || peek(parser) >= 0xC0) return not_json(parser, "it is not UTF-8");
        *code = *code << 6 | (*parser->at++ & 63u);
    }
    bool sound = utf8_size(*code) == size && *code <= 0x10FFFF && *code >> 11 != 0xD800 >> 11;
    return sound || not_json(parser, "it is not UTF-8");
}

static uint8_t *write_utf8(uint8_t *to, uint32_t code) {
    static const uint8_t LEADS[] = {0x00, 0xC0, 0xE0, 0xF0};
    int more = utf8_size(code) - 1;
    *to++ = (uint8_t)(LEADS[more] | code >> 6 * more);
    while (more-- > 0) *to++ = (uint8_t)(0x80 | (code >> 6 * more & 63));
    return to;
}

/* No character grows when it is decoded, so writing never overtakes reading. */
static bool parse_string(JsonParser *parser, JsonText *text) {
    if (!take(parser, "\"")) return not_json(parser, "a string is expected");
    uint8_t *first = parser->at, *to = first;
    while (!take(parser, "\"")) {
        uint32_t code = 0;
        if (!(take(parser, "\\") ? parse_escape : parse_utf8)(parser, &code)) return false;
        to = write_utf8(to, code);
    }
    *text = (JsonText){(const char *)first, (size_t)(to - first)};
    return true;
}

static bool parse_value(JsonParser *parser, Json *value, int depth);

/* The items of a list or an object, after its opening bracket. */
static bool parse_items(JsonParser *parser, Json *parent, JsonKind kind, int depth) {
    const char *closing = kind == JSON_LIST ? "]" : "}";
    if (depth == MAX_JSON_DEPTH) return not_json(parser, "it is nested too deeply");
    parent->kind = kind;
    skip_space(parser);
    if (take(parser, closing)) return true;
    Json **link = &parent->first;
    do {
        Json *item = arena_allocate(parser->arena, 1, sizeof *item, parser->error);
        if (!item) return false;
        *link = item;
        link = &item->next;
        parent->count++;
        if (kind == JSON_OBJECT) {
            skip_space(parser);
            if (!parse_string(parser, &item->key)) return false;
            skip_space(parser);
            if (!take(parser, ":")) return not_json(parser, "a colon is expected");
        }
        if (!parse_value(parser, item, depth + 1)) return false;
    } while (take(parser, ","));
    return take(parser, closing) || not_json(parser, "a comma or a closing bracket is expected");
}

static bool parse_value(JsonParser *parser, Json *value, int depth) {
    skip_space(parser);
    *value = (Json){.kind = JSON_NULL, .key = value->key};
    if (take(parser, "[")) {
        parse_items(parser, value, JSON_LIST, depth);
    } else if (take(parser, "{")) {
        parse_items(parser, value, JSON_OBJECT, depth);
    } else if (peek(parser) == '"') {
        value->kind = JSON_STRING;
        parse_string(parser, &value->string);
    } else if (take(parser, "true") || take(parser, "false")) {
        value->kind = JSON_OTHER;
    } else if (!take(parser, "null")) {
        parse_number(parser, value);
    }
    skip_space(parser);
    return ok(parser->error);
}

const Json *json_parse(uint8_t *bytes, size_t size, Arena *arena, JompError *error) {
    JsonParser parser = {bytes, bytes, bytes + size, arena, error};
    Json *root = arena_allocate(arena, 1, sizeof *root, error);
    take(&parser, "\xEF\xBB\xBF"); /* Some editors add a byte order mark. */
    if (root && parse_value(&parser, root, 0) && parser.at != parser.end) {
        not_json(&parser, "more follows the end");
    }
    return ok(error) ? root : NULL;
}

bool json_equals(JsonText text, const char *string) {
    return text.size == strlen(string) && memcmp(text.bytes, string, text.size) == 0;
}

const Json *json_get(const Json *object, const char *key, JompError *error) {
    const Json *found = NULL;
    if (!object || object->kind != JSON_OBJECT) return NULL;
    for (const Json *item = object->first; item; item = item->next) {
        if (!json_equals(item->key, key)) continue;
        if (found) bad_bundle(error, "the key '%.80s' is given twice", key);
        found = item;
    }
    return found && found->kind != JSON_NULL ? found : NULL;
}

bool json_expect(const Json *value, JsonKind kind, const char *what, JompError *error) {
    static const char *const KINDS[] = {"null", "an integer", "a string", "a list", "an object"};
    if (!value) return bad_bundle(error, "%s is missing", what);
    if (value->kind != kind) return bad_bundle(error, "%s is not %s", what, KINDS[kind]);
    return ok(error);
}

bool json_list(const Json *value, int least, int most, const char *what, JompError *error) {
    if (!json_expect(value, JSON_LIST, what, error)) return false;
    return (value->count >= least && value->count <= most) ||
           bad_bundle(error, "%s has %d items, not %d to %d", what, value->count, least, most);
}

bool json_integer(const Json *value, int32_t low, int32_t high, const char *what, int *integer,
                  JompError *error) {
    if (!json_expect(value, JSON_INTEGER, what, error)) return false;
    if (value->integer < low || value->integer > high) {
        return bad_bundle(error, "%s is not from %" PRId32 " to %" PRId32, what, low, high);
    }
    *integer = (int)value->integer;
    return true;
}
