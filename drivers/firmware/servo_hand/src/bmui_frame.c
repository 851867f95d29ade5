#include "bmui_frame.h"

enum { END = 0xC0, ESC = 0xDB, ESCAPED_END = 0xDC, ESCAPED_ESC = 0xDD };

#define CRC_START 0xFFFFu

/* CRC-16/CCITT-FALSE. */
static uint16_t crc_add(uint16_t crc, uint8_t byte)
{
    crc ^= (uint16_t)((unsigned)byte << 8);
    for (uint8_t bit = 0; bit < 8; bit++) {
        bool carry = crc & 0x8000u;
        crc = (uint16_t)(crc << 1);
        if (carry) crc ^= 0x1021u;
    }
    return crc;
}

uint16_t bmui_read_u16(const uint8_t *bytes)
{
    return (uint16_t)(bytes[0] | (unsigned)bytes[1] << 8);
}

static bool unpack(const bmui_parser *parser, bmui_frame *frame)
{
    if (parser->spoiled || parser->escaped || parser->length < 4) return false;
    uint8_t checked = (uint8_t)(parser->length - 2);
    uint16_t crc = CRC_START;
    for (uint8_t i = 0; i < checked; i++) crc = crc_add(crc, parser->body[i]);
    if (crc != bmui_read_u16(parser->body + checked)) return false;
    frame->type = parser->body[0];
    frame->seq = parser->body[1];
    frame->payload = parser->body + 2;
    frame->length = (uint8_t)(checked - 2);
    return true;
}

bool bmui_parse(bmui_parser *parser, uint8_t byte, bmui_frame *frame)
{
    if (byte == END) {
        bool sound = unpack(parser, frame);
        parser->length = 0;
        parser->escaped = parser->spoiled = false;
        return sound;
    }
    if (parser->escaped) {
        parser->escaped = false;
        if (byte != ESCAPED_END && byte != ESCAPED_ESC) parser->spoiled = true;
        byte = byte == ESCAPED_END ? END : ESC;
    } else if (byte == ESC) {
        parser->escaped = true;
        return false;
    }
    if (parser->length < sizeof parser->body) {
        parser->body[parser->length++] = byte;
    } else {
        parser->spoiled = true;
    }
    return false;
}

bmui_writer bmui_begin_frame(bmui_send *send, uint8_t type, uint8_t seq)
{
    bmui_writer writer = {send, CRC_START};
    send(END);
    bmui_write_u8(&writer, type);
    bmui_write_u8(&writer, seq);
    return writer;
}

void bmui_write_u8(bmui_writer *writer, uint8_t value)
{
    writer->crc = crc_add(writer->crc, value);
    if (value == END || value == ESC) {
        writer->send(ESC);
        value = value == END ? ESCAPED_END : ESCAPED_ESC;
    }
    writer->send(value);
}

void bmui_write_u16(bmui_writer *writer, uint16_t value)
{
    bmui_write_u8(writer, (uint8_t)value);
    bmui_write_u8(writer, (uint8_t)(value >> 8));
}

void bmui_end_frame(bmui_writer *writer)
{
    bmui_write_u16(writer, writer->crc);
    writer->send(END);
}
