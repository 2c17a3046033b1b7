/* Scales, what a result becomes as a scene, and where its values land in the picture. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/folder.h"
#include "coordinator/plot/compose.h"
#include "coordinator/plot/panel.h"
#include "tests/support/suite.h"

static flo_error err;
static flo_wish wish;
static flo_scene scene;
static char *folder, *path;
static FILE *csv;

static void set_up(void)
{
    ck_assert_ok(flo_folder_scratch(&folder, &err), &err);
    path = flo_format("%s/result.csv", folder);
    csv = fopen(path, "w");
    wish = (flo_wish){.time = NAN, .slice = {NAN, NAN, NAN}, .cells = 100};
}

static void tear_down(void)
{
    flo_scene_clear(&scene);
    fclose(csv);
    flo_folder_remove(folder);
    free(folder);
    free(path);
}

static flo_status compose(void)
{
    fflush(csv);
    flo_scene_clear(&scene);
    return flo_compose(path, &wish, &scene, &err);
}

static const flo_panel *first_panel(void)
{
    ck_assert_ok(compose(), &err);
    return &scene.panels[0];
}

static void expect_sample(const flo_panel *panel, size_t curve, size_t i, double across, double up)
{
    ck_assert_double_eq(panel->curves.items[curve].samples.items[i].on[FLO_ACROSS], across);
    ck_assert_double_eq_tol(panel->curves.items[curve].samples.items[i].on[FLO_UP], up, 1e-9);
}

/* The caller frees it. */
static char *drawn(const flo_medium *medium, unsigned width, unsigned height, size_t *size)
{
    char *bytes;
    FILE *out = open_memstream(&bytes, size);
    ck_assert(flo_scene_draw(&scene, medium, (unsigned[]){width, height}, out));
    fclose(out);
    return bytes;
}

/* u = 1000 t + 100 z + 10 y + x, on 4 x 3 x 5 points. */
static void write_block(void)
{
    fputs("t,x,y,z,u\n", csv);
    for (int t = 0; t < 3; t++)
        for (int i = 0; i < 60; i++)
            fprintf(csv, "%d,%d,%d,%d,%d%d%d%d\n", t, i % 4, i / 4 % 3, i / 12, t, i / 12, i / 4 % 3, i % 4);
}

static void expect_ticks(flo_scale scale, double most, const char *wanted)
{
    const flo_ticks ticks = flo_scale_ticks(&scale, most);
    char text[400] = "";
    for (size_t i = 0; i < ticks.count; i++)
        snprintf(text + strlen(text), sizeof text - strlen(text), "%s%s", i ? " " : "", ticks.items[i].label);
    ck_assert_str_eq(text, wanted);
}

START_TEST(ticks_are_round_and_say_no_more_digits_than_they_need)
{
    expect_ticks((flo_scale){-0.3, 0.3}, 4, "−0.2 0 0.2");
    expect_ticks((flo_scale){850, 1000}, 4, "850 900 950 1000");
    expect_ticks((flo_scale){0, 3.4e-5}, 4, "0 10⁻⁵ 2×10⁻⁵ 3×10⁻⁵");
    expect_ticks((flo_scale){1, 1.0000002}, 3, "1.0000000 1.0000001 1.0000002");
    expect_ticks((flo_scale){0.9, 30, true}, 8, "1 2 5 10 20");
    expect_ticks((flo_scale){1e-12, 2, true}, 4, "10⁻¹² 10⁻⁸ 10⁻⁴ 1");
}
END_TEST

START_TEST(any_range_gets_distinct_ticks_within_it)
{
    const double ends[] = {0,      1,       -1,     1 + 1e-11, 1 + DBL_EPSILON, 0.3,      7,
                           4e-320, DBL_MIN, 1e-295, 1e300,     DBL_MAX,         -DBL_MAX, NAN};
    const size_t count = sizeof ends / sizeof *ends;
    for (size_t i = 0; i < 2 * count * count; i++) {
        flo_scale scale = flo_scale_empty(i % 2);
        flo_scale_cover(&scale, ends[i / 2 % count]);
        flo_scale_cover(&scale, ends[i / 2 / count]);
        scale = flo_scale_padded(scale, _i % 2 ? 0.05 : 0);
        const flo_ticks ticks = flo_scale_ticks(&scale, 2 + _i);
        ck_assert_msg(ticks.count >= 1 && ticks.count <= 8 + (size_t)_i, "%zu ticks from %g to %g",
                      ticks.count, scale.low, scale.high);
        for (size_t k = 0; k < ticks.count; k++) {
            ck_assert_double_eq_tol(flo_scale_share(&scale, ticks.items[k].value), 0.5, 0.501);
            ck_assert(k == 0 || strcmp(ticks.items[k].label, ticks.items[k - 1].label) != 0);
        }
    }
}
END_TEST

START_TEST(a_block_is_cut_where_asked_and_else_in_the_middle_at_the_end)
{
    write_block();
    ck_assert_double_eq(first_panel()->raster.means[2 * 4 + 1], 2221);
    ck_assert_str_eq(scene.subtitle, "z = 2, t = 2");
    wish.time = 1.2;
    wish.slice[0] = 2.9;
    ck_assert_double_eq(first_panel()->raster.means[4 * 3 + 1], 1413);
    ck_assert_str_eq(scene.panels[0].labels[FLO_UP], "z");
    wish.slice[2] = 0;
    expect_sample(first_panel(), 0, 2, 2, 1023);
    wish.time = NAN;
    expect_sample(first_panel(), 2, 1, 1, 2013);
    wish.kind = FLO_AS_MAP;
    ck_assert_double_eq(first_panel()->raster.means[1 * 3 + 2], 1023);
    wish.kind = FLO_AS_SUITS;
    wish.slice[1] = 1;
    expect_sample(first_panel(), 0, 2, 2, 2013);
}
END_TEST

START_TEST(x_y_and_z_are_variables_unless_the_rows_run_through_them)
{
    fputs(_i ? "t,x,y,z\n0,0,5,6\n0,1,7,8\n" : "t,x,y,z\n0,1,2,3\n1,4,5,6\n", csv);
    expect_sample(first_panel(), _i ? 0 : 2, 1, 1, _i ? 7 : 6);
    ck_assert_uint_eq(scene.count, _i ? 2 : 1);
}
END_TEST

START_TEST(curves_of_unlike_size_get_panels_of_their_own_unless_named)
{
    fputs("t,a,b,\"w[1,1]\",\"w[1,2]\"\n0,1,1e-6,2,3\n1,2,nan,4,5\n", csv);
    ck_assert_uint_eq(first_panel()->curves.count, 3);
    ck_assert_str_eq(scene.panels[1].labels[FLO_UP], "b");
    wish.variables = "w[1, 2],b";
    expect_sample(first_panel(), 0, 1, 1, 5);
    ck_assert_uint_eq(scene.count, 1);
    wish.variables = "w";
    ck_assert_uint_eq(first_panel()->curves.count, 2);
}
END_TEST

START_TEST(thousands_of_columns_are_averaged_into_one_map)
{
    for (int row = -1; row < 2; row++)
        for (int i = 0; i <= 3000; i++) {
            if (row < 0)
                fprintf(csv, i == 0 ? "t" : _i ? "c%d" : "w[%d]", i);
            else
                fprintf(csv, "%d", i ? i : row);
            fputc(i < 3000 ? ',' : '\n', csv);
        }
    const flo_panel *panel = first_panel();
    ck_assert_uint_eq(scene.count, 1);
    ck_assert_uint_eq(panel->raster.cells[FLO_UP], 100);
    ck_assert_double_eq_tol(panel->raster.means[99 * 2], 2985.5, 1e-9);
    ck_assert_double_eq_tol(panel->centres[FLO_UP][99], 2985.5, 1e-9);
}
END_TEST

START_TEST(a_sweep_is_drawn_against_what_varies_without_its_failed_cases)
{
    fputs("case,fixed,k,m,t,x,u,status\n", csv);
    for (int i = 0; i < 6; i++)
        for (int row = 0; row < 4; row++)
            fprintf(csv, "%d,7,%d,%d,%d,%d,%d,%s\n", i + 1, 3 - i % 3, i / 3, row / 2, row % 2, 10 * i + row,
                    i == 1 ? "\"blew up\"" : "ok");
    const flo_panel *panel = first_panel();
    ck_assert_str_eq(scene.subtitle, "5 cases, t = 1, mean over x, 1 failed and left out");
    ck_assert_str_eq(panel->curves.items[1].label, "m = 1");
    ck_assert_uint_eq(panel->curves.items[0].samples.count, 2);
    expect_sample(panel, 0, 0, 1, 22.5);
    wish.against = "m";
    wish.time = 0;
    wish.slice[0] = 0.9;
    expect_sample(first_panel(), 2, 1, 1, 31);
    wish = (flo_wish){.number = 5, .time = 1, .slice = {NAN, NAN, NAN}, .cells = 9};
    expect_sample(first_panel(), 0, 1, 1, 43);
}
END_TEST

START_TEST(what_is_not_a_result_is_refused)
{
    static const char *const files[][2] = {
        {"a,b\n1,2\n", "column t"},
        {"t,u\n", "no rows"},
        {"t,u\n1,0\n0,0\n", "in order"},
        {"t,u\n0,0\n0,0\n", "whole grid"},
        {"t,u\nnan,0\n", "in order"},
        {"t,x,u\n0,0,1\n0,1,1\n1,0,1\n", "whole grid"},
        {"t,x,y,u\n0,0,0,1\n0,1,0,1\n0,0,1,1\n", "whole grid"},
        {"case,k,t,u,status\n1,1,0,nan,no\n", "every case failed"},
    };
    fputs(files[_i][0], csv);
    ck_assert_int_eq(compose(), FLO_EINVAL);
    ck_assert_msg(strstr(err.text, files[_i][1]), "%s", err.text);
}
END_TEST

static cairo_status_t take(void *file, unsigned char *bytes, unsigned size)
{
    return fread(bytes, 1, size, file) == size ? CAIRO_STATUS_SUCCESS : CAIRO_STATUS_READ_ERROR;
}

/* The mean place of the pixels of a colour. */
static flo_spot middle_of(cairo_surface_t *image, flo_colour colour)
{
    const uint32_t *pixels = (const uint32_t *)cairo_image_surface_get_data(image);
    const int width = cairo_image_surface_get_width(image);
    double count = 0, x = 0, y = 0;
    for (int row = 0; row < cairo_image_surface_get_height(image); row++)
        for (int column = 0; column < width; column++)
            if ((pixels[row * width + column] & 0xffffff) == colour) {
                count++;
                x += column;
                y += row;
            }
    ck_assert_double_gt(count, 2000);
    return (flo_spot){x / count, y / count};
}

START_TEST(a_png_has_its_size_with_x_to_the_right_and_y_upwards)
{
    fputs("t,x,y,θ\n0,0,0,0\n0,1,0,1\n0,0,1,nan\n0,1,1,0.5\n", csv);
    first_panel();
    size_t size;
    char *png = drawn(&flo_png_medium, 400, 300, &size);
    FILE *file = fmemopen(png, size, "r");
    cairo_surface_t *image = cairo_image_surface_create_from_png_stream(take, file);
    ck_assert(cairo_image_surface_get_width(image) == 400 && cairo_image_surface_get_height(image) == 300);
    const flo_spot low = middle_of(image, flo_colour_shade(0)), high = middle_of(image, flo_colour_shade(1)),
                   none = middle_of(image, FLO_NO_VALUE);
    ck_assert(high.x > low.x + 50 && fabs(high.y - low.y) < 5 && none.y < low.y - 50 &&
              fabs(none.x - low.x) < 5);
    cairo_surface_destroy(image);
    fclose(file);
    free(png);
}
END_TEST

START_TEST(awkward_values_and_names_are_drawn_in_both_formats)
{
    static const char *const files[] = {
        "t,<b>&,\xef\xbf\xbf\xef\xb7\x90\x1b\n0,1,1\n",
        "t,a,b,c\n0,-1.7e308,4e-320,inf\n1,1.7e308,0,-inf\n",
        "t,x,y,a,b\n0,0,0,5,nan\n0,1e-9,0,5,nan\n0,0,1e9,5,nan\n0,1e-9,1e9,5,nan\n",
        "case,k,t,u,status\n1,1,0,-2,ok\n",
    };
    fputs(files[_i / 2], csv);
    wish.has_logs = wish.is_log[FLO_ACROSS] = wish.is_log[FLO_UP] = wish.is_log[FLO_SHADE] = _i % 2;
    first_panel();
    size_t size;
    free(drawn(&flo_png_medium, 200, 200, &size));
    char *svg = drawn(&flo_svg_medium, 0, 0, &size);
    for (char *image = svg; (image = strstr(image, "base64,"));)
        memset(image, ' ', strcspn(image, "'"));
    ck_assert(strstr(svg, "</svg>") && !strstr(svg, "nan") && !strstr(svg, "inf") && !strstr(svg, "<b>") &&
              !strchr(svg, 0x1b));
    free(svg);
}
END_TEST

START_TEST(a_long_curve_makes_a_small_picture_that_keeps_its_one_spike)
{
    fputs("t,u\n", csv);
    for (int i = 0; i < 50000; i++)
        fprintf(csv, "%d,%d\n", i, i == 31234);
    first_panel();
    size_t size;
    char *svg = drawn(&flo_svg_medium, 0, 0, &size), *at = strstr(strstr(svg, "#0072b2"), "d='M") + 3;
    ck_assert_uint_lt(size, 60000);
    double top = INFINITY, bottom = 0;
    while (*at != '\'') {
        strtod(at + 1, &at);
        const double y = strtod(at, &at);
        top = fmin(top, y);
        bottom = fmax(bottom, y);
    }
    ck_assert_double_gt(bottom - top, 300);
    free(svg);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, ticks_are_round_and_say_no_more_digits_than_they_need);
    tcase_add_loop_test(tests, any_range_gets_distinct_ticks_within_it, 0, 10);
    tcase_add_test(tests, a_block_is_cut_where_asked_and_else_in_the_middle_at_the_end);
    tcase_add_loop_test(tests, x_y_and_z_are_variables_unless_the_rows_run_through_them, 0, 2);
    tcase_add_test(tests, curves_of_unlike_size_get_panels_of_their_own_unless_named);
    tcase_add_loop_test(tests, thousands_of_columns_are_averaged_into_one_map, 0, 2);
    tcase_add_test(tests, a_sweep_is_drawn_against_what_varies_without_its_failed_cases);
    tcase_add_loop_test(tests, what_is_not_a_result_is_refused, 0, 8);
    tcase_add_test(tests, a_png_has_its_size_with_x_to_the_right_and_y_upwards);
    tcase_add_loop_test(tests, awkward_values_and_names_are_drawn_in_both_formats, 0, 8);
    tcase_add_test(tests, a_long_curve_makes_a_small_picture_that_keeps_its_one_spike);
}
