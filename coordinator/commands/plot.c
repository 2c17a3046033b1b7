/* flotilla plot: a result as a picture. */
#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "common/number.h"
#include "common/terminal.h"
#include "coordinator/commands/commands.h"
#include "coordinator/plot/compose.h"

enum {
    PIXELS_MIN = 200,
    PIXELS_MAX = 8000
};

/* Calls `take` on each item between commas, without spaces around it. */
static bool read_list(const char *text, bool (*take)(char *item, flo_wish *wish), flo_wish *wish)
{
    char *copy = flo_copy_text(text), *end = copy;
    for (; *text; text++)
        if (*text != ' ')
            *end++ = *text;
    *end = '\0';
    bool sound = true;
    for (char *rest = copy; sound && rest;)
        sound = take(strsep(&rest, ","), wish);
    free(copy);
    return sound;
}

static bool take_slice(char *item, flo_wish *wish)
{
    if (item[0] < 'x' || item[0] > 'z' || item[1] != '=')
        return false;
    double *value = &wish->slice[item[0] - 'x'];
    return flo_number_parse(item + 2, value) && isfinite(*value);
}

static bool take_log(char *item, flo_wish *wish)
{
    static const char *const names[FLO_SCALES] = {"x", "y", "colour"};
    wish->has_logs = true;
    for (size_t scale = 0; scale < FLO_SCALES; scale++)
        if (strcmp(item, names[scale]) == 0 || (scale == FLO_SHADE && strcmp(item, "color") == 0))
            return wish->is_log[scale] = true;
    return strcmp(item, "none") == 0;
}

static flo_status read_wish(const flo_arguments *arguments, flo_wish *wish, flo_error *err)
{
    const char *slice = flo_argument(arguments, "slice"), *logs = flo_argument(arguments, "log"),
               *kind = flo_argument(arguments, "kind");
    *wish = (flo_wish){.variables = flo_argument(arguments, "variables"),
                       .against = flo_argument(arguments, "against"),
                       .time = NAN,
                       .slice = {NAN, NAN, NAN}};
    if (slice && !read_list(slice, take_slice, wish))
        return flo_fail(err, FLO_EINVAL, "--slice takes coordinates, as in z=0.5 or x=1,y=2, not '%.60s'",
                        slice);
    if (logs && !read_list(logs, take_log, wish))
        return flo_fail(err, FLO_EINVAL, "--log takes some of x, y and colour, or none, not '%.60s'", logs);
    if (kind && strcmp(kind, "curves") != 0 && strcmp(kind, "map") != 0)
        return flo_fail(err, FLO_EINVAL, "--kind is curves or map, not '%.60s'", kind);
    wish->kind = !kind ? FLO_AS_SUITS : *kind == 'c' ? FLO_AS_CURVES : FLO_AS_MAP;
    const flo_status status = flo_argument_real(arguments, "time", -DBL_MAX, DBL_MAX, &wish->time, err);
    return status == FLO_OK ? flo_argument_whole(arguments, "case", 1, UINT32_MAX, &wish->number, err)
                            : status;
}

static flo_status read_size(const char *text, unsigned pixels[2], flo_error *err)
{
    if (!text)
        return FLO_OK;
    char *end;
    const unsigned long width = strtoul(text, &end, 10),
                        height = *end == 'x' ? strtoul(end + 1, &end, 10) : 0;
    if (*end || width < PIXELS_MIN || width > PIXELS_MAX || height < PIXELS_MIN || height > PIXELS_MAX)
        return flo_fail(err, FLO_EINVAL, "--size takes pixels from %d to %d, as in 1200x800, not '%.60s'",
                        PIXELS_MIN, PIXELS_MAX, text);
    pixels[0] = (unsigned)width;
    pixels[1] = (unsigned)height;
    return FLO_OK;
}

/* -o, or else the result's stem with .png. The caller frees it. */
static char *picture_path(const flo_arguments *arguments)
{
    char *path = flo_options_output(arguments, arguments->operands[0]);
    if (flo_argument(arguments, "output"))
        return path;
    char *png = flo_format("%.*s.png", (int)(strlen(path) - strlen(".nc")), path);
    free(path);
    return png;
}

static const flo_medium *medium_of(const char *path)
{
    const char *ending = strrchr(path, '.');
    if (ending && strcasecmp(ending, ".png") == 0)
        return &flo_png_medium;
    return ending && strcasecmp(ending, ".svg") == 0 ? &flo_svg_medium : NULL;
}

static flo_status write_picture(const char *path, const flo_scene *scene, const unsigned pixels[2],
                                flo_error *err)
{
    FILE *file = fopen(path, "wbe");
    if (!file)
        return flo_fail(err, FLO_EINVAL, "cannot write %s: %s", path, strerror(errno));
    const bool drawn = flo_scene_draw(scene, medium_of(path), pixels, file);
    if ((ferror(file) | fclose(file)) == 0 && drawn)
        return FLO_OK;
    flo_error_set(err, "cannot write %s: %s", path, drawn ? strerror(errno) : "drawing it failed");
    remove(path);
    return FLO_EIO;
}

static flo_status plot(const flo_arguments *arguments, flo_error *err)
{
    char *path = picture_path(arguments);
    unsigned pixels[2] = {0};
    flo_wish wish;
    flo_scene scene = {0};
    flo_status status = read_wish(arguments, &wish, err);
    if (status == FLO_OK)
        status = read_size(flo_argument(arguments, "size"), pixels, err);
    if (status == FLO_OK && !medium_of(path))
        status = flo_fail(err, FLO_EINVAL, "cannot write %s: a picture's name ends in .png or .svg", path);
    wish.cells = pixels[0] ? (size_t)fmin(fmax(pixels[0], pixels[1]), 2000) : 800;
    if (status == FLO_OK)
        status = flo_compose(arguments->operands[0], &wish, &scene, err);
    if (status == FLO_OK)
        status = write_picture(path, &scene, pixels, err);
    if (status == FLO_OK)
        flo_say("%s%sthe picture is in %s", scene.subtitle ? scene.subtitle : "", scene.subtitle ? "; " : "",
                path);
    flo_scene_clear(&scene);
    free(path);
    return status;
}

static const flo_option options[] = {
    {"output", "FILE", "ends in .png or .svg (default: the result's name, with .png)"},
    {"variables", "A,B", "variables, arrays or elements (default: all)"},
    {"time", "T", "the output time nearest to this (default: the last, or all)"},
    {"slice", "z=V", "fixes coordinates, as in x=1,y=2 (default: the middle of z)"},
    {"kind", "KIND", "curves or map, where either would do"},
    {"log", "AXES", "logarithmic scales: some of x,y,colour, or none"},
    {"against", "NAME", "of a sweep, the parameter along the bottom"},
    {"case", "N", "of a sweep, draws only this case"},
    {"size", "WxH", "in pixels"},
    {0},
};

const flo_command flo_plot_command = {
    .name = "plot",
    .operands = "RESULT",
    .summary = "Draws a result as curves or heat maps",
    .example = "heat.nc --variables u --time 2 -o heat.png",
    .options = {options},
    .run = plot,
};
