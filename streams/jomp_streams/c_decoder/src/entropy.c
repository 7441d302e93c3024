#include "entropy.h"

/* 4.1 Start */
bool rans_start(Rans *rans, const uint8_t *payload, size_t length, JompError *error) {
    rans->error = error;
    rans->queue_end = payload + length;
    rans->lanes = length % 2 ? *payload++ + 1 : 1;
    rans->lane = 0;
    if (rans->queue_end - payload < 4 * rans->lanes) {
        return bad_stream(error, "the payload is too short for its states");
    }
    for (int lane = 0; lane < rans->lanes; lane++, payload += 4) {
        rans->state[lane] = read_u32(payload);
        if (rans->state[lane] < 65536) return bad_stream(error, "a state starts below 65536");
    }
    rans->queue = payload;
    return true;
}

/* 4.2 Tokens and bits. After a fault they are still in range, so callers may look for it later. */
static inline void rans_advance(Rans *rans, uint32_t start, uint32_t frequency) {
    uint32_t state = rans->state[rans->lane];
    state = frequency * (state >> 16) + (state & 0xFFFF) - start;
    if (state < 65536) {
        if (rans->queue == rans->queue_end) {
            bad_stream(rans->error, "the payload runs out of words");
            return;
        }
        state = state << 16 | read_u16(rans->queue);
        rans->queue += 2;
    }
    rans->state[rans->lane] = state;
    if (++rans->lane == rans->lanes) rans->lane = 0;
}

static inline int read_token(Rans *rans, const Alphabet *alphabet) {
    const uint32_t *start = alphabet->start, slot = rans->state[rans->lane] & 0xFFFF;
    int k = 0, last = slot < start[1] ? 0 : alphabet->escape;
    while (k < last) {
        int middle = (k + last + 1) / 2;
        if (start[middle] <= slot) {
            k = middle;
        } else {
            last = middle - 1;
        }
    }
    rans_advance(rans, start[k], start[k + 1] - start[k]);
    return k;
}

static inline int read_bits(Rans *rans, int n) {
    uint32_t k = (rans->state[rans->lane] & 0xFFFF) >> (16 - n);
    rans_advance(rans, k << (16 - n), (uint32_t)1 << (16 - n));
    return (int)k;
}

/* The elements of one table. */
typedef struct {
    const EntropyTable *table;
    int size, runs, entries;
    int next; /* its next free place in the list, while that is made */
} Group;

/* One read. `list` holds places in the tensor: at first those of all elements, group by group;
 * after pass 3 those of the entries; after pass 4 those of the entries that had the escape. Each
 * list is a part of the one before, in the same order, so it can overwrite that as it goes. */
typedef struct {
    Rans *rans;
    int group_count;
    Group *groups;
    int *list;
    int runs, escapes;
    uint16_t *counts; /* of each run */
    int16_t *symbols;
} Read;

enum { ESCAPED_COUNT = 0xFFFF }; /* No token is this large. */

/* 4.3: the group of element i, which is in channel c. */
static inline Group *group_of(const Read *read, const Indexes *indexes, int c, int i) {
    int t =
        indexes->offset + (indexes->by_channel ? indexes->by_channel[c] : indexes->by_element[i]);
    return &read->groups[t < read->group_count ? t : read->group_count - 1];
}

/* 4.3 Runs */
static bool list_runs(Read *read, const EntropyTables *tables, Indexes indexes) {
    JompError *error = read->rans->error;
    const int area = indexes.height * indexes.width;
    read->groups = allocate((uint64_t)tables->count, sizeof *read->groups, error);
    if (!read->groups) return false;
    for (int c = 0; c < indexes.channels; c++) {
        for (int i = c * area; i < (c + 1) * area; i++) group_of(read, &indexes, c, i)->size++;
    }
    int listed = 0;
    for (int t = 0; t < tables->count; t++) {
        Group *group = &read->groups[t];
        group->table = &tables->table[t];
        group->runs = group->size ? ((group->size - 1) >> group->table->run_bits) + 1 : 0;
        group->next = listed;
        read->runs += group->runs;
        listed += group->size;
    }
    read->list = allocate((uint64_t)listed, sizeof *read->list, error);
    read->counts = allocate((uint64_t)read->runs, sizeof *read->counts, error);
    if (!read->list || !read->counts) return false;
    for (int c = 0; c < indexes.channels; c++) {
        for (int i = c * area; i < (c + 1) * area; i++) {
            read->list[group_of(read, &indexes, c, i)->next++] = i;
        }
    }
    return true;
}

/* 4.4 Pass 1 */
static bool read_counts(Read *read) {
    uint16_t *count = read->counts;
    for (const Group *group = read->groups; group < read->groups + read->group_count; group++) {
        const Alphabet *alphabet = &group->table->counts;
        for (int run = 0; run < group->runs && ok(read->rans->error); run++) {
            int k = read_token(read->rans, alphabet);
            *count++ = (uint16_t)(k == alphabet->escape ? ESCAPED_COUNT : k);
        }
    }
    return ok(read->rans->error);
}

/* 4.4 Pass 2 */
static bool read_escaped_counts(Read *read) {
    for (int run = 0; run < read->runs && ok(read->rans->error); run++) {
        if (read->counts[run] == ESCAPED_COUNT) {
            read->counts[run] = (uint16_t)read_bits(read->rans, 16);
        }
    }
    return ok(read->rans->error);
}

/* 4.4 Pass 3 */
static bool read_positions(Read *read) {
    JompError *error = read->rans->error;
    const uint16_t *count = read->counts;
    const int *run = read->list;
    int *entry = read->list;
    for (Group *group = read->groups; group < read->groups + read->group_count; group++) {
        const int run_bits = group->table->run_bits;
        for (int left = group->size; left > 0 && ok(error); count++) {
            int length = left < 1 << run_bits ? left : 1 << run_bits, previous = -1;
            if (*count > length) return bad_stream(error, "a count exceeds its run");
            for (int i = 0; i < *count; i++) {
                int position = run_bits ? read_bits(read->rans, run_bits) : 0;
                if (position >= length) return bad_stream(error, "a position is outside its run");
                if (position <= previous) return bad_stream(error, "positions do not increase");
                *entry++ = run[position];
                previous = position;
            }
            group->entries += *count;
            run += length;
            left -= length;
        }
    }
    return ok(error);
}

/* 4.4 Pass 4 */
static bool read_values(Read *read) {
    const int *entry = read->list;
    for (const Group *group = read->groups; group < read->groups + read->group_count; group++) {
        const Alphabet *alphabet = &group->table->values;
        for (int i = 0; i < group->entries && ok(read->rans->error); i++, entry++) {
            int k = read_token(read->rans, alphabet);
            if (k == alphabet->escape) {
                read->list[read->escapes++] = *entry;
            } else {
                read->symbols[*entry] = (int16_t)(k % 2 ? -(k / 2 + 1) : k / 2 + 1);
            }
        }
    }
    return ok(read->rans->error);
}

/* 4.4 Pass 5 */
static bool read_escaped_values(Read *read) {
    for (int i = 0; i < read->escapes && ok(read->rans->error); i++) {
        read->symbols[read->list[i]] = (int16_t)to_signed((uint32_t)read_bits(read->rans, 16), 16);
    }
    return ok(read->rans->error);
}

Tensor *read_symbols(Context *context, Rans *rans, const EntropyTables *tables, Indexes indexes) {
    Tensor *symbols =
        tensor_new(context, TYPE_INT16, indexes.channels, indexes.height, indexes.width);
    if (!symbols) return NULL;
    count_cost(context, (uint64_t)symbols->size * (sizeof(int) + sizeof(uint16_t)),
               (uint64_t)tables->count);
    if (context->dry_run) return symbols;

    Read read = {.rans = rans, .group_count = tables->count, .symbols = symbols->data};
    bool done = list_runs(&read, tables, indexes) && read_counts(&read) &&
                read_escaped_counts(&read) && read_positions(&read) && read_values(&read) &&
                read_escaped_values(&read);
    free(read.groups);
    free(read.list);
    free(read.counts);
    if (!done) tensor_release(context, &symbols);
    return symbols;
}

/* 4.5 End */
bool rans_end(const Rans *rans) {
    if (rans->queue != rans->queue_end) {
        return bad_stream(rans->error, "the payload has words left over");
    }
    for (int lane = 0; lane < rans->lanes; lane++) {
        if (rans->state[lane] != 65536) {
            return bad_stream(rans->error, "a state does not end at 65536");
        }
    }
    return true;
}
