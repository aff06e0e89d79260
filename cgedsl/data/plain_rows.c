/* Reads lines of labels and then numbers, separated by commas. `plain_rows.py` says what is refused. */

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define IS_DIGIT(byte) ((unsigned char)((byte) - '0') < 10)
enum { MOST_DIGITS = 19, MOST_DECIMALS = 27 }; /* 10^19 and 5^27 fit in 64 bits. */

static double power_of_two(int exponent) {
    const uint64_t bits = (uint64_t)(1023 + exponent) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return power;
}

/* The double nearest to digits / 10^decimals, which is digits / 5^decimals / 2^decimals.

   The quotient of whole numbers has 63 bits or more. Its last is set if there is a remainder, so that converting it
   rounds as the exact quotient would be rounded. */
static double nearest(uint64_t digits, int decimals, const uint64_t *powers_of_five) {
    const int up = __builtin_clzll(digits), divisor_up = __builtin_clzll(powers_of_five[decimals]);
    const uint64_t divisor = powers_of_five[decimals] << divisor_up;
    const unsigned __int128 dividend = (unsigned __int128)(digits << up) << 63;
    const uint64_t quotient = dividend / divisor;
    const uint64_t is_inexact = (unsigned __int128)quotient * divisor != dividend;
    return (double)(quotient | is_inexact) * power_of_two(divisor_up - up - 63 - decimals);
}

/* Returns the end of the number, or null if there is none. */
static const char *read_number(const char *start, double *number, const uint64_t *powers_of_five) {
    const char *at = start + (*start == '-' || *start == '+');
    uint64_t digits = 0;
    intptr_t written = 0, significant = 0, decimals = 0;
    for (; IS_DIGIT(*at); at++, written++) {
        digits = 10 * digits + (*at - '0'), significant += significant || *at != '0';
    }
    if (*at == '.') {
        for (at++; IS_DIGIT(*at); at++, written++, decimals++) {
            digits = 10 * digits + (*at - '0'), significant += significant || *at != '0';
        }
    }
    if (!written) return NULL;
    if (*at == 'e' || *at == 'E') {
        const int is_negative = *++at == '-';
        intptr_t exponent = 0;
        at += is_negative || *at == '+';
        if (!IS_DIGIT(*at)) return NULL;
        for (; IS_DIGIT(*at); at++) {
            if ((exponent = 10 * exponent + (*at - '0')) > 9999) return NULL;
        }
        decimals += is_negative ? exponent : -exponent;
    }
    if (significant > MOST_DIGITS || decimals < 0 || decimals > MOST_DECIMALS) {
        char *end;
        *number = strtod(start, &end);
        return end == at ? at : NULL; /* It stops elsewhere in a locale with decimal commas. */
    }
    const double size = digits ? nearest(digits, decimals, powers_of_five) : 0;
    *number = *start == '-' ? -size : size;
    return at;
}

/* Returns the number of rows, or -1. The text has a zero byte at `end`, and the rows' room is filled with zeros. */
intptr_t read_rows(const char *at, const char *end, char *row, intptr_t room, intptr_t labels, intptr_t width,
                   intptr_t numbers) {
    uint64_t powers_of_five[MOST_DECIMALS + 1] = {1};
    for (int power = 1; power <= MOST_DECIMALS; power++) powers_of_five[power] = 5 * powers_of_five[power - 1];
    intptr_t count = 0;
    for (; at < end; count++) {
        if (count == room) return -1;
        for (intptr_t label = 0; label < labels; label++, at++, row += width) {
            for (intptr_t length = 0; *at != ','; length++, at++) {
                if (*at == '\n' || *at == '\r' || !*at) return -1;
                if (length < width) row[length] = *at;
            }
        }
        for (intptr_t cell = 1; cell <= numbers; cell++, row += sizeof(double)) {
            double number;
            if (!(at = read_number(at, &number, powers_of_five))) return -1;
            memcpy(row, &number, sizeof number);
            if (cell < numbers && *at++ != ',') return -1;
        }
        at += *at == '\r';
        if (at < end && *at++ != '\n') return -1;
    }
    return count;
}
