#include "client/tray.h"

#include <stdlib.h>

enum {
    BYTES_MAX = 256 << 20,
    PARCELS_MAX = 1 << 14
};

static void choose_holder(flo_tray *tray, const flo_office *office, flo_parcel *parcel)
{
    const flo_roster *roster = &office->roster;
    const size_t others = roster->holders.count - 1, self = roster->holder_of[parcel->part];
    parcel->holder =
        others ? roster->holders.items[(self + 1 + tray->turn++ % others) % (others + 1)].key : (flo_key){0};
    parcel->offered = parcel->answered = others == 0;
    parcel->kept = parcel->reported = false;
    tray->has_news = true;
}

void flo_tray_add(flo_tray *tray, const flo_office *office, uint32_t part, bool is_frame, uint64_t number,
                  flo_bytes *message)
{
    flo_parcel *parcel = FLO_PUSH(tray->parcels);
    *parcel = (flo_parcel){
        .is_frame = is_frame, .number = number, .epoch = office->roster.epochs[part], .part = part};
    parcel->message = flo_bytes_take(message);
    tray->bytes += parcel->message.size;
    tray->has_news = true;
    if (!is_frame)
        choose_holder(tray, office, parcel);
}

bool flo_tray_is_full(const flo_tray *tray)
{
    return tray->bytes > BYTES_MAX || tray->parcels.count > PARCELS_MAX;
}

static bool is_needed(const flo_parcel *parcel, const flo_office *office)
{
    return flo_roster_holds(&office->roster, &office->self, parcel->part) &&
           office->roster.epochs[parcel->part] == parcel->epoch &&
           (parcel->is_frame ? parcel->number >= office->frames : parcel->number > office->safe_window);
}

void flo_tray_review(flo_tray *tray, const flo_office *office)
{
    size_t kept = 0;
    for (size_t i = 0; i < tray->parcels.count; i++) {
        flo_parcel *parcel = &tray->parcels.items[i];
        if (!is_needed(parcel, office)) {
            tray->bytes -= parcel->message.size;
            flo_bytes_clear(&parcel->message);
            continue;
        }
        if (!flo_key_is_zero(&parcel->holder) && !flo_roster_find(&office->roster, &parcel->holder))
            choose_holder(tray, office, parcel);
        tray->parcels.items[kept++] = *parcel;
    }
    tray->parcels.count = kept;
}

void flo_tray_repeat(flo_tray *tray, const flo_office *office, const flo_key *key)
{
    for (size_t i = 0; i < tray->parcels.count; i++) {
        flo_parcel *parcel = &tray->parcels.items[i];
        if (flo_key_equal(key, &office->coordinator))
            parcel->sent = parcel->reported = false;
        else if (flo_key_equal(key, &parcel->holder))
            parcel->offered = parcel->answered;
    }
    tray->has_news = true;
}

void flo_tray_take_receipt(flo_tray *tray, const flo_key *from, const Flo__PieceName *receipt)
{
    for (size_t i = 0; i < tray->parcels.count; i++) {
        flo_parcel *parcel = &tray->parcels.items[i];
        if (!parcel->is_frame && flo_key_equal(from, &parcel->holder) && parcel->part == receipt->part &&
            parcel->epoch == receipt->epoch && parcel->number == receipt->window) {
            parcel->answered = tray->has_news = true;
            parcel->kept = receipt->holder.len > 0; /* A full disk there must not hold the set up. */
        }
    }
}

static void send_copy(flo_office *office, const flo_key *to, const flo_parcel *parcel)
{
    flo_bytes copy = flo_bytes_of(parcel->message.data, parcel->message.size);
    flo_post_send(office->post, to, parcel->is_frame ? FLO_TRAFFIC_RESULT : FLO_TRAFFIC_CHECKPOINT, 0, &copy);
}

static void report_copy(flo_office *office, const flo_parcel *parcel)
{
    Flo__PieceName name = FLO__PIECE_NAME__INIT;
    name.job = office->roster.job;
    name.generation = office->roster.generation;
    name.epoch = parcel->epoch;
    name.part = parcel->part;
    name.window = parcel->number;
    name.holder = flo_lend(&parcel->holder, parcel->kept ? sizeof parcel->holder : 0);
    flo_office_tell(office, &FLO_MESSAGE(COPIED, copied, &name));
}

void flo_tray_flush(flo_tray *tray, flo_office *office)
{
    for (size_t i = 0; tray->has_news && i < tray->parcels.count; i++) {
        flo_parcel *parcel = &tray->parcels.items[i];
        if (!parcel->sent)
            send_copy(office, &office->coordinator, parcel);
        if (!parcel->is_frame && !parcel->offered)
            send_copy(office, &parcel->holder, parcel);
        if (!parcel->is_frame && parcel->answered && !parcel->reported)
            report_copy(office, parcel);
        parcel->sent = parcel->offered = true;
        parcel->reported = parcel->answered;
    }
    tray->has_news = false;
}

void flo_tray_clear(flo_tray *tray)
{
    for (size_t i = 0; i < tray->parcels.count; i++)
        flo_bytes_clear(&tray->parcels.items[i].message);
    free(tray->parcels.items);
    *tray = (flo_tray){0};
}
