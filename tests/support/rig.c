#include "tests/support/rig.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/memory.h"
#include "solvers/kernel/kernel.h"
#include "tests/support/suite.h"

flo_rig *flo_rig_read(const char *text, const char *options)
{
    flo_rig *rig = flo_alloc(1, sizeof *rig);
    char *words = flo_copy_text(options), *rest = words, *word, *settings[16];
    const char *sets[16];
    size_t set_count = 0, setting_count = 0;
    while ((word = strsep(&rest, " ")) && *word) {
        char *equals = word + strcspn(word, "=");
        *equals = '\0';
        if (flo_settings_knows(word)) {
            settings[setting_count++] = word;
        } else {
            *equals = '=';
            sets[set_count++] = word;
        }
    }
    flo_error err;
    ck_assert_ok(flo_model_parse("model", text, strlen(text), sets, set_count, &rig->model, &err), &err);
    for (size_t i = 0; i < setting_count; i++)
        ck_assert_ok(flo_settings_set(&rig->model.settings, settings[i], strchr(settings[i], '\0') + 1, &err),
                     &err);
    rig->whole = flo_box_whole(&rig->model.problem);
    free(words);
    return rig;
}

void flo_rig_compile(flo_rig *rig)
{
    flo_error err;
    ck_assert_ok(flo_stepper_create(&rig->model.problem, &rig->model.settings, &rig->stepper, &err), &err);
}

flo_rig *flo_rig_open(const char *text, const char *options)
{
    flo_rig *rig = flo_rig_read(text, options);
    flo_rig_compile(rig);
    return rig;
}

void flo_rig_close(flo_rig *rig)
{
    flo_stepper_destroy(&rig->stepper);
    flo_field_clear(&rig->last);
    flo_model_clear(&rig->model);
    free(rig);
}

flo_field flo_rig_field(const flo_rig *rig, const flo_box *box)
{
    flo_field field;
    flo_error err;
    ck_assert_ok(flo_field_create(box, rig->model.problem.variable_count, &field, &err), &err);
    for (size_t i = 0; i < field.volume * field.variables; i++)
        field.values[i] = NAN;
    return field;
}

static flo_status keep_frame(void *context, double time, const flo_field *field, flo_error *err)
{
    (void)time;
    (void)err;
    flo_rig *rig = context;
    flo_field_copy(&rig->last, field, &rig->whole);
    rig->frames++;
    return FLO_OK;
}

flo_status flo_rig_solve(flo_rig *rig)
{
    flo_field_clear(&rig->last);
    rig->last = flo_rig_field(rig, &rig->whole);
    rig->frames = 0;
    return flo_solve(rig->stepper, &(flo_solve_hooks){.context = rig, .frame = keep_frame}, &rig->figures,
                     &rig->error);
}

double flo_rig_difference(const flo_field *a, const flo_field *b, const flo_box *box)
{
    double worst = 0;
    for (size_t v = 0; v < a->variables; v++) {
        double gap = 0, magnitude = 1e-300;
        FLO_EACH_POINT (at, *box) {
            const double here = fabs(FLO_AT(a, v, at) - FLO_AT(b, v, at));
            if (isnan(here))
                return INFINITY;
            gap = fmax(gap, here);
            magnitude = fmax(magnitude, fabs(FLO_AT(a, v, at)));
        }
        worst = fmax(worst, gap / magnitude);
    }
    return worst;
}

static const char rod[] =
    "grid: {x: {from: 0, to: 9, points: 77}}\n"
    "variables: {u: 1 + 0.3*sin(x), v: 1e9*cos(x/2)}\n"
    "equations:\n"
    "  - der(u) = dxx(u, 0.1 + 0.01*x + 0.02*u) - dx(u^2/2) + sin(x - 9*t)/(1 + u^2)\n"
    "  - der(v) = 0.1*dxx(v) - cos(x)*dx(v, cos(x)) + 1e9*(u - 1) - v/(2 + x)\n"
    "boundary: {x.low: [u = 1 + 0.1*sin(20*t), dx(v) = 0.5*v*u], x.high: [dx(u) = t - u, v = 3e8*(1 + t)]}\n";

static const char sheet[] =
    "grid: {x: {from: 0, to: 4, points: 43}, y: {from: 1, to: 4, points: 31}}\n"
    "let: {w: cos(30*t) + sin(x)*y/4}\n"
    "variables: {u: 1 + 0.3*sin(x*y), v: 2 + cos(x - y)}\n"
    "equations:\n"
    "  - der(u) = 0.1*dxx(u) + dyy(u, 0.02*exp(y/3)) - w*dx(u, w) + exp(-(x - 2)^2 - (y - 2)^2) - u*v\n"
    "  - der(v) = 0.1*laplace(v) + cos(3*x - 20*t)*u + sin(y*t)*(u - v) + if(x > 1, log(x - 1)*u/9, 0)\n"
    "boundary:\n"
    "  x.low: [u = 1 + y*t, dx(v) = v*u - y]\n"
    "  x.high: [v = 2]\n"
    "  y.low: [u = sin(x + 5*t), dy(v) = x*t]\n"
    "  y.high: [dy(u) = -u^3, v = 1 + x/4]\n";

static const char torus[] = "grid: {x: {from: 0, to: 2*pi, points: 37}, y: {from: 0, to: 2*pi, points: 29}}\n"
                            "variables: {u: sin(x)*cos(y), v: 1 + y/9}\n"
                            "equations:\n"
                            "  - der(u) = laplace(u, 0.3 + x/30) - u*dy(v) + x*y/9\n"
                            "  - der(v) = 0.3*laplace(v) + dx(u*x) - u*v^2\n"
                            "boundary: {x: periodic, y: periodic}\n";

static const char block[] =
    "grid: {x: {from: 0, to: 2, points: 19}, y: {from: 0, to: 1, points: 11}, z: {from: 1, to: 3, points: "
    "17}}\n"
    "variables: {u: 1 + x*y + cos(2*z)/5}\n"
    "equations: ['der(u) = laplace(u, 0.03*(1 + x^2/4 + sin(2*y)/2 + z/5)) + exp(-x*y*z) - z*t*u']\n"
    "boundary:\n"
    "  x.low: [u = 2 + 0.3*y]\n"
    "  x.high: [dx(u) = -0.1*(u^4 - 0.5)]\n"
    "  y.low: [u = 1.2 + 0.1*z]\n"
    "  z.low: [dz(u) = 1.5*(u - 0.2) - x*t]\n"
    "  z.high: [u = 0.5 + x*sin(30*t)]\n";

static const char pipe[] = "grid: {x: {from: 0, to: 2, points: 18}, y: {from: 0, to: 1, points: 9}, z: "
                           "{from: 1, to: 3, points: 14}}\n"
                           "variables: {u: 1 + x*y + cos(2*z)/5}\n"
                           "equations: ['der(u) = 0.1*laplace(u) - dy(u, 1) + y']\n"
                           "boundary: {x.low: [dx(u) = u*z + y], y: periodic, z.high: [dz(u) = x - u]}\n";

static void add_diagonals(flo_problem *problem)
{
    static const int8_t shifts[][FLO_AXES] = {{-1, -1, 0}, {1, -1, 0},  {1, 1, 0},
                                              {-1, 1, 0},  {-1, 1, -1}, {1, 0, 1}};
    flo_ref *rate = &problem->variables[0].rate;
    for (unsigned i = 0; i < 2 * problem->dimensions; i++) {
        const flo_node leaf = {.op = FLO_OP_VARIABLE, .shift = {shifts[i][0], shifts[i][1], shifts[i][2]}};
        *rate = flo_graph_binary(&problem->graph, i % 2 ? FLO_OP_ADD : FLO_OP_SUBTRACT, *rate,
                                 flo_graph_add(&problem->graph, leaf));
    }
}

flo_rig *flo_rig_sample(int which, const char *options)
{
    static const char *const texts[FLO_RIG_MODELS] = {rod, sheet, torus, block, sheet, pipe};
    char *text = flo_format("%stime: {from: 0, to: 0.13, every: 1}\n", texts[which]);
    flo_rig *rig = flo_rig_read(text, options);
    free(text);
    if (which >= FLO_RIG_MODELS - 2)
        add_diagonals(&rig->model.problem);
    if (!flo_backend_available(rig->model.settings.backend))
        rig->model.settings.backend = FLO_BACKEND_AUTO;
    flo_rig_compile(rig);
    return rig;
}
