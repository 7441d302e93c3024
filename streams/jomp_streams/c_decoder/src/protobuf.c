#include "protobuf.h"

enum { WIRE_VARINT = 0, WIRE_8_BYTES = 1, WIRE_DELIMITED = 2, WIRE_4_BYTES = 5 };

static bool not_protobuf(JompError *error, const char *problem) {
    return bad_bundle(error, "not an ONNX file, or a damaged one: %s", problem);
}

static bool read_varint(Message *message, uint64_t *value, JompError *error) {
    *value = 0;
    for (int shift = 0; shift < 64; shift += 7) {
        if (message->at == message->end) return not_protobuf(error, "a number is cut short");
        uint8_t byte = *message->at++;
        *value |= (uint64_t)(byte & 127) << shift;
        if (byte < 128) return true;
    }
    return not_protobuf(error, "a number is too long");
}

/* The next field with this number: its wire type, and the bytes of its value. */
static bool next_field(Message *message, int number, int *wire, Message *value, JompError *error) {
    while (ok(error) && message->at != message->end) {
        uint64_t tag, size = 0;
        if (!read_varint(message, &tag, error)) return false;
        if (tag >> 3 == 0) return not_protobuf(error, "a field has the number 0");
        *wire = (int)(tag & 7);
        if (*wire == WIRE_VARINT) {
            Message rest = *message;
            if (!read_varint(&rest, &size, error)) return false;
            size = (uint64_t)(rest.at - message->at);
        } else if (*wire == WIRE_DELIMITED) {
            if (!read_varint(message, &size, error)) return false;
        } else if (*wire == WIRE_8_BYTES || *wire == WIRE_4_BYTES) {
            size = *wire == WIRE_8_BYTES ? 8 : 4;
        } else {
            return not_protobuf(error, "a field has an unknown wire type");
        }
        if (size > message_size(*message)) return not_protobuf(error, "a field is cut short");
        *value = (Message){message->at, message->at + size};
        message->at = value->end;
        if (tag >> 3 == (uint64_t)number) return true;
    }
    return false;
}

bool next_message(Message *message, int number, Message *value, JompError *error) {
    int wire;
    if (!next_field(message, number, &wire, value, error)) return false;
    return wire == WIRE_DELIMITED || not_protobuf(error, "a field has the wrong wire type");
}

bool next_number(Message *message, Message *packed, int number, int64_t *value, JompError *error) {
    while (packed->at == packed->end) {
        int wire;
        Message field;
        if (!next_field(message, number, &wire, &field, error)) return false;
        if (wire != WIRE_VARINT && wire != WIRE_DELIMITED) {
            return not_protobuf(error, "a field has the wrong wire type");
        }
        *packed = field;
    }
    uint64_t bits;
    if (!ok(error) || !read_varint(packed, &bits, error)) return false;
    *value = bits <= INT64_MAX ? (int64_t)bits : -(int64_t)~bits - 1;
    return true;
}

Message only_message(Message message, int number, JompError *error) {
    Message empty = {message.end, message.end}, value = empty;
    if (count_messages(message, number, error) > 1) not_protobuf(error, "a field is repeated");
    return next_message(&message, number, &value, error) ? value : empty;
}

int64_t only_number(Message message, int number, JompError *error) {
    Message packed = {NULL, NULL};
    int64_t value = 0;
    if (count_numbers(message, number, error) > 1) not_protobuf(error, "a field is repeated");
    return next_number(&message, &packed, number, &value, error) ? value : 0;
}

int count_messages(Message message, int number, JompError *error) {
    int count = 0;
    for (Message value; next_message(&message, number, &value, error);) count++;
    return count;
}

int count_numbers(Message message, int number, JompError *error) {
    int count = 0;
    Message packed = {NULL, NULL};
    for (int64_t value; next_number(&message, &packed, number, &value, error);) count++;
    return count;
}
