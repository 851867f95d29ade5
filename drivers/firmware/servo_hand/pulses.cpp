#include "pulses.h"

#include <Arduino.h>

#ifndef __AVR__
#error "pulses.cpp needs an AVR board, such as the Uno. For another, port its two functions."
#endif

#include <util/atomic.h>

namespace {

constexpr uint16_t TICKS_PER_US = F_CPU / 8000000;
constexpr uint16_t SLOT_TICKS = 20000 / PULSE_CHANNELS * TICKS_PER_US;
static_assert(F_CPU % 8000000 == 0, "The clock must be 8 or 16 MHz.");
static_assert(SLOT_TICKS > LONGEST_PULSE_US * TICKS_PER_US, "A pulse must end within its slot.");

volatile uint8_t pins[PULSE_CHANNELS];
volatile uint16_t ticks[PULSE_CHANNELS];  // 0 while silent
uint8_t slot;
bool high;

}  // namespace

// A slot begins.
ISR(TIMER1_COMPA_vect) {
    if (++slot == PULSE_CHANNELS) slot = 0;
    if (ticks[slot] == 0) return;
    digitalWrite(pins[slot], HIGH);
    high = true;
    OCR1B = ticks[slot];
}

// Its pulse ends.
ISR(TIMER1_COMPB_vect) {
    if (high) digitalWrite(pins[slot], LOW);
    high = false;
}

void startPulses() {
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
        TCCR1A = 0;
        TCCR1B = _BV(WGM12) | _BV(CS11);  // count to OCR1A, at an eighth of the clock
        OCR1A = SLOT_TICKS - 1;
        OCR1B = SLOT_TICKS / 2;
        TCNT1 = 0;
        TIFR1 = _BV(OCF1A) | _BV(OCF1B);
        TIMSK1 = _BV(OCIE1A) | _BV(OCIE1B);
    }
}

void setPulse(uint8_t channel, uint8_t pin, uint16_t width_us) {
    if (channel >= PULSE_CHANNELS) return;
    if (ticks[channel] == 0) {
        pins[channel] = pin;
        pinMode(pin, OUTPUT);
    }
    uint16_t width = constrain(width_us, SHORTEST_PULSE_US, LONGEST_PULSE_US) * TICKS_PER_US;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { ticks[channel] = width; }
}
