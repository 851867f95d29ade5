// Servo pulses at 50 Hz from Timer1 of an AVR board. Each channel has 4 ms of the 20.
#pragma once

#include <stdint.h>

constexpr uint8_t PULSE_CHANNELS = 5;
constexpr uint16_t SHORTEST_PULSE_US = 500, LONGEST_PULSE_US = 2500;

// Start the timer. Every channel is silent.
void startPulses();

// Repeat this pulse on the pin from now on. A channel keeps the pin that it is first given.
void setPulse(uint8_t channel, uint8_t pin, uint16_t width_us);
