#include "client/owner/logbook.h"

#include <math.h>
#include <string.h>

#include "common/terminal.h"

static void add(flo_contribution *sum, flo_contribution more)
{
    sum->updates += more.updates;
    sum->compute_seconds += more.compute_seconds;
    sum->bytes += more.bytes;
}

void flo_logbook_add(flo_logbook *book, uint64_t job, flo_contribution more)
{
    add(&book->total, more);
    book->month.bytes += more.bytes;
    if (job == 0)
        return;
    size_t at = 0;
    while (at < FLO_LOGBOOK_JOBS && book->latest[at].job != job)
        at++;
    if (at == FLO_LOGBOOK_JOBS) {
        at = 0;
        memmove(book->latest + 1, book->latest, sizeof book->latest - sizeof *book->latest);
        book->latest[0].job = job;
        book->latest[0].given = (flo_contribution){0};
        book->job_count++;
    }
    add(&book->latest[at].given, more);
}

void flo_logbook_set_date(flo_logbook *book, int month, double share)
{
    const flo_logbook_month old = book->month;
    book->month.number = month;
    book->month.share = share;
    if (month == old.number || old.number == 0)
        return;
    /* Time that just passes comes to a month at its start, and not to where the clock left it. */
    if (month == book->left.number && (month < old.number || share >= book->left.share)) {
        book->month.bytes += book->left.bytes;
        book->left = (flo_logbook_month){0};
    } else if (month < old.number) {
        book->left = (flo_logbook_month){old.number, old.share, 0};
    } else {
        book->left = old;
        book->month.bytes = 0;
    }
}

static json_t *pack_contribution(const flo_contribution *given)
{
    return json_pack("{sf sf sI}", "updates", given->updates, "compute_seconds", given->compute_seconds,
                     "bytes", (json_int_t)given->bytes);
}

static json_t *pack_month(const flo_logbook_month *month)
{
    return json_pack("{si si sf sI}", "year", month->number / 12, "month", month->number % 12 + 1, "share",
                     month->share, "bytes", (json_int_t)month->bytes);
}

json_t *flo_logbook_pack(const flo_logbook *book)
{
    json_t *object = pack_contribution(&book->total), *latest = json_array();
    for (size_t i = 0; i < FLO_LOGBOOK_JOBS && book->latest[i].job; i++) {
        json_t *entry = pack_contribution(&book->latest[i].given);
        json_object_set_new(entry, "job", json_integer((json_int_t)book->latest[i].job));
        json_array_append_new(latest, entry);
    }
    json_object_update_new(object, json_pack("{sI so so so}", "jobs", (json_int_t)book->job_count, "latest",
                                             latest, "month", pack_month(&book->month), "month_left",
                                             pack_month(&book->left)));
    return object;
}

static double figure(const json_t *object, const char *name, double most)
{
    const double value = flo_json_number(object, name);
    return value > 0 && value <= most ? value : 0;
}

static flo_contribution unpack_contribution(const json_t *object)
{
    return (flo_contribution){figure(object, "updates", 1e30), figure(object, "compute_seconds", 1e15),
                              figure(object, "bytes", 1e18)};
}

static flo_logbook_month unpack_month(const json_t *object)
{
    return (flo_logbook_month){
        (int)(12 * figure(object, "year", 1e6) + fmax(0, figure(object, "month", 12) - 1)),
        figure(object, "share", 1), figure(object, "bytes", 1e18)};
}

flo_logbook flo_logbook_unpack(const json_t *object)
{
    flo_logbook book = {.total = unpack_contribution(object),
                        .job_count = figure(object, "jobs", 1e15),
                        .month = unpack_month(json_object_get(object, "month")),
                        .left = unpack_month(json_object_get(object, "month_left"))};
    for (size_t i = 0; i < FLO_LOGBOOK_JOBS; i++) {
        const json_t *entry = json_array_get(json_object_get(object, "latest"), i);
        book.latest[i].job = (uint64_t)json_integer_value(json_object_get(entry, "job"));
        book.latest[i].given = unpack_contribution(entry);
    }
    return book;
}
