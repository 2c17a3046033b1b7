/* A panel for each variable on a grid: a heat map of two axes; or of one, profiles or a map against time. */
#include <math.h>

#include "coordinator/plot/compose.h"

enum {
    PROFILES_MAX = 12 /* With more times than this, a map is clearer. */
};

static char *axis_label(const flo_composer *self, unsigned which)
{
    return flo_outline_label(&self->outline, self->outline.time + 1 + self->free_axes[which], NULL);
}

static flo_status draw_maps(flo_composer *self, flo_error *err)
{
    const flo_outline *outline = &self->outline;
    const bool is_plane = self->free_count == 2;
    const unsigned across = self->free_axes[0], up = self->free_axes[1];
    for (size_t i = 0; i < self->chosen.count; i++) {
        flo_panel *panel = flo_composer_panel(self, axis_label(self, 0),
                                              is_plane ? axis_label(self, 1)
                                                       : flo_outline_label(outline, outline->time, NULL));
        if (!panel)
            continue;
        panel->title = flo_outline_label(outline, self->chosen.items[i].first, NULL);
        panel->keeps_shape = is_plane;
        flo_composer_map(self, panel, outline->axes[across], is_plane ? outline->axes[up] : (flo_ruler){0});
    }
    flo_walk walk = {.outline = outline};
    while (flo_composer_next(self, &walk, err) && walk.frame <= self->frame)
        for (size_t i = 0; i < self->scene->count && (!is_plane || walk.frame == self->frame); i++)
            flo_raster_add(&self->scene->panels[i].raster, walk.point[across],
                           is_plane ? walk.point[up] : walk.frame,
                           walk.table.row[self->chosen.items[i].first]);
    flo_table_close(&walk.table);
    return walk.status;
}

/* The frames are evenly spread, and end with the chosen one. */
static size_t frame_of(const flo_composer *self, size_t profile, size_t count)
{
    return count > 1 ? (profile * self->frame + (count - 1) / 2) / (count - 1) : self->frame;
}

static flo_status draw_profiles(flo_composer *self, size_t count, flo_error *err)
{
    const flo_outline *outline = &self->outline;
    const size_t along = outline->time + 1 + self->free_axes[0],
                 points = outline->axes[self->free_axes[0]].points;
    for (size_t i = 0; i < self->chosen.count; i++) {
        flo_panel *panel = flo_composer_panel(self, axis_label(self, 0),
                                              flo_outline_label(outline, self->chosen.items[i].first, NULL));
        const char *unit = outline->units[outline->time];
        for (size_t k = 0; panel && k < count; k++)
            *FLO_PUSH(panel->curves) = (flo_curve){
                .label = count > 1 ? flo_format("t = %g%s%s", outline->times.items[frame_of(self, k, count)],
                                                unit ? " " : "", unit ? unit : "")
                                   : NULL,
                .pen = flo_composer_graded_pen(k, count),
                .is_joined = true};
    }
    if (flo_memory_check(2.0 * (double)(self->scene->count * count * points * sizeof(flo_plot_point)),
                         "the picture", err) != FLO_OK)
        return FLO_ENOMEM;
    flo_walk walk = {.outline = outline};
    for (size_t k = 0; flo_composer_next(self, &walk, err) && walk.frame <= self->frame;) {
        k += walk.frame > frame_of(self, k, count);
        for (size_t i = 0; i < self->scene->count && walk.frame == frame_of(self, k, count); i++)
            *FLO_PUSH(self->scene->panels[i].curves.items[k].samples) =
                (flo_plot_point){{walk.table.row[along], walk.table.row[self->chosen.items[i].first]}};
    }
    flo_table_close(&walk.table);
    return walk.status;
}

flo_status flo_compose_fields(flo_composer *self, flo_error *err)
{
    const flo_wish *wish = self->wish;
    const size_t frames = self->outline.times.count;
    const bool is_plane = self->free_count == 2, has_time = !isnan(wish->time);
    if (is_plane && wish->kind == FLO_AS_CURVES)
        return flo_fail(err, FLO_EINVAL, "curves run along one axis: fix the others, as in --slice %c=%g",
                        "xyz"[self->free_axes[1]], self -> outline.axes[self->free_axes[1]].from);
    if (!is_plane && has_time && wish->kind == FLO_AS_MAP)
        return flo_fail(err, FLO_EINVAL, "a map of one axis shows all times, so it takes no --time");
    if (is_plane || has_time || (frames == 1 && wish->kind != FLO_AS_MAP))
        flo_composer_note(self, self->outline.time, self->outline.times.items[self->frame]);
    if (is_plane || wish->kind == FLO_AS_MAP ||
        (wish->kind == FLO_AS_SUITS && !has_time && frames > PROFILES_MAX))
        return draw_maps(self, err);
    return draw_profiles(self, has_time ? 1 : frames <= PROFILES_MAX ? frames : 9, err);
}
