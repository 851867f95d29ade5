// A hand of five hobby servos on an Arduino Uno, for `bmui serve --hand bmui:PORT`.
// Read "Reference firmware" in docs/serial-protocol.md first. Never tried on hardware.

#include "pulses.h"
#include "src/bmui_hand.h"

struct Finger {
    const char *name;
    uint8_t pin;
    uint16_t open_us, closed_us;  // swap them to reverse a servo
};

// Fit the widths to your hand, so that no servo strains at either end.
const Finger FINGERS[] = {
    {"thumb", 3, 1000, 2000},
    {"index", 4, 1000, 2000},
    {"middle", 5, 1000, 2000},
    {"ring", 6, 1000, 2000},
    {"little", 7, 1000, 2000},
};

// A normally closed button to ground, so that a broken wire stops the hand too.
const uint8_t STOP_PIN = 2;

const uint8_t COUNT = sizeof FINGERS / sizeof FINGERS[0];
static_assert(COUNT <= PULSE_CHANNELS, "There are more fingers than pulse channels.");

const char *names[COUNT];
bmui_hand hand;
uint32_t driven_ms;

void sendByte(uint8_t value) {
    Serial.write(value);
}

const bmui_board BOARD = {COUNT, names, sendByte, nullptr};

// A servo gets no pulse, and so stays limp, until it is first told to move.
void driveServos() {
    for (uint8_t i = 0; i < COUNT; i++) {
        const Finger &finger = FINGERS[i];
        bmui_output output = bmui_output_of(&hand, i);
        if (!output.engaged) continue;
        uint16_t width_us = map(output.setpoint, 0, BMUI_FULL, finger.open_us, finger.closed_us);
        setPulse(i, finger.pin, width_us);
    }
}

void setup() {
    pinMode(STOP_PIN, INPUT_PULLUP);
    for (uint8_t i = 0; i < COUNT; i++) {
        pinMode(FINGERS[i].pin, OUTPUT);  // low, so that the line picks up no noise
        names[i] = FINGERS[i].name;
    }
    const uint16_t start[COUNT] = {};  // servos cannot be read, so the hand is taken to be open
    if (!bmui_init(&hand, &BOARD, start, millis())) {
        pinMode(LED_BUILTIN, OUTPUT);  // a name breaks the protocol's rules
        digitalWrite(LED_BUILTIN, HIGH);
    }
    startPulses();
    Serial.begin(BMUI_BAUD);
}

void loop() {
    uint32_t now_ms = millis();
    bmui_tick(&hand, now_ms, digitalRead(STOP_PIN) == HIGH);
    if (Serial.available()) bmui_receive(&hand, Serial.read());
    if (now_ms - driven_ms >= 4) {  // not on every pass, or the divisions would outlast a byte
        driven_ms = now_ms;
        driveServos();
    }
}
