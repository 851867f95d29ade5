/* Runs an ELF file on simavr's ATmega328P at 16 MHz. One line answers each:
 *
 *   s HEX    queue bytes for the serial port
 *   w MS     run; prints the bytes sent, and " PIN:US" for each pulse that ended on pins 3 to 7
 *   l        the same, until a newline is sent
 *   b LEVEL  set pin 2
 */
#include <stdbool.h>
#include <stdio.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_elf.h>

#define CYCLES_PER_US 16

static avr_t *avr;
static uint8_t queue[1 << 16];
static uint16_t head, tail;
static bool full, line_ended;
static avr_cycle_count_t rose_at[8];

static void on_byte(avr_irq_t *irq, uint32_t value, void *unused)
{
    printf(" %02x", value);
    if (value == '\n') line_ended = true;
}

static void on_flow(avr_irq_t *irq, uint32_t value, void *unused)
{
    if (value) full = irq->irq == UART_IRQ_OUT_XOFF;
}

static void on_pin(avr_irq_t *irq, uint32_t level, void *unused)
{
    avr_cycle_count_t *rose = &rose_at[irq->irq];
    if (level && !*rose) *rose = avr->cycle;
    if (!level && *rose) {
        printf(" %u:%u", irq->irq, (unsigned)(avr->cycle - *rose) / CYCLES_PER_US);
        *rose = 0;
    }
}

static avr_irq_t *uart(int which)
{
    return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), which);
}

static avr_irq_t *pin(int which)
{
    return avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), which);
}

static bool run(unsigned ms, bool to_newline)
{
    avr_cycle_count_t end = avr->cycle + ms * 1000ull * CYCLES_PER_US;
    for (line_ended = false; avr->cycle < end && !(to_newline && line_ended);) {
        if (head != tail && !full) avr_raise_irq(uart(UART_IRQ_INPUT), queue[head++]);
        if (avr_run(avr) != cpu_Running) return false;
    }
    return true;
}

static void set_button(unsigned level)
{
    avr_ioport_external_t pull = {.name = 'D', .mask = 1 << 2, .value = level << 2};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &pull);
    avr_raise_irq(pin(2), level);
}

static void quiet(avr_t *from, int level, const char *format, va_list values)
{
    if (level <= LOG_ERROR) vfprintf(stderr, format, values);
}

int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    avr_global_logger_set(quiet);
    if (count != 2 || elf_read_firmware(arguments[1], &firmware)) return 1;
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = CYCLES_PER_US * 1000000;
    avr_load_firmware(avr, &firmware);

    uint32_t flags = 0; /* no echo, and no sleeping in real time */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_byte, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_flow, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_flow, NULL);
    for (int i = 3; i <= 7; i++) avr_irq_register_notify(pin(i), on_pin, NULL);

    unsigned value;
    for (char order; scanf(" %c", &order) == 1; putchar('\n'), fflush(stdout)) {
        if (order == 's' && getchar() == ' ') {
            for (int c; (c = getchar()) > ' ' && ungetc(c, stdin) && scanf("%2x", &value) == 1;) {
                queue[tail++] = value;
            }
        } else if (order == 'b' && scanf("%u", &value) == 1) {
            set_button(value);
        } else if (order == 'w' && scanf("%u", &value) == 1) {
            if (!run(value, false)) return 1;
        } else if (order != 'l' || !run(1000, true) || !line_ended) {
            return 1;
        }
    }
    return 0;
}
