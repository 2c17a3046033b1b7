/* A point's values do not depend on the regions, the tiling or the threads. One sweep of the whole
 * grid records every waveform; random parts of the grid are then swept again between pins. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/random.h"
#include "solvers/integrators/tiling.h"
#include "solvers/kernel/patch.h"
#include "tests/support/rig.h"
#include "tests/support/suite.h"

enum {
    STEPS = 11,
    TRIALS = 40,
    BOXES_MAX = 4 * FLO_AXES,
};

typedef struct {
    flo_rig *rig;
    const flo_problem *problem;
    flo_random random;
    flo_span span;
    size_t samples, measure_count; /* Samples: variables times stages times steps. */
    flo_field start, end;
    flo_trace all;
} record;

static int64_t between(record *self, int64_t least, int64_t most)
{
    return least + (int64_t)(flo_random_next(&self->random) % (uint64_t)(most - least + 1));
}

static flo_trace new_trace(const record *self, const flo_box *box)
{
    return (flo_trace){*box, flo_alloc(self->samples * flo_box_points(box), sizeof(double))};
}

/* The recorded waveform of a box, which may name images. */
static flo_trace recorded(const record *self, const flo_box *box)
{
    const flo_trace trace = new_trace(self, box);
    flo_field to = flo_field_packed(box, self->samples, trace.values);
    const flo_field from = flo_field_packed(&self->all.box, self->samples, self->all.values);
    flo_field_copy_wrapped(&to, self->problem, &from, box);
    return trace;
}

static void sweep_whole(record *self, flo_field *to, const flo_trace *probe, const flo_gauge *gauge)
{
    flo_field spare = flo_rig_field(self->rig, &self->rig->whole);
    flo_sweep sweep = {self->span, &self->start,  to, &spare, &self->rig->whole,
                       1,          NULL,          0,  probe,  probe != NULL,
                       gauge,      gauge != NULL, 0};
    flo_stepper_retile(self->rig->stepper, &flo_tiling_default);
    const uint64_t made = flo_stepper_sweep(self->rig->stepper, &sweep, UINT64_MAX);
    ck_assert_uint_eq(made, self->samples * flo_box_points(&self->rig->whole));
    flo_field_clear(&spare);
}

static record make_record(int number)
{
    static const char *const options[] = {"integrator=euler step=1 threads=3", "threads=3",
                                          "integrator=euler backend=avx2 threads=1",
                                          "step=1 backend=reference threads=2"};
    flo_rig *rig = flo_rig_sample(number % FLO_RIG_MODELS, options[number / FLO_RIG_MODELS]);
    record self = {
        .rig = rig,
        .problem = &rig->model.problem,
        .random = {(uint64_t)number},
        .span = {.step = 0.002, .limit = 0.027, .latest = 0.026, .first = 3, .last = 13, .steps = STEPS},
        .samples = rig->model.problem.variable_count * flo_integrator_stages(&rig->model.settings) * STEPS,
        .measure_count = flo_pacer_measure_count(flo_stepper_pacer(rig->stepper)),
        .start = flo_rig_field(rig, &rig->whole),
        .end = flo_rig_field(rig, &rig->whole)};
    self.all = new_trace(&self, &rig->whole);
    flo_stepper_initial(rig->stepper, &self.start);
    sweep_whole(&self, &self.end, &self.all, NULL);
    return self;
}

static void clear_record(record *self)
{
    free(self->all.values);
    flo_field_clear(&self->start);
    flo_field_clear(&self->end);
    flo_rig_close(self->rig);
}

static void retile_at_random(record *self)
{
    flo_tiling tiling = {.slab_bytes = (size_t)between(self, 1, 6000),
                         .length = between(self, 3, 50),
                         .whole_bytes = between(self, 0, 3) ? 0 : SIZE_MAX,
                         .whole_depth = (unsigned)between(self, 1, 60),
                         .thread_updates = 1};
    for (unsigned i = 0; i < FLO_AXES; i++) {
        tiling.depth[i] = (unsigned)between(self, 1, 11);
        tiling.tile_bytes[i] = (size_t)1 << between(self, 5 + 5 * i, 14 + 4 * i);
    }
    flo_stepper_retile(self->rig->stepper, &tiling);
}

static flo_box box_within(record *self, const flo_box *outer)
{
    flo_box box = *outer;
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        if (between(self, 0, 2))
            box.low[axis] = between(self, box.low[axis], box.high[axis] - 1);
        if (between(self, 0, 2))
            box.high[axis] = between(self, box.low[axis] + 1, box.high[axis]);
    }
    return box;
}

/* A subdomain and the box of its fields. Along a periodic axis it goes all round or is moved. */
static flo_box choose_part(record *self, flo_box *fields)
{
    flo_box part = box_within(self, &self->rig->whole);
    int64_t by[FLO_AXES] = {0};
    bool round[FLO_AXES];
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        round[axis] = self->problem->axes[axis].periodic && between(self, 0, 1);
        if (self->problem->axes[axis].periodic && !round[axis])
            by[axis] = between(self, -40, 40);
    }
    part = flo_box_shift(&part, by);
    const flo_box grown = flo_box_grow(self->problem, &part, 1);
    *fields = flo_box_clip(self->problem, &grown);
    for (unsigned axis = 0; axis < FLO_AXES; axis++) {
        if (round[axis]) {
            fields->low[axis] = 0;
            fields->high[axis] = self->problem->axes[axis].points;
        }
    }
    return part;
}

static size_t add_pins(const record *self, const flo_box *outer, const flo_box *inner, flo_trace *pins)
{
    flo_box boxes[2 * FLO_AXES];
    const size_t count = flo_box_subtract(outer, inner, boxes);
    for (size_t i = 0; i < count; i++)
        pins[i] = recorded(self, &boxes[i]);
    return count;
}

static void check_result(record *self, const flo_sweep *sweep)
{
    flo_field wanted = flo_rig_field(self->rig, &sweep->to->box);
    for (size_t i = 0; i < sweep->region_count; i++)
        flo_field_copy_wrapped(&wanted, self->problem, &self->end, &sweep->regions[i]);
    ck_assert(memcmp(wanted.values, sweep->to->values, wanted.volume * wanted.variables * sizeof(double)) ==
              0);
    flo_field_clear(&wanted);
    const flo_trace trace = recorded(self, &sweep->probes->box);
    ck_assert(memcmp(trace.values, sweep->probes->values,
                     self->samples * flo_box_points(&trace.box) * sizeof(double)) == 0);
    free(trace.values);
}

/* A box, perhaps with a hole as when only a band is swept again. */
static void sweep_random_part(record *self)
{
    flo_box fields, regions[2 * FLO_AXES];
    const flo_box part = choose_part(self, &fields);
    flo_box hole = box_within(self, &part);
    if (between(self, 0, 1) || flo_box_equal(&hole, &part))
        hole = (flo_box){0};
    const size_t region_count = flo_box_subtract(&part, &hole, regions);
    const flo_box unseen = flo_box_grow(self->problem, &hole, -1);
    flo_trace pins[BOXES_MAX];
    size_t pin_count = add_pins(self, &fields, &part, pins);
    pin_count += add_pins(self, &hole, &unseen, pins + pin_count);
    flo_field from = flo_rig_field(self->rig, &fields), to = flo_rig_field(self->rig, &fields),
              spare = flo_rig_field(self->rig, &fields);
    for (size_t i = 0; i < region_count; i++)
        flo_field_copy_wrapped(&from, self->problem, &self->start, &regions[i]);
    const flo_box probed = box_within(self, &regions[0]);
    const flo_trace probe = new_trace(self, &probed);
    flo_sweep sweep = {self->span, &from, &to,  &spare, regions, region_count, pins, pin_count,
                       &probe,     1,     NULL, 0,      0};
    retile_at_random(self);
    while (sweep.steps_done < STEPS) {
        flo_stepper_sweep(self->rig->stepper, &sweep, (uint64_t)between(self, 0, 20000));
        flo_field_clear(&from);
    }
    check_result(self, &sweep);
    for (size_t i = 0; i < pin_count; i++)
        free(pins[i].values);
    free(probe.values);
    flo_field_clear(&to);
    flo_field_clear(&spare);
}

START_TEST(any_part_swept_between_pins_gets_the_same_bits)
{
    record self = make_record(_i);
    for (int trial = 0; trial < (_i < 2 * FLO_RIG_MODELS ? TRIALS : TRIALS / 5); trial++)
        sweep_random_part(&self);
    clear_record(&self);
}
END_TEST

START_TEST(the_measures_of_parts_add_up_to_those_of_the_whole)
{
    record self = make_record(FLO_RIG_MODELS + _i);
    flo_stepper *stepper = self.rig->stepper;
    const flo_box whole = self.rig->whole;
    double *wanted = flo_alloc(self.measure_count, sizeof *wanted),
           *got = flo_alloc(self.measure_count, sizeof *got);
    sweep_whole(&self, &self.end, NULL, &(flo_gauge){whole, wanted});
    ck_assert_double_gt(wanted[self.problem->variable_count], 0);
    flo_stepper_measure(stepper, &self.end, &whole, 0.027, wanted);
    flo_field to = flo_rig_field(self.rig, &whole), spare = flo_rig_field(self.rig, &whole);
    for (int trial = 0; trial < 5; trial++) {
        flo_box boxes[1 + 2 * FLO_AXES] = {box_within(&self, &whole)};
        flo_gauge gauges[1 + 2 * FLO_AXES];
        const size_t count = 1 + flo_box_subtract(&whole, &boxes[0], boxes + 1);
        memset(got, 0, self.measure_count * sizeof *got);
        for (size_t i = 0; i < count; i++) {
            gauges[i] = (flo_gauge){boxes[i], got};
            flo_stepper_measure(stepper, &self.end, &boxes[i], 0.027, got);
        }
        retile_at_random(&self);
        flo_sweep sweep = {self.span, &self.start, &to, &spare, &whole, 1, NULL,
                           0,         NULL,        0,   gauges, count,  0};
        flo_stepper_sweep(stepper, &sweep, UINT64_MAX);
        ck_assert_mem_eq(got, wanted, self.measure_count * sizeof *got);
        ck_assert_double_eq(flo_rig_difference(&self.end, &to, &whole), 0);
    }
    flo_field_clear(&to);
    flo_field_clear(&spare);
    free(got);
    free(wanted);
    clear_record(&self);
}
END_TEST

START_TEST(a_probe_holds_each_stage_of_each_step)
{
    flo_rig *rig = flo_rig_open("grid: {x: {from: 0, to: 1, points: 2}}\nvariables: {u: x, v: 10}\n"
                                "equations: [der(u) = 2, der(v) = 4]\ntime: {from: 0, to: 2, every: 2}\n",
                                "step=1");
    flo_field from = flo_rig_field(rig, &rig->whole), to = flo_rig_field(rig, &rig->whole),
              spare = flo_rig_field(rig, &rig->whole);
    flo_stepper_initial(rig->stepper, &from);
    double got[2][4][2];
    const double wanted[2][4][2] = {{{1, 3}, {2, 4}, {2, 4}, {3, 5}},
                                    {{10, 14}, {12, 16}, {12, 16}, {14, 18}}};
    const flo_trace probe = {{{1, 0, 0}, {2, 1, 1}}, &got[0][0][0]};
    flo_sweep sweep = {{.step = 1, .limit = 2, .latest = 2, .last = 1, .steps = 2},
                       &from,
                       &to,
                       &spare,
                       &rig->whole,
                       1,
                       NULL,
                       0,
                       &probe,
                       1,
                       NULL,
                       0,
                       0};
    flo_stepper_sweep(rig->stepper, &sweep, UINT64_MAX);
    for (size_t i = 0; i < 16; i++)
        ck_assert_double_eq_tol(probe.values[i], wanted[i / 8][i / 2 % 4][i % 2], 1e-14);
    sweep.span.steps = sweep.steps_done = 0;
    ck_assert_uint_eq(flo_stepper_sweep(rig->stepper, &sweep, UINT64_MAX), 0);
    ck_assert_double_eq(flo_rig_difference(&from, &to, &rig->whole), 0);
    flo_field_clear(&from);
    flo_field_clear(&to);
    flo_field_clear(&spare);
    flo_rig_close(rig);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, any_part_swept_between_pins_gets_the_same_bits, 0, 4 * FLO_RIG_MODELS);
    tcase_add_loop_test(tests, the_measures_of_parts_add_up_to_those_of_the_whole, 0, FLO_RIG_MODELS);
    tcase_add_test(tests, a_probe_holds_each_stage_of_each_step);
}
