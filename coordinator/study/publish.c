#include "coordinator/study/publish.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/folder.h"

#define PLOT_LIST "plots.json"

/* After a failure it writes nothing more. */
typedef struct {
    const char *folder;
    char *text;
    size_t size;
    FILE *page; /* Gathers the next file in `text`. */
    flo_status status;
    flo_error *err;
} press;

static void print_page(press *self, const char *name)
{
    char *draft = flo_format("%s/.draft", self->folder), *path = flo_format("%s/%s", self->folder, name);
    if (self->status == FLO_OK) {
        FILE *file = fflush(self->page) == 0 && !ferror(self->page) ? fopen(draft, "we") : NULL;
        const bool written = file && fwrite(self->text, 1, self->size, file) == self->size;
        if (!file || fclose(file) != 0 || !written || rename(draft, path) != 0) {
            self->status = flo_fail(self->err, FLO_EIO, "cannot write %s: %s", path, strerror(errno));
            unlink(draft);
        }
    }
    rewind(self->page);
    free(draft);
    free(path);
}

/* A number of 0 is left out of the name. */
static void print_plot(press *self, const char *stem, size_t number, json_t *names)
{
    char *name = number ? flo_format("%s-%zu.svg", stem, number) : flo_format("%s.svg", stem);
    print_page(self, name);
    json_object_set_new(names, name, json_true());
    free(name);
}

static void print_plots(press *self, const flo_study *study, json_t *names)
{
    for (size_t i = 0; i < study->runs.count; i++) {
        const flo_study_run *run = &study->runs.items[i];
        const size_t set =
            study->levels[FLO_FACTOR_PARAMETERS].count > 1 ? run->at[FLO_FACTOR_PARAMETERS] + 1 : 0;
        if (flo_has_plots(study, run)) {
            flo_write_plot(self->page, study, run, FLO_PLOT_TIME);
            print_plot(self, "time", set, names);
            flo_write_plot(self->page, study, run, FLO_PLOT_BYTES);
            print_plot(self, "bytes", set, names);
        }
        if (flo_has_timeline(run)) {
            flo_write_timeline(self->page, study, run);
            print_plot(self, "timeline", i + 1, names);
        }
    }
}

static void remove_old_plots(const char *output, const char *state, const json_t *names)
{
    json_t *list;
    flo_folder_read(state, PLOT_LIST, &list, NULL);
    for (void *at = json_object_iter(list); at; at = json_object_iter_next(list, at)) {
        const char *name = json_object_iter_key(at), *dot = strrchr(name, '.');
        if (json_object_get(names, name) || strchr(name, '/') || !dot || strcmp(dot, ".svg") != 0)
            continue;
        char *path = flo_format("%s/%s", output, name);
        unlink(path);
        free(path);
    }
    json_decref(list);
}

flo_status flo_study_publish(const flo_study *study, const char *output, const char *state, flo_error *err)
{
    press self = {.folder = output, .err = err};
    self.page = open_memstream(&self.text, &self.size);
    if (!self.page)
        return flo_fail(err, FLO_EIO, "cannot make the report: %s", strerror(errno));
    json_t *names = json_object();
    flo_write_runs(self.page, study);
    print_page(&self, "runs.csv");
    flo_write_report(self.page, study);
    print_page(&self, "report.html");
    print_plots(&self, study, names);
    fclose(self.page);
    free(self.text);
    if (self.status == FLO_OK) {
        remove_old_plots(output, state, names);
        self.status = flo_folder_write(state, PLOT_LIST, json_incref(names), false, err);
    }
    json_decref(names);
    return self.status;
}
