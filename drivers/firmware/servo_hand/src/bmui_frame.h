/* Frames on a byte stream: SLIP around a type, a sequence number, a payload and a CRC. */
#ifndef BMUI_FRAME_H
#define BMUI_FRAME_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define BMUI_MAX_PAYLOAD 188

/* `payload` points into the parser, and lasts until its next byte. */
typedef struct {
    uint8_t type, seq, length;
    const uint8_t *payload;
} bmui_frame;

/* All zeros is a parser at rest. */
typedef struct {
    uint8_t body[BMUI_MAX_PAYLOAD + 4];
    uint8_t length;
    bool escaped, spoiled;
} bmui_parser;

/* True if `byte` completes a sound frame, which is then in `frame`. */
bool bmui_parse(bmui_parser *parser, uint8_t byte, bmui_frame *frame);

typedef void bmui_send(uint8_t byte);

/* Sends a frame as it is written, with no buffer. */
typedef struct {
    bmui_send *send;
    uint16_t crc;
} bmui_writer;

bmui_writer bmui_begin_frame(bmui_send *send, uint8_t type, uint8_t seq);
void bmui_write_u8(bmui_writer *writer, uint8_t value);
void bmui_write_u16(bmui_writer *writer, uint16_t value);
void bmui_end_frame(bmui_writer *writer);

uint16_t bmui_read_u16(const uint8_t *bytes);

#ifdef __cplusplus
}
#endif

#endif
