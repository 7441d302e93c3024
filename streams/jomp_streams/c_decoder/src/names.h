/* Names, numbered in the order in which they are added. Loading turns every name into its number,
 * called a slot, so that decoding compares no strings. */
#ifndef JOMP_NAMES_H
#define JOMP_NAMES_H

#include "support.h"

enum { NEVER_READ = -1, READ_AT_END = INT_MAX };

typedef struct {
    const char *text;
    /* The first and last step or node that reads this tensor. It is freed after the last. */
    int first_reader, last_reader;
    int children[2]; /* A search tree, in which each level takes one bit of the name's hash. */
} Name;

typedef struct {
    int count, capacity;
    Name *slots;
} Names;

/* A copy of `size` bytes as a string. */
PRIVATE const char *copy_name(Arena *arena, const void *bytes, size_t size, JompError *error);

/* The slot of a name, or -1 if it has none. */
PRIVATE int names_find(const Names *names, const char *text);

/* These two take NULL for a name that could not be read. They return its slot, or -1 on failure:
 * a name can be added once, and read only after that. `text` must outlive `names`. */
PRIVATE int names_add(Names *names, Arena *arena, const char *text, JompError *error);
PRIVATE int names_read(Names *names, const char *text, int reader, JompError *error);

#endif
