#include "coordinator/lab/agenda.h"

#include <stdlib.h>

static bool is_before(const flo_event *a, const flo_event *b)
{
    return a->time < b->time || (a->time == b->time && a->order < b->order);
}

void flo_agenda_add(flo_agenda *agenda, flo_event event)
{
    event.order = agenda->made++;
    *FLO_PUSH(agenda->heap) = event;
    flo_event *heap = agenda->heap.items;
    size_t at = agenda->heap.count - 1;
    for (; at > 0 && is_before(&event, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = event;
}

bool flo_agenda_take(flo_agenda *agenda, double until, flo_event *event)
{
    flo_event *heap = agenda->heap.items;
    if (agenda->heap.count == 0 || heap[0].time > until)
        return false;
    *event = heap[0];
    const size_t count = --agenda->heap.count;
    size_t at = 0;
    for (size_t child = 1; child < count; at = child, child = 2 * at + 1) {
        child += child + 1 < count && is_before(&heap[child + 1], &heap[child]);
        if (!is_before(&heap[child], &heap[count]))
            break;
        heap[at] = heap[child];
    }
    heap[at] = heap[count];
    return true;
}

void flo_agenda_clear(flo_agenda *agenda)
{
    for (size_t i = 0; i < agenda->heap.count; i++)
        flo_bytes_clear(&agenda->heap.items[i].frame);
    free(agenda->heap.items);
    *agenda = (flo_agenda){0};
}
