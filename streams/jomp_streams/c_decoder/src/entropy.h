/* 4 Entropy decoding */
#ifndef JOMP_ENTROPY_H
#define JOMP_ENTROPY_H

#include "tensor.h"

enum { MAX_LANES = 256, MAX_TABLES_OF_SET_1 = 256, MAX_TABLES = 65536 };

/* Token k has the frequency start[k + 1] - start[k]. The last token is the escape. */
typedef struct {
    int escape;
    const uint32_t *start;
} Alphabet;

typedef struct {
    int run_bits;
    Alphabet counts, values;
} EntropyTable;

typedef struct {
    int count;
    EntropyTable *table;
} EntropyTables;

typedef struct {
    JompError *error;
    int lanes, lane;
    uint32_t state[MAX_LANES];
    const uint8_t *queue, *queue_end;
} Rans;

PRIVATE bool rans_start(Rans *rans, const uint8_t *payload, size_t length, JompError *error);
PRIVATE bool rans_end(const Rans *rans);

/* The table indexes of a read (6.2), given in one of two ways, and its offset (S2). */
typedef struct {
    int channels, height, width;
    const uint8_t *by_element;
    const int *by_channel;
    int offset;
} Indexes;

/* A read. A dry run needs no `rans`. */
PRIVATE Tensor *read_symbols(Context *context, Rans *rans, const EntropyTables *tables,
                             Indexes indexes);

#endif
