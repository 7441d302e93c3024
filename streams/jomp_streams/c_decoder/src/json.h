/* JSON (RFC 8259), as far as a bundle needs it: numbers that are not integers have no value. */
#ifndef JOMP_JSON_H
#define JOMP_JSON_H

#include "support.h"

typedef enum { JSON_NULL, JSON_INTEGER, JSON_STRING, JSON_LIST, JSON_OBJECT, JSON_OTHER } JsonKind;

typedef struct {
    const char *bytes;
    size_t size;
} JsonText;

typedef struct Json {
    JsonKind kind;
    int count; /* of the items of a list or an object */
    int64_t integer;
    JsonText string;
    JsonText key;              /* for an item of an object */
    struct Json *first, *next; /* its first item, and the item after itself */
} Json;

/* Strings are decoded in place, so the result needs `bytes` as well as the arena. */
PRIVATE const Json *json_parse(uint8_t *bytes, size_t size, Arena *arena, JompError *error);

/* The item with this key, or NULL if it is absent or null, or `object` is NULL (clause 5). */
PRIVATE const Json *json_get(const Json *object, const char *key, JompError *error);

/* These check a value, which may be NULL, and call it `what` in the message. */
PRIVATE bool json_expect(const Json *value, JsonKind kind, const char *what, JompError *error);
PRIVATE bool json_list(const Json *value, int least, int most, const char *what, JompError *error);
PRIVATE bool json_integer(const Json *value, int32_t low, int32_t high, const char *what,
                          int *integer, JompError *error);

PRIVATE bool json_equals(JsonText text, const char *string);

#endif
