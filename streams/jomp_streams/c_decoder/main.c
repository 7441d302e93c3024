/* The command, and its exit status (2.1). */
#define _FILE_OFFSET_BITS 64 /* Outputs may pass 2 GiB on 32-bit systems too. */

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "jomp.h"

static const char USAGE[] =
    "usage: jomp-decode [--stages FILE] INPUT OUTPUT BUNDLE\n"
    "       jomp-decode --machine\n"
    "Decodes the stream INPUT to packed 8-bit RGB with the bundle in the folder BUNDLE.\n"
    "--stages lists the MD5 of every tensor. A file named - is standard input or output.\n"
    "--machine prints the byte order and the sizes of types of this build.\n";

/* Emulators, sanitizers and shells report their own troubles as 1 or 2, so those are not used.
 * A status above 125 is no judgement of the stream. */
enum { DECODED = 0, REJECTED = 65, WRONG_HASH = 66, OUT_OF_MEMORY = 71, NOT_JUDGED = 126 };

/* In larger pictures, `jomp diagnose` does not know the tensors of single nodes. */
enum { MAX_PIXELS_WITH_NODES = 131072 };

typedef struct {
    const char *name;
    FILE *file;
} File;

static int complain(int status, const char *name, const char *message) {
    fprintf(stderr, "jomp-decode: %s: %s\n", name, message);
    return status;
}

static int report(const JompError *error, const char *stream, const char *folder) {
    switch (error->status) {
        case JOMP_OK:
            return DECODED;
        case JOMP_INVALID_STREAM:
            return complain(REJECTED, stream, error->message);
        case JOMP_WRONG_HASH:
            return complain(WRONG_HASH, stream, error->message);
        case JOMP_OUT_OF_MEMORY:
            return complain(OUT_OF_MEMORY, stream, error->message);
        case JOMP_BAD_BUNDLE:
            return complain(NOT_JUDGED, folder, error->message);
        default:
            return complain(NOT_JUDGED, stream, error->message);
    }
}

static int open_file(File *file, const char *mode) {
    FILE *standard = mode[0] == 'r' ? stdin : stdout;
#ifdef _WIN32
    _setmode(_fileno(standard), _O_BINARY);
#endif
    file->file = strcmp(file->name, "-") == 0 ? standard : fopen(file->name, mode);
    return file->file ? DECODED : complain(NOT_JUDGED, file->name, strerror(errno));
}

/* A full disk may show only now, and must not leave the status at success. */
static int close_output(File *file, int status) {
    if (!file->file) return status;
    bool failed = fflush(file->file) != 0 || ferror(file->file);
    if (file->file != stdout && fclose(file->file) != 0) failed = true;
    if (failed && status == DECODED) return complain(NOT_JUDGED, file->name, strerror(errno));
    return status;
}

static bool read_stream(void *file, uint8_t *bytes, size_t *size) {
    *size = fread(bytes, 1, *size, file);
    return !ferror((FILE *)file);
}

static void print_stage(void *file, const JompStage *stage) {
    for (int i = 0; i < 16; i++) fprintf(file, "%02x", (unsigned)stage->md5[i]);
    fprintf(file, "  %lu/%s", (unsigned long)stage->frame, stage->name);
    if (stage->node >= 0) fprintf(file, ".%d", stage->node);
    fputs(".bin\n", file);
}

/* A picture with a wrong hash is still written, so that its first wrong pixel can be found. */
static int write_frames(JompDecoder *decoder, const File *output, JompError *error) {
    JompFrame frame;
    while (error->status == JOMP_OK && jomp_decoder_next(decoder, &frame, error)) {
        if (fwrite(frame.rgb, 1, frame.size, output->file) != frame.size) {
            return complain(NOT_JUDGED, output->name, strerror(errno));
        }
    }
    return DECODED;
}

static int decode(const char *folder, File input, File output, File stages) {
    JompError error;
    JompBundle *bundle = jomp_bundle_open(folder, &error);
    if (!bundle) return complain(NOT_JUDGED, folder, error.message);

    /* Outputs are opened last, so that swapped arguments destroy no file. */
    JompDecoder *decoder = NULL;
    int status = open_file(&input, "rb");
    if (status == DECODED) {
        decoder = jomp_decoder_open(bundle, read_stream, input.file, &error);
        status = report(&error, input.name, folder);
    }
    if (status == DECODED) status = open_file(&output, "wb");
    if (status == DECODED && stages.name) status = open_file(&stages, "w");
    if (status == DECODED) {
        JompHeader header = jomp_decoder_header(decoder);
        bool nodes = header.width * header.height <= MAX_PIXELS_WITH_NODES;
        if (stages.file) jomp_decoder_observe(decoder, print_stage, stages.file, nodes);
        status = write_frames(decoder, &output, &error);
    }
    if (status == DECODED) status = report(&error, input.name, folder);

    jomp_decoder_close(decoder);
    jomp_bundle_close(bundle);
    if (input.file) fclose(input.file);
    return close_output(&stages, close_output(&output, status));
}

static bool clash(const File *a, const File *b, bool both_written) {
    if (!a->name || !b->name || strcmp(a->name, b->name) != 0) return false;
    return both_written || strcmp(a->name, "-") != 0;
}

/* The properties in which C compilers differ, as this program finds them. */
static int describe_machine(void) {
    const uint16_t one = 1;
    return printf("%s-endian, %d-bit pointers, %d-bit long, %s char\n",
                  *(const unsigned char *)&one ? "little" : "big", (int)sizeof(void *) * CHAR_BIT,
                  (int)sizeof(long) * CHAR_BIT, CHAR_MIN < 0 ? "signed" : "unsigned") < 0;
}

int main(int count, char **arguments) {
    if (count == 2 && strcmp(arguments[1], "--help") == 0) return fputs(USAGE, stdout) < 0;
    if (count == 2 && strcmp(arguments[1], "--machine") == 0) return describe_machine();
    File stages = {NULL, NULL};
    if (count == 6 && strcmp(arguments[1], "--stages") == 0) {
        stages.name = arguments[2];
        arguments += 2;
    } else if (count != 4 || strncmp(arguments[1], "--", 2) == 0) {
        fputs(USAGE, stderr);
        return NOT_JUDGED;
    }
    File input = {arguments[1], NULL}, output = {arguments[2], NULL};
    if (clash(&input, &output, false) || clash(&input, &stages, false)) {
        return complain(NOT_JUDGED, input.name, "the input is also named as an output");
    }
    if (clash(&output, &stages, true)) {
        return complain(NOT_JUDGED, output.name, "pictures and stages need a file each");
    }
    return decode(arguments[3], input, output, stages);
}
