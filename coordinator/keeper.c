#include "coordinator/keeper.h"

static flo_status recall_one(void *hub, const flo_bytes *command, flo_error *err)
{
    return flo_hub_recall(hub, command, err);
}

flo_status flo_keeper_recall(flo_hub *hub, flo_shelf *shelf, flo_error *err)
{
    return flo_shelf_replay(shelf, recall_one, hub, err);
}

static flo_status carry_out(flo_hub *hub, flo_shelf *shelf, const flo_order *order, flo_error *err)
{
    if (order->kind == FLO_ORDER_LOG)
        return flo_shelf_log(shelf, order->slot, &order->bytes, err);
    if (order->kind == FLO_ORDER_PUT)
        return flo_shelf_put(shelf, &order->id, &order->bytes, err);
    if (order->kind == FLO_ORDER_DROP)
        return flo_shelf_drop(shelf, &order->range, err);
    flo_bytes piece;
    const flo_status status = flo_shelf_get(shelf, &order->id, &piece, err);
    if (status == FLO_OK)
        flo_hub_found(hub, order, &piece);
    flo_bytes_clear(&piece);
    return status;
}

flo_status flo_keeper_obey(flo_hub *hub, flo_shelf *shelf, flo_error *err)
{
    flo_order order = {0};
    if (!flo_hub_next_order(hub, &order))
        return FLO_OK;
    flo_status status = flo_shelf_begin(shelf, err);
    do {
        if (status == FLO_OK)
            status = carry_out(hub, shelf, &order, err);
        flo_bytes_clear(&order.bytes);
    } while (flo_hub_next_order(hub, &order));
    return status == FLO_OK ? flo_shelf_commit(shelf, err) : status;
}

flo_status flo_keeper_propose(flo_hub *hub, flo_council *council, flo_shelf *shelf, flo_error *err)
{
    flo_order order;
    flo_status status = FLO_OK;
    while (flo_hub_next_order(hub, &order))
        flo_council_order(council, &order);
    while (status == FLO_OK && flo_council_next_get(council, &order))
        status = carry_out(hub, shelf, &order, err);
    flo_council_mark(council, flo_post_hold(flo_hub_post(hub)));
    flo_post_release(flo_hub_post(hub), flo_council_passed(council));
    return status;
}
