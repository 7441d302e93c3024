/* Between a tensor and the coder's order: by table, then channel, then pixel.
 *
 * The elements of one channel that share a table are a cell. Each cell is consecutive in the
 * coder's order, so one counter for each cell replaces a sort. Channels are the inner loop in any
 * layout, which keeps successive updates on different counters. Arrays over cells are
 * [channel][table]. */
#include "jomp.h"

/* Some pixels of every channel. Strides count elements, and serve indexes and symbols alike. */
typedef struct {
    const void *index;
    int16_t *symbols;
    ptrdiff_t pixels, pixel_stride, channels, channel_stride, tables;
    ptrdiff_t wide; /* whether indexes are uint16_t, not uint8_t */
} Span;

INLINE ptrdiff_t cell_of(const Span *span, ptrdiff_t channel, ptrdiff_t element) {
    const ptrdiff_t table = span->wide ? ((const uint16_t *)span->index)[element]
                                       : ((const uint8_t *)span->index)[element];
    return channel * span->tables + smaller(table, span->tables - 1);
}

EXPORT void jomp_count_cells(const Span *given, int32_t *restrict sizes) {
    const Span span = *given;
    for (ptrdiff_t p = 0; p < span.pixels; p++)
        for (ptrdiff_t c = 0; c < span.channels; c++)
            sizes[cell_of(&span, c, p * span.pixel_stride + c * span.channel_stride)]++;
}

/* `next` starts as the place of each cell's first element. */
EXPORT void jomp_group_symbols(const Span *given, int64_t *restrict next,
                               int16_t *restrict grouped) {
    const Span span = *given;
    for (ptrdiff_t p = 0; p < span.pixels; p++) {
        for (ptrdiff_t c = 0; c < span.channels; c++) {
            const ptrdiff_t element = p * span.pixel_stride + c * span.channel_stride;
            grouped[next[cell_of(&span, c, element)]++] = span.symbols[element];
        }
    }
}

/* For each cell, `next` is the number of its next nonzero and `gaps` the zeros before that.
 * `places` rise, and one past the tensor's end follows them. */
EXPORT void jomp_place_symbols(const Span *given, const int64_t *places, const int16_t *values,
                               int64_t *restrict next, int32_t *restrict gaps) {
    const Span span = *given;
    for (ptrdiff_t p = 0; p < span.pixels; p++) {
        for (ptrdiff_t c = 0; c < span.channels; c++) {
            const ptrdiff_t element = p * span.pixel_stride + c * span.channel_stride;
            const ptrdiff_t cell = cell_of(&span, c, element);
            span.symbols[element] = 0;
            if (--gaps[cell] >= 0) continue;
            const int64_t nonzero = next[cell]++;
            span.symbols[element] = values[nonzero];
            gaps[cell] = (int32_t)(places[nonzero + 1] - places[nonzero] - 1);
        }
    }
}
