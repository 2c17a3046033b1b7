/* Implicit sweeps of subdomains, as a fleet drives them: pins, probes, warm starts and amends. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/kernel/patch.h"
#include "solvers/linear/rows.h"
#include "tests/support/rig.h"
#include "tests/support/suite.h"

static const char *const options[] = {"integrator=backward-euler step=0.01", "integrator=bdf rtol=1e-4",
                                      "integrator=irk4 rtol=1e-3", "integrator=bdf step=0.005"};

/* A run over the whole grid, which records its every stage. */
typedef struct {
    flo_rig *rig;
    size_t variables;
    flo_field state, end, spare;
    flo_pace pace;
    flo_trace stages;
    double measures[64], accuracy[2];
} run;

static flo_field make_state(const run *self, const flo_box *box)
{
    flo_field field;
    ck_assert_int_eq(
        flo_field_create(box, flo_stepper_layers(self->rig->stepper) * self->variables, &field, NULL),
        FLO_OK);
    for (size_t i = 0; i < field.volume * field.variables; i++)
        field.values[i] = NAN;
    return field;
}

static run begin(flo_rig *rig)
{
    run self = {.rig = rig, .variables = rig->model.problem.variable_count, .accuracy = {1e-12, 1e-12}};
    self.state = make_state(&self, &rig->whole);
    self.end = make_state(&self, &rig->whole);
    self.spare = make_state(&self, &rig->whole);
    self.stages =
        (flo_trace){rig->whole, flo_alloc(flo_box_points(&rig->whole) * self.variables * 16, sizeof(double))};
    flo_stepper_initial(rig->stepper, &self.state);
    flo_pace_begin(flo_stepper_pacer(rig->stepper), &self.pace);
    return self;
}

static void end(run *self)
{
    flo_field_clear(&self->state);
    flo_field_clear(&self->end);
    flo_field_clear(&self->spare);
    free(self->stages.values);
    flo_rig_close(self->rig);
}

static void finish(const run *self, flo_sweep *sweep)
{
    sweep->steps_done = 0;
    do
        flo_stepper_sweep(self->rig->stepper, sweep, 1);
    while (sweep->steps_done < sweep->span.steps);
    ck_assert(!sweep->failed);
}

static void sweep_whole(run *self)
{
    const flo_gauge gauge = {self->rig->whole, memset(self->measures, 0, sizeof self->measures)};
    flo_sweep sweep = {self->pace.span,
                       &self->state,
                       &self->end,
                       &self->spare,
                       &self->rig->whole,
                       1,
                       NULL,
                       0,
                       &self->stages,
                       1,
                       &gauge,
                       1,
                       .accuracy = self->accuracy};
    finish(self, &sweep);
    ck_assert(sweep.converged);
    ck_assert(sweep.cost > 0 || sweep.span.steps == 0);
    flo_stepper_measure(self->rig->stepper, &self->end, &self->rig->whole, 0, self->measures);
}

/* The pace goes through its words, as it does between peers. */
static void turn(run *self, uint32_t most_steps)
{
    const flo_pacer *pacer = flo_stepper_pacer(self->rig->stepper);
    flo_error *err = &self->rig->error;
    flo_pace next;
    flo_span guess;
    double words[FLO_PACE_WORDS_MAX];
    const bool guessed = flo_pace_guess(pacer, &self->pace, most_steps, &guess);
    ck_assert_ok(flo_pace_next(pacer, &self->pace, self->measures, most_steps, &next, err), err);
    ck_assert_ok(flo_pace_unpack(pacer, words, flo_pace_pack(pacer, &next, words), &self->pace, err), err);
    ck_assert(flo_span_equal(&next.span, &self->pace.span) &&
              (!guessed || flo_span_equal(&guess, &next.span)));
    if (!next.rewind)
        flo_field_copy(&self->state, &self->end, &self->rig->whole);
}

static void go_on(run *self, int spans, uint32_t most_steps)
{
    for (int i = 0; i < spans && !self->pace.done; i++) {
        sweep_whole(self);
        turn(self, most_steps);
    }
}

/* A part at the low end of each axis. On a periodic one, it reaches across the seam. */
typedef struct {
    flo_box region;
    flo_field from, to, spare;
    flo_trace pins[2 * FLO_AXES];
    double measures[64];
    flo_gauge gauge;
    flo_sweep sweep;
} part;

static part *make_part(const run *self)
{
    const flo_problem *problem = &self->rig->model.problem;
    part *made = flo_alloc(1, sizeof *made);
    made->region = self->rig->whole;
    for (unsigned axis = 0; axis < problem->dimensions; axis++) {
        made->region.low[axis] = problem->axes[axis].periodic ? -3 : 0;
        made->region.high[axis] /= 2;
    }
    const flo_box grown = flo_box_grow(problem, &made->region, 1), known = flo_box_clip(problem, &grown);
    made->from = make_state(self, &known);
    made->to = make_state(self, &known);
    made->spare = make_state(self, &known);
    flo_field_copy_wrapped(&made->from, problem, &self->state, &made->region);
    flo_box boxes[2 * FLO_AXES];
    const size_t count = flo_box_subtract(&known, &made->region, boxes);
    const size_t arrays = self->variables * flo_stepper_levels(self->rig->stepper, &self->pace.span);
    const flo_field stages = flo_field_packed(&self->rig->whole, arrays, self->stages.values);
    for (size_t i = 0; i < count; i++) {
        made->pins[i] = (flo_trace){boxes[i], flo_alloc(arrays * flo_box_points(&boxes[i]), sizeof(double))};
        flo_field pin = flo_field_packed(&boxes[i], arrays, made->pins[i].values);
        flo_field_copy_wrapped(&pin, problem, &stages, &boxes[i]);
    }
    made->gauge = (flo_gauge){made->region, made->measures};
    made->sweep = (flo_sweep){self->pace.span,
                              &made->from,
                              &made->to,
                              &made->spare,
                              &made->region,
                              1,
                              made->pins,
                              count,
                              NULL,
                              0,
                              &made->gauge,
                              1,
                              .cache = flo_cache_create(self->rig->stepper),
                              .accuracy = self->accuracy};
    return made;
}

static double part_error(const run *self, part *made)
{
    flo_field_copy_wrapped(&made->spare, &self->rig->model.problem, &self->end, &made->region);
    const flo_field expected = flo_field_slice(&made->spare, 0, self->variables);
    return flo_rig_difference(&expected, &made->to, &made->region);
}

static void drop_part(part *made)
{
    for (size_t i = 0; i < made->sweep.pin_count; i++)
        free(made->pins[i].values);
    flo_cache_destroy(&made->sweep.cache);
    flo_field_clear(&made->from);
    flo_field_clear(&made->to);
    flo_field_clear(&made->spare);
    free(made);
}

static void check_parts(run *self, int spans)
{
    for (int i = 0; i < spans && !self->pace.done; i++) {
        sweep_whole(self);
        part *made = make_part(self);
        finish(self, &made->sweep);
        ck_assert_double_lt(part_error(self, made), 1e-9);
        drop_part(made);
        turn(self, 3);
    }
}

START_TEST(a_part_with_the_right_pins_gets_what_the_whole_grid_gets)
{
    run self = begin(flo_rig_sample(_i / 3, options[_i % 3]));
    check_parts(&self, 7);
    end(&self);
}
END_TEST

START_TEST(so_it_does_with_an_algebraic_field_and_a_jump)
{
    run self = begin(flo_rig_open("grid: {x: {from: 0, to: 1, points: 20}}\n"
                                  "variables: {u: 1 + x, w: 0}\n"
                                  "equations: ['der(u) = 0.1*dxx(u) - w', 'dxx(w) = w^3 - u']\n"
                                  "boundary: {x.high: ['w = if(t < 0.05, 1, 2)']}\n"
                                  "time: {from: 0, to: 0.1, every: 0.001}\n",
                                  options[_i]));
    check_parts(&self, 1000);
    ck_assert(self.pace.done);
    end(&self);
}
END_TEST

START_TEST(sweeping_again_is_cheap_and_single_iterations_reach_the_same_answer)
{
    run self = begin(flo_rig_sample(1, options[_i]));
    go_on(&self, 6, 1);
    sweep_whole(&self);
    part *made = make_part(&self);
    const double right = made->pins[0].values[5];
    made->pins[0].values[5] += 0.01;
    finish(&self, &made->sweep);
    ck_assert_double_gt(part_error(&self, made), 1e-9);
    made->pins[0].values[5] = right;
    made->sweep.warm = true;
    made->sweep.iterations = 1;
    int sweeps = 0;
    do
        finish(&self, &made->sweep);
    while (++sweeps < 20 && !made->sweep.converged);
    ck_assert(sweeps > 1 && sweeps < 20);
    ck_assert_double_lt(part_error(&self, made), 1e-10);
    const flo_cache_counts before = flo_cache_count(made->sweep.cache);
    made->sweep.iterations = 0;
    finish(&self, &made->sweep);
    ck_assert(made->sweep.converged);
    ck_assert_uint_le(flo_cache_count(made->sweep.cache).newton_iterations - before.newton_iterations,
                      _i == 2 ? 4 : 2);
    drop_part(made);
    end(&self);
}
END_TEST

START_TEST(longer_spans_give_the_same_result)
{
    run one = begin(flo_rig_sample(2, options[_i])), more = begin(flo_rig_sample(2, options[_i]));
    go_on(&one, 1000, 1);
    go_on(&more, 1000, 4);
    ck_assert(one.pace.done && more.pace.done);
    const flo_field solution = flo_field_slice(&one.state, 0, one.variables);
    ck_assert_double_lt(flo_rig_difference(&solution, &more.state, &one.rig->whole), _i == 1 ? 1e-4 : 1e-12);
    end(&one);
    end(&more);
}
END_TEST

START_TEST(a_damaged_pace_is_refused_or_leads_to_a_sound_span)
{
    static const double damage[] = {NAN, INFINITY, -1, 0, 0.5, 1, 2, 7, 1e-300, 1e300};
    run self = begin(flo_rig_sample(2, options[_i]));
    go_on(&self, 5, 2);
    const flo_pacer *pacer = flo_stepper_pacer(self.rig->stepper);
    double words[FLO_PACE_WORDS_MAX];
    const size_t count = flo_pace_pack(pacer, &self.pace, words);
    for (size_t i = 0; i < count * 10; i++) {
        flo_pace read;
        flo_pace_pack(pacer, &self.pace, words);
        words[i / 10] = damage[i % 10];
        if (flo_pace_unpack(pacer, words, count, &read, NULL) != FLO_OK)
            continue;
        ck_assert(i % 10 >= 2 && read.span.history.known < flo_stepper_layers(self.rig->stepper));
        ck_assert(flo_span_time(&read.span, 0) >= 0 && flo_span_time(&read.span, read.span.steps) <= 0.13);
        flo_pace_next(pacer, &read, self.measures, 3, &read, NULL);
    }
    end(&self);
}
END_TEST

void flo_add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_part_with_the_right_pins_gets_what_the_whole_grid_gets, 3,
                        3 * FLO_RIG_MODELS);
    tcase_add_loop_test(tests, so_it_does_with_an_algebraic_field_and_a_jump, 0, 4);
    tcase_add_loop_test(tests, sweeping_again_is_cheap_and_single_iterations_reach_the_same_answer, 0, 3);
    tcase_add_loop_test(tests, longer_spans_give_the_same_result, 0, 4);
    tcase_add_loop_test(tests, a_damaged_pace_is_refused_or_leads_to_a_sound_span, 0, 4);
}
