/* The shortest decimal is found as in Giulietti, "The Schubfach way to render doubles": scale the
 * interval of reals that round to the double by a power of ten, and take the roundest integer in it. */
#include "common/number.h"

#include <ctype.h>
#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "common/memory.h"

typedef unsigned __int128 uint128;

enum {
    POWER_MIN = -292,
    POWER_MAX = 324,
    LIMBS = 20, /* Of 64 bits: room for 10^324, and for 128 bits of 10^-292. */
};

/* The leading 128 bits of each power of ten, rounded up. */
static uint128 powers[POWER_MAX - POWER_MIN + 1];
static pthread_once_t powers_once = PTHREAD_ONCE_INIT;

static uint128 leading_bits(const uint64_t limbs[LIMBS], bool inexact)
{
    size_t top = LIMBS - 1;
    while (limbs[top] == 0)
        top--;
    const int gap = __builtin_clzll(limbs[top]);
    const uint128 tail = (uint128)limbs[top - 2] << gap;
    inexact |= (uint64_t)tail != 0;
    for (size_t i = 0; i + 2 < top; i++)
        inexact |= limbs[i] != 0;
    return (((uint128)limbs[top] << 64 | limbs[top - 1]) << gap | tail >> 64) + inexact;
}

static void fill_powers(void)
{
    uint64_t rising[LIMBS] = {[2] = 1}, falling[LIMBS] = {[LIMBS - 1] = UINT64_C(1) << 63};
    for (int power = 0; power <= POWER_MAX; power++) {
        powers[power - POWER_MIN] = leading_bits(rising, false);
        uint128 carry = 0;
        for (size_t i = 0; i < LIMBS; i++) {
            carry = (carry >> 64) + (uint128)rising[i] * 10;
            rising[i] = (uint64_t)carry;
        }
    }
    for (int power = -1; power >= POWER_MIN; power--) {
        uint128 rest = 0;
        for (size_t i = LIMBS; i-- > 0; rest %= 10) {
            rest = rest << 64 | falling[i];
            falling[i] = (uint64_t)(rest / 10);
        }
        powers[power - POWER_MIN] = leading_bits(falling, true);
    }
}

/* power*factor/2^128, made odd if anything is cut off. */
static uint64_t scale(uint128 power, uint64_t factor)
{
    const uint128 product = (power >> 64) * factor + ((uint128)(uint64_t)power * factor >> 64);
    return (uint64_t)(product >> 64) | ((uint64_t)product > 1);
}

/* The digits of the shortest decimal for a positive finite double, given as its bits. */
static uint64_t shortest(uint64_t bits, int *exponent)
{
    const uint64_t hidden = UINT64_C(1) << 52, fraction = bits & (hidden - 1);
    const int biased = (int)(bits >> 52), twos = (biased ? biased : 1) - 1075;
    const uint64_t significand = biased ? hidden | fraction : fraction, odd = significand & 1;
    const bool lopsided = fraction == 0 && biased > 1; /* The double below is nearer than that above. */
    /* The factors are log10(2), log10(4/3) and log2(10) in fixed point. */
    const int tens = (twos * 1262611 - (lopsided ? 524031 : 0)) >> 22;
    const int shift = twos + (-tens * 1741647 >> 19) + 1;
    const uint128 power = powers[-tens - POWER_MIN];
    /* In quarters of a unit in the last place. */
    const uint64_t low = scale(power, (4 * significand - 2 + lopsided) << shift) + odd;
    const uint64_t middle = scale(power, 4 * significand << shift);
    const uint64_t high = scale(power, (4 * significand + 2) << shift) - odd;
    const uint64_t below = middle / 4, round_below = below / 10 * 10;
    *exponent = tens;
    if (below >= 10 && (low <= 4 * round_below) != (4 * round_below + 40 <= high))
        return low <= 4 * round_below ? round_below : round_below + 10;
    if ((low <= 4 * below) != (4 * below + 4 <= high))
        return low <= 4 * below ? below : below + 1;
    return below + (middle > 4 * below + 2 || (middle == 4 * below + 2 && (below & 1)));
}

static char *put(char *out, const char *text, int length)
{
    return mempcpy(out, text, (size_t)length);
}

/* Writes the digits of `number` so that they stop at `end`, and returns their start. */
static char *digits_before(char *end, uint64_t number)
{
    for (; number >= 100; number /= 100) {
        const unsigned pair = (unsigned)(number % 100);
        *--end = (char)('0' + pair % 10);
        *--end = (char)('0' + pair / 10);
    }
    *--end = (char)('0' + number % 10);
    if (number >= 10)
        *--end = (char)('0' + number / 10);
    return end;
}

static char *put_decimal(char *out, uint64_t number, int exponent)
{
    static const char zeros[] = "0000000000000000";
    char room[20], *end = room + sizeof room;
    const char *digits = digits_before(end, number);
    int count = (int)(end - digits);
    const int point = count + exponent;
    while (count > 1 && digits[count - 1] == '0')
        count--;
    if (point > 16 || point < -3) {
        *out++ = digits[0];
        if (count > 1)
            out = put(put(out, ".", 1), digits + 1, count - 1);
        out = put(out, "e-", point > 0 ? 1 : 2);
        digits = digits_before(end, (uint64_t)abs(point - 1));
        return put(out, digits, (int)(end - digits));
    }
    if (point <= 0)
        return put(put(put(out, "0.", 2), zeros, -point), digits, count);
    if (point >= count)
        return put(put(out, digits, count), zeros, point - count);
    return put(put(put(out, digits, point), ".", 1), digits + point, count - point);
}

size_t flo_number_write(double value, char text[FLO_NUMBER_BYTES])
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits &= UINT64_MAX >> 1;
    char *out = text;
    if (signbit(value) && !isnan(value))
        *out++ = '-';
    if (!isfinite(value)) {
        out = put(out, isnan(value) ? "nan" : "inf", 3);
    } else if (bits == 0) {
        *out++ = '0';
    } else {
        pthread_once(&powers_once, fill_powers);
        int exponent;
        const uint64_t number = shortest(bits, &exponent);
        out = put_decimal(out, number, exponent);
    }
    *out = '\0';
    return (size_t)(out - text);
}

flo_number_text flo_number(double value)
{
    flo_number_text number;
    flo_number_write(value, number.text);
    return number;
}

static size_t skip_digits(const char *text, size_t at)
{
    while (text[at] >= '0' && text[at] <= '9')
        at++;
    return at;
}

size_t flo_number_scan(const char *text, double *value)
{
    size_t length = skip_digits(text, 0);
    if (text[length] == '.' && text[length + 1] != '.')
        length = skip_digits(text, length + 1);
    if (length == 0 || (length == 1 && text[0] == '.'))
        return 0;
    const size_t mark = length;
    if (text[mark] && strchr("eEdD", text[mark])) {
        const size_t first = mark + 1 + (text[mark + 1] == '+' || text[mark + 1] == '-');
        if (isdigit((unsigned char)text[first]))
            length = skip_digits(text, first);
    }
    char small[64], *copy = length < sizeof small ? small : flo_alloc(length + 1, 1);
    memcpy(copy, text, length);
    copy[mark] = 'e';
    copy[length] = '\0';
    *value = strtod(copy, NULL);
    if (copy != small)
        free(copy);
    return length;
}

bool flo_number_parse(const char *text, double *value)
{
    const bool negative = *text == '-';
    text += negative || *text == '+';
    const size_t length = flo_number_scan(text, value);
    if (length == 0 && strcasecmp(text, "nan") == 0)
        *value = NAN;
    else if (length == 0 && (strcasecmp(text, "inf") == 0 || strcasecmp(text, "infinity") == 0))
        *value = INFINITY;
    else if (length == 0 || text[length])
        return false;
    *value = negative ? -*value : *value;
    return true;
}
