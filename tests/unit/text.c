/* Numbers, encodings and suggestions. */
#include "common/text.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/number.h"
#include "common/random.h"
#include "common/suggest.h"
#include "tests/support/suite.h"

START_TEST(numbers_are_written_as_people_write_them)
{
    static const char *const texts[] = {"0",
                                        "-0",
                                        "0.1",
                                        "1",
                                        "-2.5",
                                        "250000000000",
                                        "0.0001",
                                        "1e-5",
                                        "1e16",
                                        "1e23",
                                        "123.456",
                                        "0.30000000000000004",
                                        "5e-324",
                                        "1.7976931348623157e308",
                                        "-2.2250738585072014e-308",
                                        "nan",
                                        "inf",
                                        "-inf"};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        const flo_number_text written = flo_number(strtod(texts[i], NULL));
        ck_assert_str_eq(written.text, texts[i]);
    }
}
END_TEST

static int significant_digits(const char *text)
{
    int count = 0, zeros = 0;
    for (text += strspn(text, "-0."); *text && *text != 'e'; text++) {
        count += *text != '.';
        zeros = *text == '0' ? zeros + 1 : *text == '.' ? zeros : 0;
    }
    return count - zeros;
}

static bool is_shortest_and_exact(double value)
{
    const flo_number_text written = flo_number(value);
    const int digits = significant_digits(written.text);
    char shorter[40];
    snprintf(shorter, sizeof shorter, "%.*e", digits - 2, value);
    return strtod(written.text, NULL) == value && (digits < 2 || strtod(shorter, NULL) != value);
}

START_TEST(every_number_reads_back_and_no_shorter_text_would)
{
    flo_random random = {1};
    size_t wrong = 0;
    for (int exponent = -1074; exponent <= 1023; exponent++) {
        const double power = ldexp(1, exponent);
        wrong += !is_shortest_and_exact(power) + !is_shortest_and_exact(nextafter(power, 0));
        for (int i = 0; i < 50; i++)
            wrong += !is_shortest_and_exact(power * (1 + flo_random_unit(&random)));
    }
    for (int i = 0; i < 50000; i++)
        wrong += !is_shortest_and_exact(i / 1000.0) + !is_shortest_and_exact(i * 1e19);
    ck_assert_uint_eq(wrong, 0);
}
END_TEST

START_TEST(numbers_are_read_in_decimal_only)
{
    double value;
    ck_assert(flo_number_parse("-1.0D-5", &value) && value == -1e-5);
    ck_assert(flo_number_parse("+.5", &value) && value == 0.5);
    ck_assert(flo_number_parse("1.e3", &value) && value == 1000);
    ck_assert(flo_number_scan("1..n", &value) == 1 && flo_number_scan("2e", &value) == 1);
    static const char *const others[] = {"", "-", ".", "0x10", "1,5", "1e", "1 ", "e5"};
    for (size_t i = 0; i < sizeof others / sizeof *others; i++)
        ck_assert_msg(!flo_number_parse(others[i], &value), "%s", others[i]);
}
END_TEST

static void assert_decoded(const char *bytes, size_t size, const char *expected)
{
    flo_bytes text = {0};
    flo_text_decode(flo_text_encoding((const uint8_t *)bytes, size), (const uint8_t *)bytes, size, &text);
    ck_assert_str_eq((char *)text.data, expected);
    ck_assert_uint_eq(text.size, strlen(expected));
    flo_bytes_clear(&text);
}
#define DECODES(bytes, expected) assert_decoded(bytes, sizeof(bytes) - 1, expected)

START_TEST(every_encoding_decodes_to_the_same_text)
{
    DECODES("\xef\xbb\xbfx\xc3\xa9\r\n", "xé\n");
    DECODES("x\xe9\r", "xé\n");
    DECODES("\xff\xfex\0\xe9\0\r\0\n\0", "xé\n");
    DECODES("\xfe\xff\0x\0\xe9\0\n", "xé\n");
    DECODES("x\0\xe9\0\n\0", "xé\n");
    DECODES("\xff\xfe\0\0x\0\0\0\xe9\0\0\0", "xé");
    DECODES("\xff\xfe\x35\xd8\x62\xdc", "𝑢");
    DECODES("1\xc2\xa0\xe2\x88\x92\xe2\x80\x8b 2\x93\x1a", "1 - 2“");
}
END_TEST

START_TEST(broken_text_still_decodes_to_valid_utf8)
{
    DECODES("\xff\xfe\x35\xd8x", "\xef\xbf\xbd\xef\xbf\xbd");
    DECODES("xy\0z\xe2\x88", "xy\xef\xbf\xbdzâˆ");
    char message[] = "a\x1b[2J\n\xc2\x9b\xe2";
    flo_text_make_printable(message);
    ck_assert_str_eq(message, "a?[2J????");
}
END_TEST

START_TEST(no_cell_of_a_csv_file_is_a_formula)
{
    static const char *const cells[][2] = {
        {"u", "u"},          {"w[1,-2]", "\"w[1,-2]\""}, {"=1+1", "'=1+1"},           {"@a", "'@a"},
        {" +1", "\" '+1\""}, {"\t-1", "\"\t'-1\""},      {"a;\"=1", "\"a;\"\"'=1\""},
    };
    for (size_t i = 0; i < sizeof cells / sizeof *cells; i++) {
        flo_bytes csv = {0};
        flo_text_append_cell(&csv, cells[i][0], false);
        flo_bytes_append(&csv, "", 1);
        ck_assert_str_eq((const char *)csv.data, cells[i][1]);
        flo_bytes_clear(&csv);
    }
}
END_TEST

START_TEST(a_file_without_end_or_without_text_is_refused)
{
    flo_bytes bytes = {0};
    flo_error err;
    ck_assert_int_eq(flo_text_read_file("/dev/zero", 1000, &bytes, &err), FLO_EINVAL);
    ck_assert_ptr_nonnull(strstr(err.text, "limit of 1000"));
    ck_assert_int_eq(flo_text_read_file("examples", 1000, &bytes, &err), FLO_EINVAL);
    ck_assert_int_eq(flo_text_read_file("examples/none.yaml", 1000, &bytes, &err), FLO_EINVAL);
    flo_bytes_clear(&bytes);
}
END_TEST

START_TEST(the_nearest_name_is_suggested_only_if_it_is_near)
{
    static const char *const names[] = {"alpha", "equations", "k2", "K1", "parameters"};
    ck_assert_str_eq(flo_suggest("aplha", names, 5), "alpha");
    ck_assert_str_eq(flo_suggest("EQUATIONS", names, 5), "equations");
    ck_assert_str_eq(flo_suggest("k1", names, 5), "K1");
    ck_assert_str_eq(flo_suggest("par", names, 5), "parameters");
    ck_assert_ptr_null(flo_suggest("viscosity", names, 5));
    const flo_hint hint = flo_suggest_choice("viscosity", names, 3);
    ck_assert_str_eq(hint.text, "; expected alpha, equations or k2");
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_test(tests, numbers_are_written_as_people_write_them);
    tcase_add_test(tests, every_number_reads_back_and_no_shorter_text_would);
    tcase_add_test(tests, numbers_are_read_in_decimal_only);
    tcase_add_test(tests, every_encoding_decodes_to_the_same_text);
    tcase_add_test(tests, broken_text_still_decodes_to_valid_utf8);
    tcase_add_test(tests, no_cell_of_a_csv_file_is_a_formula);
    tcase_add_test(tests, a_file_without_end_or_without_text_is_refused);
    tcase_add_test(tests, the_nearest_name_is_suggested_only_if_it_is_near);
}
