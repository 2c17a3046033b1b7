/* Which craft a job takes, and that of grids, which is desk.h and root.h. */
#include "client/craft.h"

static flo_status compile(const flo_job *job, uint32_t threads, void **engine, flo_error *warning,
                          flo_error *err)
{
    flo_settings settings = job->settings;
    settings.threads = threads; /* The owner of the machine decides, not the job. */
    flo_stepper *stepper = NULL;
    const flo_status status = flo_stepper_create(&job->problem, &settings, &stepper, err);
    if (status == FLO_OK && flo_stepper_warning(stepper))
        flo_error_set(warning, "%s", flo_stepper_warning(stepper));
    *engine = stepper;
    return status;
}

static void release(void *engine)
{
    flo_stepper_destroy(&(flo_stepper *){engine});
}

static size_t measure_count(const void *engine)
{
    return flo_pacer_measure_count(flo_stepper_pacer(engine));
}

static uint32_t *neighbours(const flo_office *office, uint32_t part, size_t *count)
{
    const flo_layout *layout = &office->roster.layout;
    const flo_job *job = &office->job;
    return flo_layout_neighbours(layout, &job->problem, part,
                                 flo_layout_overlap_limit(layout, &job->problem, &job->settings), count);
}

static flo_status create(void *engine, const flo_job *job, const flo_layout *layout, uint32_t part,
                         bool initial, void **out, flo_error *err)
{
    flo_desk *desk = NULL;
    const flo_status status = flo_desk_create(engine, job, layout, part, initial, &desk, err);
    *out = desk;
    return status;
}

static void destroy(void *desk)
{
    flo_desk_destroy(&(flo_desk *){desk});
}

static flo_status restore(void *desk, const flo_set *set, uint32_t index, bool own, const Flo__Piece *piece,
                          flo_effort *effort, flo_error *err)
{
    return flo_desk_restore(desk, set, index, own, piece, effort, err);
}

static flo_status open_window(void *desk, flo_opening *opening, flo_effort *effort, flo_error *err)
{
    return flo_desk_open(desk, opening, effort, err);
}

static flo_status receive(void *desk, size_t neighbour, const flo_bytes *payload, flo_effort *effort,
                          flo_error *err)
{
    return flo_desk_receive(desk, neighbour, payload, effort, err);
}

static flo_status advance(void *desk, uint64_t budget, bool *settled, flo_effort *effort, flo_error *err)
{
    return flo_desk_advance(desk, budget, settled, effort, err);
}

static flo_status publish(void *desk, size_t neighbour, bool *coarse, flo_bytes *payload, flo_effort *effort,
                          flo_error *err)
{
    return flo_desk_publish(desk, neighbour, coarse, payload, effort, err);
}

static void sum_up(void *desk, flo_summary *summary)
{
    flo_desk_sum_up(desk, summary);
}

static bool can_work_ahead(const void *desk)
{
    return flo_desk_can_work_ahead(desk);
}

static void work_ahead(void *desk, uint64_t budget, flo_effort *effort)
{
    flo_desk_work_ahead(desk, budget, effort);
}

const flo_craft flo_grid_craft = {compile, release,        measure_count,  neighbours, create,
                                  destroy, restore,        open_window,    receive,    advance,
                                  publish, sum_up,         can_work_ahead, work_ahead, flo_root_decide,
                                  false,   &flo_grid_assay};

const flo_craft *flo_craft_of(const flo_job *job)
{
    return flo_job_is_divided(job) ? &flo_network_craft : &flo_grid_craft;
}
