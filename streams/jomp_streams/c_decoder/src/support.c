#include "support.h"

#include <stdio.h>

void clear_error(JompError *error) {
    error->status = JOMP_OK;
    error->message[0] = '\0';
}

/* Messages quote names from files, which must neither break the line nor steer a terminal. */
static void make_printable(char *text) {
    for (; *text; text++) {
        if ((unsigned char)*text < 32 || (unsigned char)*text > 126) *text = '?';
    }
}

bool fail(JompError *error, JompStatus status, const char *format, ...) {
    if (!ok(error)) return false;
    error->status = status;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    make_printable(error->message);
    return false;
}

bool failed_in(JompError *error, const char *format, ...) {
    char place[100];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(place, sizeof place, format, arguments);
    va_end(arguments);
    JompError cause = *error;
    clear_error(error);
    return fail(error, cause.status, "%s: %s", place, cause.message);
}

/* Half the address space at most, so that sizes and differences of pointers cannot overflow. */
static bool addressable(uint64_t count, size_t item_size) {
    return count <= (SIZE_MAX / 2 - 64) / item_size;
}

void *allocate(uint64_t count, size_t item_size, JompError *error) {
    void *memory = NULL;
    if (addressable(count, item_size)) memory = calloc(count ? (size_t)count : 1, item_size);
    if (!memory) {
        fail(error, JOMP_OUT_OF_MEMORY, "no memory for %" PRIu64 " bytes", count * item_size);
    }
    return memory;
}

/* What comes before each allocation of an arena. */
union ArenaBlock {
    union ArenaBlock *previous;
    uint64_t alignment;
};

void *arena_allocate(Arena *arena, uint64_t count, size_t item_size, JompError *error) {
    if (!addressable(count, item_size)) return allocate(count, item_size, error);
    union ArenaBlock *block = allocate(sizeof *block + count * item_size, 1, error);
    if (!block) return NULL;
    block->previous = arena->last;
    arena->last = block;
    return block + 1;
}

void arena_free(Arena *arena) {
    while (arena->last) {
        union ArenaBlock *previous = arena->last->previous;
        free(arena->last);
        arena->last = previous;
    }
}
