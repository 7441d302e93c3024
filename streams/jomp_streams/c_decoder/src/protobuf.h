/* The wire format of protobuf (7.2). */
#ifndef JOMP_PROTOBUF_H
#define JOMP_PROTOBUF_H

#include "support.h"

typedef struct {
    const uint8_t *at, *end;
} Message;

/* Each of these finds the next field with this number, and moves `message` past it. At the end of
 * the message, and once there is an error, they return false. */
PRIVATE bool next_message(Message *message, int number, Message *value, JompError *error);

/* A repeated number, packed or not. Start with `packed` as {NULL, NULL}. */
PRIVATE bool next_number(Message *message, Message *packed, int number, int64_t *value,
                         JompError *error);

/* A field that is not repeated. If it is absent, it is empty or 0. */
PRIVATE Message only_message(Message message, int number, JompError *error);
PRIVATE int64_t only_number(Message message, int number, JompError *error);

PRIVATE int count_messages(Message message, int number, JompError *error);
PRIVATE int count_numbers(Message message, int number, JompError *error);

static inline size_t message_size(Message message) { return (size_t)(message.end - message.at); }

#endif
