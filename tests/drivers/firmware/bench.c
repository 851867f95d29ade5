/* The core on a clock that the test sets, for the host or an ATmega328P. One line answers each:
 *
 *   a NAME START OBSTACLE   add an actuator
 *   i NOW_MS SENSORS        start the hand; prints whether it accepted the board
 *   t NOW_MS PRESSED FAULT  tick
 *   r HEX                   receive; prints the answers
 *   o                       prints engaged, setpoint and force limit for each actuator
 */
#include <inttypes.h>
#include <stdio.h>

#include "bmui_hand.h"

#define ROOM (BMUI_MAX_ACTUATORS + 1)

static char text[ROOM][27];
static const char *names[ROOM];
static uint16_t start[ROOM], obstacle[ROOM];
static bmui_hand hand;

#ifdef __AVR__
#include <avr/io.h>

static int put(char c, FILE *file)
{
    (void)file;
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (uint8_t)c;
    return 0;
}

static int get(FILE *file)
{
    (void)file;
    loop_until_bit_is_set(UCSR0A, RXC0);
    return UDR0;
}
#endif

static void send(uint8_t byte)
{
    putchar("0123456789abcdef"[byte >> 4]);
    putchar("0123456789abcdef"[byte & 15]);
}

static bmui_reading measure(uint8_t i)
{
    bmui_output output = bmui_output_of(&hand, i);
    bmui_reading unhindered = {output.setpoint, 0}, pressing = {obstacle[i], output.force_limit};
    return output.setpoint > obstacle[i] ? pressing : unhindered;
}

static int digit(int c)
{
    return c <= '9' ? c - '0' : c - 'a' + 10;
}

int main(void)
{
#ifdef __AVR__
    UBRR0 = 0;
    UCSR0B = _BV(RXEN0) | _BV(TXEN0);
    fdevopen(put, get);
#endif
    static bmui_board board = {0, names, send, NULL};
    uint32_t now_ms;
    int first, second;
    for (char order; scanf(" %c", &order) == 1; putchar('\n'), fflush(stdout)) {
        uint8_t n = board.count;
        if (order == 'a' && n < ROOM &&
            scanf("%26s %" SCNu16 " %" SCNu16, text[n], &start[n], &obstacle[n]) == 3) {
            names[board.count++] = text[n];
        } else if (order == 'i' && scanf("%" SCNu32 " %d", &now_ms, &first) == 2) {
            board.measure = first ? measure : NULL;
            printf("%d", bmui_init(&hand, &board, start, now_ms));
        } else if (order == 't' && scanf("%" SCNu32 " %d %d", &now_ms, &first, &second) == 3) {
            bmui_tick(&hand, now_ms, first);
            bmui_set_fault(&hand, second);
        } else if (order == 'r' && getchar() == ' ') {
            while ((first = getchar()) > ' ') {
                bmui_receive(&hand, (uint8_t)(digit(first) * 16 + digit(getchar())));
            }
        } else if (order == 'o') {
            for (uint8_t i = 0; i < n; i++) {
                bmui_output it = bmui_output_of(&hand, i);
                printf("%d %u %u ", it.engaged, it.setpoint, it.force_limit);
            }
        } else {
            return 1;
        }
    }
    return 0;
}
