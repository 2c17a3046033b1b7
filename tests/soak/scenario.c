#include "tests/soak/scenario.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/support/suite.h"

enum {
    SWEEP_CASES = 160
};

/* The source comes late and briefly, so that automatic steps are taken back. */
static const char pulse[] = "grid: {x: {from: 0, to: 1, points: 40}}\n"
                            "variables: {u: 1}\n"
                            "equations: [der(u) = 2e-3*dxx(u) + 9*exp(-60*(t - 1.5 - x/8)^2) + (t > 2.3)*x]\n"
                            "time: {from: 0, to: 3, every: 1}\n";

static const char potential[] = "grid: {x: {from: 0, to: 1, points: 18}}\n"
                                "variables: {q: exp(-30*(x - 0.4)^2), p: 0}\n"
                                "equations: [der(q) = 0.01*dxx(q) - 5*p*q, dxx(p) = -q]\n"
                                "boundary: {x: [p = 0]}\n"
                                "time: {from: 0, to: 0.75, every: 0.25}\n";

static const char tanks[] = "parameters: {n: 4}\n"
                            "variables:\n  h[i in 1..n]: 1 + i/n\n  q[i in 0..n]: 0\n"
                            "equations:\n"
                            "  - q[0] = if(t < 0.3, 0.5, 2)\n"
                            "  - q[n] = h[n]\n"
                            "  - for i in 1..n-1: q[i] + 0.1*q[i]^3 = h[i] - h[i+1]\n"
                            "  - for i in 1..n: der(h[i]) = q[i-1] - q[i]\n"
                            "time: {from: 0, to: 0.5, every: 0.25}\n";

static const char chain[] = "variables: {a: 1, b: 0.5, c: 0.2}\n"
                            "equations: [der(a) = c - a, der(b) = a - 2*b, der(c) = b*a - c]\n"
                            "time: {from: 0, to: 1, every: 0.25}\n";

static const char decay[] = "parameters: {k: 1}\nvariables: {u: sqrt(k)}\nequations: [der(u) = -k*u]\n"
                            "time: {from: 0, to: 1, every: 0.5}\nsolver: {backend: reference, rtol: 1e-3}\n";

typedef enum {
    EXPLICIT,
    IMPLICIT,
    NETWORK,
    SWEEP
} family;

#define TIGHT "--rtol=1e-11 --atol=1e-13"
#define LOOSE "--rtol=1e-4 --atol=1e-7 --backend=reference"

/* With fixed steps a fleet solves the very equations that `solve` does. Automatic implicit steps may
 * differ, and then the two agree to the integrator's error. */
static const struct {
    const char *name;
    family family;
    double within;
    const char *model, *words, *splits[4];
} models[] = {
    {"burgers", EXPLICIT, 1e-9, "burgers", "n=33 end=0.5", {"2", "5", "3", "11"}},
    {"pulse", EXPLICIT, 1e-9, pulse, "--max-step=0.1 --rtol=1e-4", {"1", "2", "3", "4"}},
    {"diurnal",
     EXPLICIT,
     1e-9,
     "diurnal",
     "n=12 end=6 every=2 --integrator=euler --step=0.1",
     {"1x3", "2x2", "4x1", "3x2"}},
    {"gray-scott",
     EXPLICIT,
     1e-9,
     "gray-scott",
     "n=10 end=40 --integrator=rk4 --step=2",
     {"1x2", "2x2", "3x1", "1x4"}},
    {"robin-3d",
     EXPLICIT,
     1e-9,
     "robin-3d",
     "n=4 --integrator=euler --step=0.05",
     {"1x1x3", "2x1x2", "1x2x2", "2x1x1"}},
    {"lengyel-epstein",
     IMPLICIT,
     1e-8,
     "lengyel-epstein",
     "n=24 end=0.008 --integrator=backward-euler --step=1e-3 " TIGHT,
     {"2", "3", "4", "2"}},
    {"diurnal",
     IMPLICIT,
     1e-8,
     "diurnal",
     "n=8 end=80 every=20 --integrator=bdf --step=10 " TIGHT,
     {"1x2", "2x2", "3x1", "1x3"}},
    {"heat-rod",
     IMPLICIT,
     3e-3,
     "heat-rod",
     "n=12 end=0.4 --integrator=bdf --rtol=1e-4",
     {"2", "3", "2", "1"}},
    {"potential",
     IMPLICIT,
     1e-7,
     potential,
     "--integrator=irk4 --step=0.25 --rtol=1e-9",
     {"2", "3", "2", "2"}},
    {"tanks", NETWORK, 3e-3, tanks, LOOSE, {"2", "2", "3", "2"}},
    {"chain", NETWORK, 3e-3, chain, LOOSE, {"2", "2", "3", "3"}},
    {"decay", SWEEP, 0, decay, "", {0}},
};
enum {
    MODELS = sizeof models / sizeof *models
};

static flo_voyage voyages[MODELS];
static double updates[MODELS]; /* What the job costs a calm fleet, from which its peers get their speed. */

static double measure_updates(flo_voyage *voyage, const char *split)
{
    const double speed = 1e6;
    const flo_settings before = voyage->model.settings;
    char *words = split ? flo_format("--split=%s", split) : flo_copy_text("");
    flo_voyage_set(voyage, words);
    flo_voyage_hire(voyage, 2, "lan", speed, 1);
    flo_voyage_launch(voyage, 2);
    flo_voyage_finish(voyage);
    voyage->model.settings = before;
    free(words);
    return speed * flo_voyage_figure(voyage, "compute_seconds");
}

void flo_scenario_prepare(uint64_t seed)
{
    const size_t which = seed % MODELS;
    if (updates[which] > 0)
        return;
    if (models[which].family == SWEEP)
        flo_voyage_prepare_sweep(&voyages[which], models[which].model, SWEEP_CASES);
    else
        flo_voyage_prepare(&voyages[which], models[which].model, models[which].words);
    updates[which] = measure_updates(&voyages[which], models[which].splits[2]);
}

#define PICK(random, ...)                                                                                    \
    ((const char *[]){__VA_ARGS__})[flo_random_below((random), sizeof((const char *[]){__VA_ARGS__}) /       \
                                                                   sizeof(const char *))]

/* Options about peers. Without a split, the coordinator chooses one, and may change it. */
static void choose_options(size_t which, flo_random *random, char *words, size_t size)
{
    const family kind = models[which].family;
    const char *split = models[which].splits[flo_random_below(random, 4)];
    if (kind != NETWORK && flo_random_below(random, 3) == 0)
        split = NULL;
    const char *method = kind == EXPLICIT ? PICK(random, "--tolerance=0", "--tolerance=1e-12")
                                          : PICK(random, "--method=mn", "--method=wr");
    const char *shape = kind == EXPLICIT ? PICK(random, "", "", "--window=6", "--window=4 --overlap=1") : "";
    const char *manner = kind == EXPLICIT ? PICK(random, "", "", "", "--sync=true", "--exchange=raw")
                                          : PICK(random, "", "", "", "--sync=true");
    if (kind == IMPLICIT && strcmp(models[which].name, "diurnal") == 0 && flo_random_below(random, 2) == 0) {
        method = "--method=mn"; /* The classic one, which needs weak coupling. */
        manner = "--exchange=raw --overlap=0";
    }
    snprintf(words, size, "%s%s %s %s %s", split ? "--split=" : "", split ? split : "", method, shape,
             manner);
}

flo_scenario flo_scenario_make(uint64_t seed, flo_random *random)
{
    const size_t which = seed % MODELS;
    flo_scenario scenario = {&voyages[which], 2 + flo_random_below(random, 3), models[which].within};
    flo_voyage *voyage = scenario.voyage;
    char words[160] = "";
    if (models[which].family != SWEEP)
        choose_options(which, random, words, sizeof words);
    flo_voyage_set(voyage, words);
    if (voyage->model.settings.tolerance == 0 && models[which].family == EXPLICIT)
        scenario.within = 0;

    const char *audit = flo_random_below(random, 4) ? "0" : PICK(random, "1", "1", "0.5", "by record");
    scenario.is_audited = strcmp(audit, "0") != 0;
    scenario.bears_a_liar = strcmp(audit, "1") == 0;
    voyage->audits_by_record = strcmp(audit, "by record") == 0;
    voyage->model.settings.audit = strtod(audit, NULL);

    size_t hired = scenario.peers + flo_random_below(random, 3);
    hired = scenario.is_audited && hired < 4 ? 4 : hired; /* It takes three besides a liar. */
    const char *link = PICK(random, "lan", "cable,jitter=10ms", "cable", "dsl,loss=1%");
    const double seconds = 4 + 12 * flo_random_unit(random);
    flo_voyage_hire(voyage, hired, link, updates[which] / (double)scenario.peers / seconds,
                    flo_random_next(random));
    const bool unlike = flo_random_below(random, 4) == 0;
    for (size_t place = 0; unlike && place < hired; place++) {
        flo_fleet_peer *peer = &voyage->fleet.peers[place];
        peer->speed = exp2(2 * flo_random_unit(random) - 1);
        flo_link_parse(PICK(random, "lan", "cable", "dsl", "modem"), &peer->link, NULL);
    }
    snprintf(scenario.text, sizeof scenario.text, "%s %s %s, on %zu of %zu peers with %s links, audit %s",
             models[which].name, models[which].words, words, scenario.peers, hired, unlike ? "unlike" : link,
             audit);
    return scenario;
}
