#include "names.h"

#include "digests.h"

const char *copy_name(Arena *arena, const void *bytes, size_t size, JompError *error) {
    if (memchr(bytes, 0, size)) {
        bad_bundle(error, "a name holds a zero byte");
        return NULL;
    }
    char *text = arena_allocate(arena, (uint64_t)size + 1, 1, error);
    return text ? memcpy(text, bytes, size) : NULL;
}

/* The slot of the name, or else -1 and the empty link where it belongs. Slot 0 is the root. */
static int search_names(const Names *names, const char *text, int **link) {
    uint32_t hash = crc((const uint8_t *)text, strlen(text), 0);
    *link = NULL;
    for (int slot = names->count ? 0 : -1; slot >= 0; slot = **link, hash >>= 1) {
        Name *name = &names->slots[slot];
        if (strcmp(name->text, text) == 0) return slot;
        *link = &name->children[hash & 1];
    }
    return -1;
}

int names_find(const Names *names, const char *text) {
    int *link;
    return search_names(names, text, &link);
}

int names_add(Names *names, Arena *arena, const char *text, JompError *error) {
    if (!text) return -1;
    if (names->count == names->capacity) {
        int capacity = 2 * names->capacity + 16;
        Name *slots = arena_allocate(arena, (uint64_t)capacity, sizeof *slots, error);
        if (!slots) return -1;
        for (int i = 0; i < names->count; i++) slots[i] = names->slots[i];
        *names = (Names){names->count, capacity, slots};
    }
    int *link;
    if (search_names(names, text, &link) >= 0) {
        bad_bundle(error, "the name '%.80s' is given twice", text);
        return -1;
    }
    if (link) *link = names->count;
    names->slots[names->count] = (Name){text, NEVER_READ, NEVER_READ, {-1, -1}};
    return names->count++;
}

int names_read(Names *names, const char *text, int reader, JompError *error) {
    if (!text) return -1;
    int slot = names_find(names, text);
    if (slot < 0) {
        bad_bundle(error, "there is no tensor '%.80s'", text);
    } else {
        Name *name = &names->slots[slot];
        if (name->first_reader == NEVER_READ) name->first_reader = reader;
        name->last_reader = reader;
    }
    return slot;
}
