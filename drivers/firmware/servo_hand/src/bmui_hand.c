#include "bmui_hand.h"

#include <string.h>

enum { HELLO = 0x01, LIMITS, MOVE, HOLD, STOP, RESET, GREETING = 0x81, STATE };
enum { STOPPED = 0x01, HAS_LIMITS = 0x02, TRIPPED = 0x04, FAULT = 0x08 };
enum { VERSION = 1, MAX_NAME = 24, LIMITS_ROW = 8, MOVE_ROW = 4 };

#define FINE UINT32_C(1000) /* a speed in units per second is in these steps per millisecond */

static uint16_t least(uint16_t a, uint16_t b)
{
    return a < b ? a : b;
}

static void hold(bmui_hand *hand)
{
    for (uint8_t i = 0; i < hand->board->count; i++) {
        hand->actuators[i].target = hand->actuators[i].setpoint;
    }
}

/* Start-up */

static bool is_name_character(char c)
{
    return (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '_';
}

static bool names_are_sound(const bmui_board *board)
{
    size_t payload = 2;
    for (uint8_t i = 0; i < board->count; i++) {
        const char *name = board->names[i];
        size_t length = 0;
        while (is_name_character(name[length])) length++;
        if (name[length] != '\0' || length < 1 || length > MAX_NAME) return false;
        for (uint8_t other = 0; other < i; other++) {
            if (strcmp(name, board->names[other]) == 0) return false;
        }
        payload += 1 + length;
    }
    return payload <= BMUI_MAX_PAYLOAD;
}

bool bmui_init(bmui_hand *hand, const bmui_board *board, const uint16_t *start, uint32_t now_ms)
{
    memset(hand, 0, sizeof *hand);
    if (board->count < 1 || board->count > BMUI_MAX_ACTUATORS) return false;
    if (!names_are_sound(board)) return false;
    for (uint8_t i = 0; i < board->count; i++) {
        if (start[i] > BMUI_FULL) return false;
        hand->actuators[i].setpoint = hand->actuators[i].target = start[i] * FINE;
    }
    hand->board = board;
    hand->now_ms = now_ms;
    return true;
}

/* Motion */

static void slew(bmui_actuator *it, uint16_t moving_ms)
{
    uint32_t reach = (uint32_t)it->speed * moving_ms;
    if (it->target > it->setpoint) {
        it->setpoint = it->target - it->setpoint > reach ? it->setpoint + reach : it->target;
    } else {
        it->setpoint = it->setpoint - it->target > reach ? it->setpoint - reach : it->target;
    }
}

void bmui_tick(bmui_hand *hand, uint32_t now_ms, bool stop_pressed)
{
    if (!hand->board) return;
    uint32_t elapsed_ms = now_ms - hand->now_ms;
    hand->now_ms = now_ms;
    if (hand->has_limits && elapsed_ms > 0) {
        /* The watchdog counts down and stays at 0, so no wrap of the clock can revive a MOVE. */
        if (elapsed_ms > hand->left_ms) hand->tripped = true;
        uint16_t moving_ms = hand->tripped ? hand->left_ms : (uint16_t)elapsed_ms;
        hand->left_ms = (uint16_t)(hand->left_ms - moving_ms);
        for (uint8_t i = 0; i < hand->board->count; i++) slew(&hand->actuators[i], moving_ms);
    }
    hand->pressed = stop_pressed;
    if (stop_pressed) {
        hand->stopped = true;
        hold(hand);
    }
}

bmui_output bmui_output_of(const bmui_hand *hand, uint8_t actuator)
{
    bmui_output output = {false, 0, 0};
    if (hand->board && actuator < hand->board->count) {
        const bmui_actuator *it = &hand->actuators[actuator];
        output.engaged = it->engaged;
        output.setpoint = (uint16_t)((it->setpoint + FINE / 2) / FINE);
        output.force_limit = it->force_limit;
    }
    return output;
}

void bmui_set_fault(bmui_hand *hand, bool fault)
{
    hand->fault = fault;
}

/* Requests */

static bool has_rows(const bmui_frame *frame, uint8_t count_at, uint8_t row_bytes)
{
    if (frame->length <= count_at) return false;
    uint8_t count = frame->payload[count_at];
    if (count < 1 || count > BMUI_MAX_ACTUATORS) return false;
    return frame->length > count_at + count * row_bytes;
}

static bool is_request(const bmui_frame *frame)
{
    switch (frame->type) {
    case HELLO: return frame->length >= 1;
    case LIMITS: return has_rows(frame, 2, LIMITS_ROW);
    case MOVE: return has_rows(frame, 0, MOVE_ROW);
    case HOLD:
    case STOP:
    case RESET: return true;
    default: return false;
    }
}

static uint16_t read_fraction(const uint8_t *bytes)
{
    return least(bmui_read_u16(bytes), BMUI_FULL);
}

/* All or nothing: limits that are refused must not loosen a grasp. */
static bool set_limits(bmui_hand *hand, const uint8_t *payload)
{
    uint8_t count = payload[2];
    if (bmui_read_u16(payload) == 0 || count != hand->board->count) return false;
    const uint8_t *row = payload + 3;
    for (uint8_t i = 0; i < count; i++, row += LIMITS_ROW) {
        if (read_fraction(row) > read_fraction(row + 2)) return false;
    }
    hand->watchdog_ms = bmui_read_u16(payload);
    row = payload + 3;
    for (uint8_t i = 0; i < count; i++, row += LIMITS_ROW) {
        bmui_actuator *it = &hand->actuators[i];
        it->low = read_fraction(row);
        it->high = read_fraction(row + 2);
        it->speed = bmui_read_u16(row + 4);
        it->most_force = read_fraction(row + 6);
        it->force_limit = least(it->force_limit, it->most_force);
    }
    return true;
}

static void move(bmui_hand *hand, const uint8_t *payload)
{
    if (hand->stopped || !hand->has_limits || payload[0] != hand->board->count) return;
    const uint8_t *row = payload + 1;
    for (uint8_t i = 0; i < payload[0]; i++, row += MOVE_ROW) {
        bmui_actuator *it = &hand->actuators[i];
        uint16_t position = bmui_read_u16(row);
        if (position > BMUI_FULL) continue;
        it->target = (position < it->low ? it->low : least(position, it->high)) * FINE;
        it->force_limit = least(bmui_read_u16(row + 2), it->most_force);
        if (it->speed > 0) it->engaged = true;
    }
}

static void obey(bmui_hand *hand, const bmui_frame *request)
{
    hold(hand); /* every request ends the motion of the one before */
    switch (request->type) {
    case HELLO: hand->has_limits = false; break;
    case LIMITS: hand->has_limits = set_limits(hand, request->payload); break;
    case MOVE: move(hand, request->payload); break;
    case STOP: hand->stopped = true; break;
    case RESET: hand->stopped = hand->pressed; break;
    default: break;
    }
}

/* Answers */

static void send_greeting(const bmui_board *board, uint8_t seq)
{
    bmui_writer writer = bmui_begin_frame(board->send, GREETING, seq);
    bmui_write_u8(&writer, VERSION);
    bmui_write_u8(&writer, board->count);
    for (uint8_t i = 0; i < board->count; i++) {
        bmui_write_u8(&writer, (uint8_t)strlen(board->names[i]));
        for (const char *c = board->names[i]; *c; c++) bmui_write_u8(&writer, (uint8_t)*c);
    }
    bmui_end_frame(&writer);
}

static void send_state(const bmui_hand *hand, uint8_t seq)
{
    const bmui_board *board = hand->board;
    int flags = (hand->stopped ? STOPPED : 0) | (hand->has_limits ? HAS_LIMITS : 0) |
                (hand->tripped ? TRIPPED : 0) | (hand->fault ? FAULT : 0);
    bmui_writer writer = bmui_begin_frame(board->send, STATE, seq);
    bmui_write_u8(&writer, (uint8_t)flags);
    bmui_write_u8(&writer, board->count);
    for (uint8_t i = 0; i < board->count; i++) {
        bmui_reading reading = {bmui_output_of(hand, i).setpoint, 0};
        if (board->measure) reading = board->measure(i);
        bmui_write_u16(&writer, least(reading.position, BMUI_FULL));
        bmui_write_u16(&writer, least(reading.force, BMUI_FULL));
    }
    bmui_end_frame(&writer);
}

void bmui_receive(bmui_hand *hand, uint8_t byte)
{
    bmui_frame request = {0, 0, 0, NULL};
    if (!hand->board || !bmui_parse(&hand->parser, byte, &request)) return;
    if (!is_request(&request)) return;
    obey(hand, &request);
    if (request.type == HELLO) {
        send_greeting(hand->board, request.seq);
    } else {
        send_state(hand, request.seq);
    }
    hand->tripped = false;
    hand->left_ms = hand->watchdog_ms;
}
