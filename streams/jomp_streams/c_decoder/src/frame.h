/* 6 Decoding a frame */
#ifndef JOMP_FRAME_H
#define JOMP_FRAME_H

#include "bundle.h"
#include "stream.h"

/* What lasts from one frame to the next. */
typedef struct {
    const JompBundle *bundle;
    Context context;
    int width, height, padded_width, padded_height;
    Tensor **buffer;
} Sequence;

/* Sets the size, and gives both programs their dry run. */
PRIVATE bool start_sequence(Sequence *sequence, const JompHeader *header);
PRIVATE void end_sequence(Sequence *sequence);

/* The frame's output, which the caller frees. */
PRIVATE uint8_t *decode_frame(Sequence *sequence, const Unit *unit);

#endif
