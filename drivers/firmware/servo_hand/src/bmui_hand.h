/* The hand's side of docs/serial-protocol.md: limits, slew rate, latched stop and watchdog.
 * Plain C99, with no allocation and no I/O. Call it from one loop, never from an interrupt. */
#ifndef BMUI_HAND_H
#define BMUI_HAND_H

#include "bmui_frame.h"

#ifdef __cplusplus
extern "C" {
#endif

#define BMUI_BAUD 115200
#define BMUI_MAX_ACTUATORS 16
#define BMUI_FULL 10000u /* the full travel, or the full force */

typedef struct {
    uint16_t position, force;
} bmui_reading;

/* What a board supplies. It must outlive the hand. */
typedef struct {
    uint8_t count;
    const char *const *names;
    bmui_send *send;
    bmui_reading (*measure)(uint8_t actuator); /* NULL without sensors */
} bmui_board;

/* What one actuator is to do now. */
typedef struct {
    bool engaged; /* false until it is first told to move: leave it undriven */
    uint16_t setpoint, force_limit;
} bmui_output;

/* The two structures below are private, and shown only so that they can be static. */
typedef struct {
    uint32_t setpoint, target; /* in thousandths of a unit, so that slow motion is exact */
    uint16_t low, high, speed, most_force, force_limit;
    bool engaged;
} bmui_actuator;

typedef struct {
    const bmui_board *board; /* NULL if it was refused */
    bmui_parser parser;
    bmui_actuator actuators[BMUI_MAX_ACTUATORS];
    uint32_t now_ms;
    uint16_t watchdog_ms, left_ms;
    bool has_limits, stopped, pressed, tripped, fault;
} bmui_hand;

/* `start` gives each actuator's position. False if those, the count or the names break the
 * protocol's rules; the hand then neither answers nor engages anything. */
bool bmui_init(bmui_hand *hand, const bmui_board *board, const uint16_t *start, uint32_t now_ms);

/* Move up to the present. Call it on every pass of the loop, before bmui_receive.
 * `now_ms` may wrap. `stop_pressed` is the level of the stop button, and needs no debouncing. */
void bmui_tick(bmui_hand *hand, uint32_t now_ms, bool stop_pressed);

/* Take one byte from the host. If it completes a request, obey it and send the answer. */
void bmui_receive(bmui_hand *hand, uint8_t byte);

bmui_output bmui_output_of(const bmui_hand *hand, uint8_t actuator);

/* Sets the flag only. If motion must end too, pass `stop_pressed` while the fault lasts. */
void bmui_set_fault(bmui_hand *hand, bool fault);

#ifdef __cplusplus
}
#endif

#endif
