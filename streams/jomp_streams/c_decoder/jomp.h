/* A decoder of jomp streams, in C99. Clause numbers refer to the decoding specification,
 * and those with an S to its page on operator set 2.
 *
 * The library has no global state. A bundle does not change once it is open, so decoders in
 * several threads may share one. */
#ifndef JOMP_H
#define JOMP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    JOMP_OK,
    JOMP_INVALID_STREAM, /* The stream breaks a rule (2.1), or is for the FP32 baseline. */
    JOMP_WRONG_HASH,     /* The picture differs from the hash in its unit (3.2). */
    JOMP_OUT_OF_MEMORY,
    JOMP_BAD_BUNDLE, /* The bundle is damaged, unsupported (10.2), or not valid at the stream's size
                        (6.1). */
    JOMP_READ_FAILED
} JompStatus;

typedef struct {
    JompStatus status;
    char message[400]; /* One line, without a line break. */
} JompError;

/* Bundles */

typedef struct JompBundle JompBundle;

/* Gives a file of a bundle, such as "model.json" or "decoder/prior.onnx", in memory from malloc,
 * which the library frees. On failure it returns NULL and may point `reason` at some words. */
typedef uint8_t *JompLoadFile(void *user, const char *name, size_t *size, const char **reason);

/* Both return NULL on failure. */
JompBundle *jomp_bundle_open(const char *folder, JompError *error);
JompBundle *jomp_bundle_load(JompLoadFile *load_file, void *user, JompError *error);
void jomp_bundle_close(JompBundle *bundle);

/* Streams */

typedef struct JompDecoder JompDecoder;

/* Reads `*size` bytes of the stream, and lowers `*size` only if the stream ends before that.
 * Returns false if reading itself fails. */
typedef bool JompRead(void *user, uint8_t *bytes, size_t *size);

typedef struct {
    int width, height;
    bool full_range;
    int matrix;
    uint32_t rate_numerator, rate_denominator;
    int aspect_width, aspect_height;
} JompHeader;

/* What the dearest frame of a stream takes, known before any frame is decoded. */
typedef struct {
    uint64_t bytes;      /* of tensors and working memory at one time */
    uint64_t operations; /* terms of sums, and elements written */
} JompCost;

typedef struct {
    uint32_t number;
    int kind, quality;
    const uint8_t *rgb; /* The output of 6.4. It lasts until the next call on the decoder. */
    size_t size;
} JompFrame;

/* Reads the header and checks the bundle at its size. Returns NULL on failure. The bundle must
 * outlive the decoder. */
JompDecoder *jomp_decoder_open(const JompBundle *bundle, JompRead *read, void *user,
                               JompError *error);
JompHeader jomp_decoder_header(const JompDecoder *decoder);
JompCost jomp_decoder_cost(const JompDecoder *decoder);

/* Returns true if it gives a frame; `error` is then JOMP_OK or JOMP_WRONG_HASH. Returns false at
 * the end of a valid stream, with JOMP_OK, and on failure. Later calls repeat that answer. */
bool jomp_decoder_next(JompDecoder *decoder, JompFrame *frame, JompError *error);
void jomp_decoder_close(JompDecoder *decoder);

/* Stages: the tensors inside a frame, for comparison with `jomp diagnose --stages` */

typedef struct {
    uint32_t frame;
    const char *name; /* The tensor of 6.2; for a node, the first output of its step. */
    int node;         /* The node's number in its graph, or -1. */
    uint8_t md5[16];  /* Of the elements in raster order, least significant byte first. */
} JompStage;

typedef void JompObserver(void *user, const JompStage *stage);

/* Shows the observer each tensor that a step reads or writes; with `nodes`, that of each node too.
 */
void jomp_decoder_observe(JompDecoder *decoder, JompObserver *observer, void *user, bool nodes);

#ifdef __cplusplus
}
#endif

#endif
